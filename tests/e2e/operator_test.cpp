// What an operator sees of a node, and how one is reloaded.
#include <csignal>

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "mesh/tree/documents.h"
#include "node/commands/commands.h"
#include "rig/programs.h"
#include "rpki/base/text.h"
#include "support/catch.h"

namespace test {
namespace {

bool has_logged(const Daemon& node, const std::string& text) {
  return eventually([&] { return node.log().find(text) != std::string::npos; });
}

}  // namespace

TEST_CASE("The filename alert reaches the log, the metrics, the page and erikmesh status",
          "[medium][programs][threads]") {
  Repository repo;
  const Daemon node(repo.import() + Args{"--log-format", "json"});
  node.heads_when_ready();
  CHECK(erikmesh({"status", node.url()}).status == 0);
  CHECK_THAT(curl(node.url()).body, mentions("All is well"));

  repo.sibling.rename_manifest();
  repo.rpki.anchor().issue();
  repo.change(repo.sibling);
  const std::string kind = "manifest-filename-changed";
  REQUIRE(has_logged(node, kind));
  const std::string log = node.log();
  CHECK(Json::parse(log.substr(0, log.find('\n')))["level"] == "info");
  CHECK_THAT(curl(node.url() + "/metrics").body,
             mentions("erikmesh_alerts{kind=\"" + kind + "\"} 1\n"));
  CHECK_THAT(curl(node.url()).body, mentions(kind));
  const sim::Finished status = erikmesh({"status", node.url()});
  CHECK(status.status == 1);
  CHECK_THAT(status.output, mentions(kind));
  const Json troubles = Json::parse(erikmesh({"status", "--json", node.url()}).output)["troubles"];
  CHECK(troubles.size() == 1);
  CHECK_THAT(troubles.dump(), mentions(kind) && mentions(repo.sibling.manifest_uri().str()));
}

TEST_CASE("erikmesh status tells when a member is stuck on another head",
          "[medium][programs][threads]") {
  Repository repo;
  const std::string key = repo.folder / "mesh.key";
  erikmesh({"keygen", key});
  const Daemon first(repo.import() + Args{"--mesh-key", key, "--name", "first"});
  const Daemon second({"--tal", repo.tal, "--mesh-key", key, "--name", "second", "--join",
                       first.url(), "--max-manifest-files", "3"});
  REQUIRE(second.heads_when_ready() == first.heads_when_ready());
  CHECK(Json::parse(erikmesh({"status", "--json", first.url()})
                        .output)["mesh"]["fqdns"]["rpki.example.net"][0]["members"] ==
        Json::array({"first", "second"}));
  CHECK(Json::parse(
            curl(first.url() + "/api/v1/mesh").body)["fqdns"]["rpki.example.net"][0]["ids"][1] ==
        first.status()["members"][1]["id"]);

  repo.change(repo.ca);
  REQUIRE(eventually([&] { return erikmesh({"status", second.url()}).status == 1; }));
  CHECK_THAT(erikmesh({"status", second.url()}).output,
             mentions("not in agreement") && mentions("different for"));
  CHECK_THAT(erikmesh({"status", first.url()}).output, mentions("behind by"));

  second.signal(SIGSTOP);
  CHECK(eventually([&] {
    const std::string output = erikmesh({"status", first.url()}).output;
    return output.find("heads unknown") != std::string::npos ||
           output.find("dead") != std::string::npos;
  }));
  second.signal(SIGCONT);
}

TEST_CASE("A HEAD request serves no bytes", "[medium][programs][threads]") {
  const Repository repo;
  const Daemon node(repo.import());
  node.heads_when_ready();
  const auto served = [&] { return node.status()["counts"]["bytes_served"].get<std::size_t>(); };
  const std::size_t before = served();
  const std::size_t by_asking = served() - before;
  for (int i = 0; i < 10; ++i)
    curl(node.url() + mesh::paths::object(repo.ca.manifest()->hash()), {"--head"});
  CHECK(served() - before < (2 * by_asking) + 1000);
}

TEST_CASE("SIGHUP takes up new TALs and sources, and keeps the old if the new are bad",
          "[medium][programs][threads]") {
  const Repository first;
  const Repository second({.name = "second", .host = "second.example.net", .key_seed = 2});
  const Daemon peer(second.import());
  peer.heads_when_ready();
  const std::string config = first.folder / "a.toml";
  write_text(config, "tal = 'test.tal'\nimport = 'tree'\n");
  const Daemon node({"--config", config});
  const Json before = node.heads_when_ready();
  const auto reload = [&](const std::string& text) {
    write_text(config, text);
    node.signal(SIGHUP);
  };

  reload("tal = 'absent.tal'\n");
  REQUIRE(has_logged(node, "absent.tal"));
  CHECK(node.status()["alerts"].at(0)["kind"] == "reload-failed");
  CHECK(node.heads() == before);

  const std::string sources = fmt::format("import = 'tree'\npeer = '{}'\n", peer.url());
  reload(sources + "tal = 'test.tal'\nthreads = 2\n");
  CHECK(has_logged(node, "threads has changed, which takes a restart"));
  reload(sources + fmt::format("tal = ['test.tal', '{}']\n", second.tal));
  CHECK(eventually([&] { return node.heads().size() == 2; }));
  reload(sources + fmt::format("tal = '{}'\n", second.tal));
  CHECK(eventually([&] { return node.heads() == peer.heads(); }));
  reload("tal = 'test.tal'\nimport = 'tree'\n");
  CHECK(eventually([&] { return node.heads() == before; }));
  CHECK(node.status()["alerts"].empty());
  CHECK(node.status()["sources"].size() == 1);
}

TEST_CASE("SIGHUP takes up a new TLS certificate and mesh key, and opens the access log anew",
          "[medium][programs][threads]") {
  const Repository repo;
  const TlsFiles tls(repo.folder.path());
  const std::string url = fmt::format("https://localhost:{}", sim::free_port());
  const std::string key = repo.folder / "mesh.key";
  const std::string access = repo.folder / "access.log";
  erikmesh({"keygen", key});
  const Daemon node(repo.import() + Args{"--listen", url, "--tls-cert", tls.certificate,
                                         "--tls-key", tls.key, "--mesh-key", key, "--access-log",
                                         access});
  node.heads_when_ready();
  const TlsFiles renewed(repo.folder.path());
  CHECK(curl(url + "/healthz", {"--cacert", renewed.certificate}).status == 0);
  std::filesystem::remove(key);
  erikmesh({"keygen", key});
  std::filesystem::rename(access, access + ".1");

  node.signal(SIGHUP);
  REQUIRE(has_logged(node, "reloaded"));
  CHECK(curl(url + "/healthz", {"--cacert", renewed.certificate, "-A", "a\tb"}).status == 200);
  CHECK_THAT(read_text(access), mentions(R"("GET /healthz" 200 6 "-" "a\\x09b")"));
  const Daemon joiner({"--tal", repo.tal, "--mesh-key", key, "--join", node.url()});
  CHECK(joiner.heads_when_ready() == node.heads());

  for (const std::string& file : {renewed.key, key}) {
    const std::string sound = read_text(file);
    write_text(file, "garbage\n");
    node.signal(SIGHUP);
    CHECK(
        eventually([&] { return node.status()["alerts"].dump().find(file) != std::string::npos; }));
    write_text(file, sound);
    CHECK(curl(url + "/healthz", {"--cacert", renewed.certificate}).status == 200);
    const Daemon another({"--tal", repo.tal, "--mesh-key", key, "--join", node.url()});
    CHECK(another.heads_when_ready() == node.heads());
  }
}

TEST_CASE("Members on a private CA find each other once SIGHUP has brought its certificate",
          "[medium][programs][threads]") {
  const Repository repo;
  const TlsFiles tls(repo.folder.path());
  const sim::TemporaryFolder elsewhere;
  const TlsFiles unrelated(elsewhere.path());
  const std::string url = fmt::format("https://localhost:{}", sim::free_port());
  const std::string key = repo.folder / "mesh.key";
  erikmesh({"keygen", key});
  const Daemon first(repo.import() + Args{"--listen", url, "--advertise", url, "--tls-cert",
                                          tls.certificate, "--tls-key", tls.key, "--mesh-key",
                                          key});
  first.heads_when_ready();
  const std::string roots = write_text(repo.folder / "roots.pem", read_text(unrelated.certificate));
  const Args trust{"--tal", repo.tal, "--ca-file", roots, "--poll-interval", "200ms"};
  const Daemon member(trust + Args{"--mesh-key", key, "--join", url});
  const Daemon client(trust + Args{"--peer", url});
  for (const Daemon* node : {&member, &client}) {
    CHECK(has_logged(*node, "certificate"));
    CHECK(node->heads().is_null());
  }

  write_text(roots, read_text(tls.certificate));
  for (const Daemon* node : {&member, &client}) {
    node->signal(SIGHUP);
    CHECK(node->heads_when_ready() == first.heads());
  }
}

TEST_CASE("Each command has help with an example, and is in the man page and the completion",
          "[medium][programs][threads]") {
  const sim::TemporaryFolder folder;
  const std::string man = erikmesh({"--man"}).output;
  for (const node::Command& command : node::erikmesh_program().commands) {
    CAPTURE(command.name);
    const auto words = rpki::split(command.name, ' ');
    CHECK_THAT(erikmesh(Args(words.begin(), words.end()) + Args{"--help"}).output,
               mentions("Example") && mentions("erikmesh " + command.name));
    CHECK_THAT(man, mentions(".SS \\&" + command.name + "\n"));
  }
  const std::string script =
      write_text(folder / "completion", erikmesh({"--bash-completion"}).output + R"(
    try() { COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _erikmesh "$1" "${!#}"; echo "${COMPREPLY[*]}"; }
    try erikmesh ke; try erikmesh spool re; try erikmesh serve --origins --mesh)");
  CHECK(must_run({"bash", script}) == "keygen\nrestore\n--mesh-key\n");
}

TEST_CASE("Logs that nobody reads stop nothing, and their lost lines are counted",
          "[medium][programs]") {
  Repository repo;
  const std::string pipe = repo.folder / "pipe";
  REQUIRE(mkfifo(pipe.c_str(), 0600) == 0);
  const store::File unread(pipe, O_RDWR | O_NONBLOCK);
  const std::string url = fmt::format("127.0.0.1:{}", sim::free_port());
  while (write(unread.descriptor(), "x", 1) == 1) {
  }
  const sim::Process process(sim::Launch{
      Args{"sh", "-c", R"(exec "$@" 2>"$0")", pipe, sim::sibling_program("erikmesh"), "serve",
           "--state", repo.folder / "state", "--listen", url, "--access-log", pipe} +
      repo.import()});
  REQUIRE(eventually([&] { return curl("http://" + url + "/readyz").status == 200; }));
  CHECK(Json::parse(curl("http://" + url + "/api/v1/status").body)["counts"]["log_lines_dropped"] >=
        3);
}

}  // namespace test
