// The shipped nginx configuration, in front of a mesh.
#include <csignal>
#include <thread>

#include "mesh/tree/documents.h"
#include "rig/others.h"
#include "sim/ca/churn.h"
#include "support/catch.h"

namespace test {
namespace {

struct Cache {
  explicit Cache(const std::array<std::string, 3>& members) {
    std::string config = read_text(source_file("configs/cache/nginx.conf"));
    for (const auto& [shipped, here] : std::map<std::string, std::string>{
             {"192.0.2.1:8470", members[0].substr(7)},
             {"192.0.2.2:8470", members[1].substr(7)},
             {"192.0.2.3:8470", members[2].substr(7)},
             {"listen 443", fmt::format("listen 127.0.0.1:{}", port)},
             {"listen [::]:443", "#"},
             // Here members die quicker than real ones are forgiven.
             {"fail_timeout=5s", "fail_timeout=1s"},
             {"/var/cache/nginx-erikmesh", folder / "cache"},
             {"/etc/erikmesh/tls.pem", tls.certificate},
             {"/etc/erikmesh/tls.key", tls.key}}) {
      REQUIRE_THAT(config, mentions(shipped));
      config = replaced(config, shipped, here);
    }
    nginx.emplace(folder / "nothing", "", config);
  }
  auto get(const std::string& path) const {
    return curl(url + path, {"--cacert", tls.certificate});
  }

  sim::TemporaryFolder folder;
  TlsFiles tls{folder.path()};
  std::uint16_t port = sim::free_port();
  std::string url = fmt::format("https://localhost:{}", port);
  std::optional<Nginx> nginx;
};

}  // namespace

TEST_CASE("Behind the shipped nginx cache, every sync succeeds through churn and members' deaths",
          "[medium][programs][nginx]") {
  Repository repo({.backdating = 1h});
  for (int i = 0; i < 20; ++i) repo.rpki.add_ca(repo.ca).add_roa();
  repo.rpki.issue_all();
  repo.publish();
  const std::string key = repo.folder / "mesh.key";
  erikmesh({"keygen", key});
  const Daemon origin(repo.import() + Args{"--mesh-key", key});
  const Args member{"--tal", repo.tal, "--mesh-key", key, "--join", origin.url()};
  std::array<Daemon, 3> members{Daemon(member), Daemon(member), Daemon(member)};
  for (const Daemon& node : members) node.heads_when_ready();

  const Cache cache({members[0].url(), members[1].url(), members[2].url()});
  const auto sync = [&] {
    const sim::Finished run =
        erikmesh({"fetch", "--relay", cache.url, "--ca-file", cache.tls.certificate, "--tal",
                  repo.tal, "--state", repo.folder / "state", "--out", repo.folder / "out"});
    INFO(run.errors);
    REQUIRE(run.status == 0);
    return tree_at(repo.folder / "out") == repo.files();
  };

  sim::Churn churn(repo.rpki, {}, sim::Random(1));
  // Whichever member nginx prefers is among those that die.
  for (Daemon& victim : members) {
    for (int round = 0; round < 4; ++round) {
      sim::write_changes(churn.step(wall_clock()), repo.tree);
      if (round == 1) victim.stop(SIGKILL);
      sync();
    }
    REQUIRE(eventually(sync));
    victim.start();
    victim.heads_when_ready();
    // nginx counts `fail_timeout` in whole seconds, and does not tell when it is over.
    std::this_thread::sleep_for(2s);
  }

  // A 404 is not kept, and what has come once no longer needs a member.
  repo.sibling.issue();
  const std::string path = mesh::paths::object(repo.sibling.manifest()->hash());
  CHECK(cache.get(path).status == 404);
  repo.publish();
  REQUIRE(eventually([&] { return cache.get(path).status == 200; }));
  CHECK(cache.get(path).header("x-cache") == "HIT");
  for (const char* hidden : {"/", "/metrics", "/api/v1/status", "/api/v1/gossip"})
    CHECK(cache.get(hidden).status == 404);
}

TEST_CASE("The shipped nginx cache passes over a stale member, unless all are stale",
          "[medium][programs][nginx]") {
  std::array<Repository, 2> repos{Repository({.backdating = 3h}), Repository({.backdating = 4h})};
  const std::array<Daemon, 2> members{Daemon(repos[0].import()), Daemon(repos[1].import())};
  for (const Daemon& node : members) node.heads_when_ready();
  const Cache cache(
      {members[0].url(), members[1].url(), fmt::format("http://127.0.0.1:{}", sim::free_port())});
  const auto heads = [&] { return Json::parse(cache.get("/api/v1/heads").body, nullptr, false); };
  const std::size_t other = heads() == members[0].heads() ? 1 : 0;
  REQUIRE(heads() == members.at(1 - other).heads());

  repos.at(other).rpki.set_time(wall_clock() + 3h + (other * 1h));
  repos.at(other).change(repos.at(other).ca);
  CHECK(eventually([&] { return heads() == members.at(other).heads(); }));
  CHECK(cache.get("/api/v1/freshness/rpki.example.net").status == 200);
  CHECK(cache.get("/api/v1/issuers/" + repos[0].ca.key().id().hex()).status == 200);
}

TEST_CASE("A member is joined through a proxy that speaks only HTTP/1.1, with TLS or without",
          "[medium][programs][nginx]") {
  Repository repo;
  const TlsFiles tls(repo.folder.path());
  const std::string key = repo.folder / "mesh.key";
  erikmesh({"keygen", key});
  const bool is_secure = GENERATE(false, true);
  const std::uint16_t port = sim::free_port();
  const std::string url = fmt::format("{}://localhost:{}", is_secure ? "https" : "http", port);
  const Daemon behind(repo.import() + Args{"--mesh-key", key, "--advertise", url});
  const Json before = behind.heads_when_ready();
  const Nginx proxy(
      repo.folder.path(),
      fmt::format("listen 127.0.0.1:{} {}; ssl_certificate {}; ssl_certificate_key {}; "
                  "location / {{ proxy_http_version 1.1; proxy_pass {}; }}",
                  port, is_secure ? "ssl" : "", tls.certificate, tls.key, behind.url()));
  const Daemon node({"--tal", repo.tal, "--mesh-key", key, "--join", url, "--advertise", "none",
                     "--ca-file", tls.certificate, "--poll-interval", "1h"});
  CHECK(node.heads_when_ready() == before);
  repo.change(repo.ca);
  CHECK(eventually([&] { return node.tree() == repo.files(); }));
}

}  // namespace test
