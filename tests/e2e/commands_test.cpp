// The command line, and what it says of wrong input.
#include <csignal>

#include "rig/programs.h"
#include "store/db/schema.h"
#include "support/catch.h"

namespace test {

TEST_CASE("A wrong flag, TAL or config file exits 2 and says what to change",
          "[medium][programs]") {
  const Repository repo;
  const auto file = [&](const char* name, const std::string& text) {
    return write_text(repo.folder / name, text);
  };
  const Args serve{"serve", "--state", repo.folder / "state"};
  const Args sound = serve + Args{"--tal", repo.tal};
  for (const auto& [arguments, advice] : std::vector<std::pair<Args, std::string>>{
           {serve, "--trust-sources"},
           {{"serv"}, "serve"},
           {{"--config", "a.toml", "serve"}, "the command comes before its flags"},
           {{"serve", "a.toml"}, "did you mean --config a.toml?"},
           {sound + Args{"--config", file("i.toml", "\nmesh-key = 'absent'\n")},
            "i.toml:2: mesh-key: cannot open"},
           {serve + Args{"--config", file("j.toml", "tal = 'absent'\n")}, "j.toml:1: tal: cannot"},
           {{"lookup", "a.roa"}, "too few arguments for `erikmesh lookup URL QUERY`"},
           {{"lookup", "a.roa", "http://127.0.0.1:1"}, "the node's URL comes first"},
           {sound + Args{"--pear", "http://127.0.0.1:1"}, "--peer"},
           {sound + Args{"--peer", "ftp://127.0.0.1"}, "--peer"},
           {sound + Args{"--poll-interval", "60"}, "--poll-interval"},
           {sound + Args{"--proxy", "htp://127.0.0.1:1"}, "--proxy: its scheme"},
           {sound + Args{"--proxy", "127.0.0.1:port"}, "--proxy: is not a proxy's URL"},
           {sound + Args{"--advertise", "http://0.0.0.0:8470"}, "others cannot connect"},
           {sound + Args{"--advertise", "http://[::]:8470"}, "others cannot connect"},
           {sound + Args{"--advertise", "http://a.example:0"}, "--advertise"},
           {sound + Args{"--at", "noon"}, "such as 2023-08-04T12:00:00Z"},
           {sound + Args{"--listen", "https://127.0.0.1:0"}, "--tls-cert"},
           {sound + Args{"--join", "http://127.0.0.1:1"}, "--mesh-key"},
           {sound + Args{"--mesh-key", file("bad.key", "secret\n")}, "bad.key"},
           {sound + Args{"--import", repo.folder / "absent"}, "absent"},
           {serve + Args{"--tal", file("bad.tal", "rsync://a.example/ta/a.cer\n\n!!\n")},
            "bad.tal"},
           {serve + Args{"--tal", repo.folder / "absent.tal"}, "absent.tal"},
           {sound + Args{"--config", file("a.toml", "\nthread = 2\n")}, "a.toml:2: thread"},
           {sound + Args{"--config", file("b.toml", "threads = 'two'\n")}, "b.toml:1: threads"},
           {sound + Args{"--config", file("c.toml", "name = \n")}, "c.toml:1"},
           {sound + Args{"--config", file("off.toml", "spool = false\n")}, "takes a path"},
           {sound + Args{"--config", file("d.toml", "grace = 1h\n")}, "d.toml:1: `grace = 1h`"},
           {sound + Args{"--config", file("e.toml", "# Z\xfcrich\n")}, "utf-8"},
           {sound + Args{"--config", file("f.toml", "name = \u201cams\u201d\n")}, "f.toml:1"},
           {sound + Args{"--config", file("g.toml", "name\u00a0= 'ams'\n")}, "g.toml:1"},
           {sound + Args{"--config", file("cr.toml", "# a\rname = 'ams'\r")}, "LF or CRLF"},
           {sound + Args{"--config", file("16.toml", std::string("\xff\xfe#\0\n\0", 6))},
            "save it as UTF-8"},
           {sound + Args{"--config", file("h.toml", "state = '~root/a'\n")}, "the full path"},
           {sound + Args{"--at", "20261221"}, "write a date as"},
           {sound + Args{"--at", "202612211530"}, "write a date as"},
           {{"spool", "restore", "--time", "20261221", "--out", repo.folder / "out", repo.tree},
            "write a date as"},
           {sound + Args{"--peer", "rsync://a.example/repo"}, "must start with http://"},
           {sound + Args{"--rsync", "https://a.example/repo"}, "use --rrdp or --peer"},
           {{"config", "--tal", repo.tal, "--access-log", repo.folder / "absent/log"}, "no folder"},
           {{"verify", "--state", repo.folder / "absent"}, "holds no store"},
           {{"fetch", "--out", repo.folder / "out"}, "--relay"}}) {
    CAPTURE(arguments);
    const sim::Finished run = erikmesh(arguments);
    CHECK(run.status == 2);
    CHECK_THAT(run.errors, mentions(advice));
  }
}

TEST_CASE("config prints what is in effect, flags win, and the output reads back the same",
          "[medium][programs]") {
  const Repository repo;
  const std::string text =
      "tal = 'test.tal'\nthreads = 3\npeer = ['HTTP://Relay.Example.NET/']\ngrace = '90m'\n";
  const std::string file = repo.folder / "a.toml";
  const auto effective = [&](const std::string& content) {
    const sim::Finished run =
        erikmesh({"config", "--config", write_text(file, content), "--threads", "5"});
    CHECK(run.status == 0);
    return run.output;
  };
  const std::string printed = effective(text);
  CHECK_THAT(printed, mentions("threads = 5") && mentions("\"http://relay.example.net\"") &&
                          mentions(repo.tal));
  CHECK(effective(printed) == printed);
  CHECK(effective("\xef\xbb\xbf" + replaced(text, "\n", "  \r\n")) == printed);
}

TEST_CASE("A path may start with ~, and a switch may be followed by its value",
          "[medium][programs]") {
  const Repository repo;
  const sim::TemporaryFolder elsewhere;
  const sim::Finished run =
      sim::run_to_end({sim::sibling_program("erikmesh"), "config", "--config",
                       write_text(elsewhere / "a.toml", "tal = '~/test.tal'\norigins = true\n"),
                       "--import=~/tree", "--origins", "false", "--allow-private-hosts", "True"},
                      {{"HOME", repo.folder.path()}});
  CHECK(run.errors.empty());
  CHECK_THAT(run.output, mentions(repo.tal) && mentions(repo.tree) && mentions("origins = false") &&
                             mentions("allow-private-hosts = true"));

  sim::run_to_end({sim::sibling_program("erikmesh"), "keygen", "~/mesh.key"},
                  {{"HOME", repo.folder.path()}});
  CHECK(std::filesystem::exists(repo.folder / "mesh.key"));

  const auto results = [&](const Args& flag) {
    const sim::TemporaryFolder out;
    must_run(Args{sim::sibling_program("erikmesh-sim"), "run", "--nodes", "2", "--duration", "5s",
                  "--out", out.path()} +
             flag);
    return read_text(out / "results.json");
  };
  const std::string polling = results({"--announcements", "false"});
  CHECK(polling == results({"--announcements=false"}));
  CHECK(polling != results({}));
}

TEST_CASE("Each example configuration loads", "[medium][programs]") {
  const Repository repo;
  const TlsFiles tls(repo.folder.path());
  erikmesh({"keygen", repo.folder / "mesh.key"});
  write_text(repo.folder / "ca.pem", read_text(tls.certificate));
  int examples = 0;
  for (const auto& entry : std::filesystem::directory_iterator(source_file("configs/relays"))) {
    CAPTURE(entry.path());
    std::string text = read_text(entry);
    for (const char* folder : {"/etc/tals", "/etc/erikmesh", "/var/lib/rpki-client/cache"}) {
      text = replaced(text, folder, repo.folder.path().string());
    }
    const sim::Finished run =
        erikmesh({"config", "--config", write_text(repo.folder / "a.toml", text)});
    CHECK(run.errors.empty());
    CHECK(run.status == 0);
    ++examples;
  }
  CHECK(examples >= 6);
}

TEST_CASE("inspect decodes files and URLs, and names what it cannot", "[medium][programs]") {
  Repository repo;
  const Daemon node(repo.import());
  node.heads_when_ready();
  const auto path_of = [&](const rpki::RsyncUri& uri) { return Path(repo.tree) / uri.tree_path(); };
  const std::string key = repo.ca.key().id().hex();
  for (const auto& [subject, fact] : std::vector<std::pair<std::string, std::string>>{
           {repo.tal, repo.rpki.anchor().key().id().hex()},
           {path_of(repo.ca.manifest_uri()), key + ".crl"},
           {path_of(repo.ca.crl_uri()), key},
           {path_of(repo.ca.certificate_uri()), repo.ca.manifest_uri().str()},
           {node.url() + "/.well-known/erik/index/rpki.example.net", "rpki.example.net"},
           {node.url() + "/.well-known/erik/rpki.example.net", "early"},
           {node.url() + "/.well-known/erik/snapshot/rpki.example.net",
            repo.ca.manifest()->hash().base64url()},
           {node.url() + "/api/v1/ccr", repo.ca.manifest_uri().str()}}) {
    CAPTURE(subject);
    CHECK_THAT(erikmesh({"inspect", subject}).output, mentions(fact));
    CHECK_THAT(Json::parse(erikmesh({"inspect", "--json", subject}).output).dump(), mentions(fact));
  }
  const std::string ccr = write_text(repo.folder / "a.ccr", curl(node.url() + "/api/v1/ccr").body);
  must_run({"gzip", ccr});
  CHECK_THAT(erikmesh({"inspect", ccr + ".gz"}).output, mentions(repo.ca.manifest_uri().str()));
  CHECK_THAT(erikmesh({"inspect", node.url() + "/api/v1/anchors"}).errors, mentions("is JSON"));
  CHECK_THAT(erikmesh({"inspect", repo.ca.crl_uri().str()}).errors, mentions("an rsync URI"));
  const sim::Finished run =
      erikmesh({"inspect", write_text(repo.folder / "junk.mft", "junk"), repo.tal});
  CHECK(run.status == 1);
  CHECK_THAT(run.errors, mentions("junk.mft"));
  CHECK_THAT(run.output, mentions("rsync://"));
}

TEST_CASE("Times are UTC, whatever the local zone", "[medium][programs]") {
  const Repository repo;
  const sim::Finished run = sim::run_to_end({sim::sibling_program("erikmesh"), "inspect",
                                             Path(repo.tree) / repo.ca.manifest_uri().tree_path()},
                                            {{"TZ", "FAR-13"}});
  CHECK_THAT(run.output, mentions(rpki::to_rfc3339(repo.ca.this_update())));
}

TEST_CASE("A state folder takes one node, and a newer schema is refused by name",
          "[medium][programs]") {
  const Repository repo;
  Daemon node(repo.import());
  node.heads_when_ready();
  const Args again =
      Args{"serve", "--state", node.state(), "--listen", "127.0.0.1:0"} + repo.import();
  CHECK_THAT(erikmesh(again).errors, mentions("in use"));
  node.stop(SIGTERM);
  store::open_for_writing(Path(node.state()) / "store.db")->execute("PRAGMA user_version = 99");
  const sim::Finished run = erikmesh(again);
  CHECK(run.status == 1);
  CHECK_THAT(run.errors, mentions("schema version 99"));
}

TEST_CASE("keygen writes a key for its owner alone, and never replaces one", "[medium][programs]") {
  const sim::TemporaryFolder folder;
  REQUIRE(erikmesh({"keygen", folder / "key"}).status == 0);
  const std::string key = read_text(folder / "key");
  CHECK(mode_of(folder / "key") == 0600);
  CHECK(erikmesh({"keygen", folder / "key"}).status != 0);
  CHECK(read_text(folder / "key") == key);
}

TEST_CASE("A run of the simulator gives the same results on one thread as on several",
          "[medium][programs]") {
  const sim::TemporaryFolder out;
  const auto results = [&](const char* jobs) {
    must_run({sim::sibling_program("erikmesh-sim"), "run", "--nodes", "10", "--cas", "10",
              "--duration", "20s", "--member-churn", "0.2", "--jobs", jobs, "--out", out.path()});
    return read_text(out / "results.json");
  };
  CHECK(results("1") == results("4"));
}

TEST_CASE("No nesting in a configuration file crashes a program", "[medium][programs]") {
  const sim::TemporaryFolder folder;
  const auto times = [](const std::string& text, int count) {
    std::string all;
    while (count-- > 0) all += text;
    return all;
  };
  const std::string step = "a" + times(".a", 12) + " = [\n{";
  for (const std::string& text :
       {"a" + times(".a", 30'000) + " = 1", "[a" + times(R"(."=,")", 30'000) + "]",
        "a" + times(".a", 3000) + " = 1", "a = " + times("[", 30'000),
        times(step, 120) + "a" + times(".a", 2900) + " = 1" + times("}]", 120)}) {
    const std::string file = write_text(folder / "a.toml", text);
    for (const sim::Finished& run :
         {erikmesh({"config", "--config", file}), erikmesh_sim({"run", file})}) {
      CHECK(run.status == 2);
      CHECK_THAT(run.errors, mentions("a.toml:"));
    }
  }
}

}  // namespace test
