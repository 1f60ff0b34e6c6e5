// Metrics, alert rules and the dashboard, by Prometheus's own tools; and the log.

#include "node/platform/stderr_log.h"
#include "rig/programs.h"
#include "support/catch.h"

namespace test {

TEST_CASE("The metrics pass promtool, and the alert rules and the dashboard use none but them",
          "[medium][programs][promtool]") {
  const Repository repo;
  const Daemon node(repo.import() + Args{"--payloads", "--peer",
                                         fmt::format("http://127.0.0.1:{}/\"", sim::free_port())});
  node.heads_when_ready();
  const std::string metrics = curl(node.url() + "/metrics").body;
  must_run(
      {"sh", "-c", "promtool check metrics <\"$0\"", write_text(repo.folder / "metrics", metrics)});

  const std::string used = read_text(source_file("configs/monitoring/alerts.yml")) +
                           read_text(source_file("configs/monitoring/dashboard.json"));
  const Args uses = captures(used, "(erikmesh_[a-z_]+)");
  const std::set<std::string> names(uses.begin(), uses.end());
  CHECK(names.size() > 10);
  for (const std::string& metric : names) CHECK_THAT(metrics, mentions("# TYPE " + metric + " "));
}

TEST_CASE("Each alert rule fires for a node in that trouble, and none for a sound one",
          "[medium][programs][promtool]") {
  CHECK_THAT(must_run({"promtool", "check", "rules", source_file("configs/monitoring/alerts.yml")}),
             mentions("17 rules found"));
  CHECK_THAT(must_run({"promtool", "test", "rules", source_file("tests/fixtures/alert_cases.yml")}),
             mentions("SUCCESS"));
}

TEST_CASE("In Prometheus, beside a running mesh, every panel of the dashboard has data",
          "[medium][programs][prometheus]") {
  Repository repo;
  const TlsFiles tls(repo.folder.path());
  const std::string key = repo.folder / "mesh.key";
  erikmesh({"keygen", key});
  const Daemon first(repo.import() + Args{"--mesh-key", key, "--payloads", "--listen",
                                          fmt::format("https://localhost:{}", sim::free_port()),
                                          "--tls-cert", tls.certificate, "--tls-key", tls.key});
  const Daemon second({"--tal", repo.tal, "--mesh-key", key, "--join", first.url()});
  second.heads_when_ready();
  // One panel shows only the alerts that stand.
  repo.sibling.rename_manifest();
  repo.rpki.anchor().issue();
  repo.change(repo.sibling);

  const Json targets = {replaced(first.url(), "http://", ""),
                        replaced(second.url(), "http://", "")};
  const Json job{{"job_name", "erikmesh"},
                 {"scrape_interval", "500ms"},
                 {"static_configs", Json::array({Json{{"targets", targets}}})}};
  const std::string address = fmt::format("127.0.0.1:{}", sim::free_port());
  const sim::Process prometheus({{"prometheus", "--web.listen-address", address,
                                  "--storage.tsdb.path", repo.folder / "tsdb", "--config.file",
                                  write_text(repo.folder / "prometheus.yml",
                                             Json{{"scrape_configs", Json::array({job})}}.dump())},
                                 repo.folder / "prometheus.log",
                                 repo.folder / "prometheus.log"});
  const auto has_data = [&](const std::string& query) {
    const Reply reply =
        curl("http://" + address + "/api/v1/query", {"--data-urlencode", "query=" + query});
    return reply.status == 200 && !Json::parse(reply.body)["data"]["result"].empty();
  };
  REQUIRE(eventually([&] { return has_data("count(erikmesh_info) == 2"); }));
  const Json dashboard = Json::parse(read_text(source_file("configs/monitoring/dashboard.json")));
  CHECK(dashboard.at("panels").size() == 19);
  for (const Json& panel : dashboard.at("panels")) {
    for (const Json& target : panel.at("targets")) {
      const std::string query =
          replaced(replaced(target.at("expr"), "$__rate_interval", "1m"), "$instance", ".*");
      CAPTURE(query);
      CHECK(eventually([&] { return has_data(query); }));
    }
  }
}

TEST_CASE("However many sources there are, a family of metrics has at most 256 series",
          "[medium][programs]") {
  const std::string nobody = fmt::format("http://127.0.0.1:{}", sim::free_port());
  Args arguments{"--trust-sources"};
  for (int i = 0; i < 300; ++i)
    arguments = arguments + Args{"--peer", fmt::format("{}/{}", nobody, i)};
  const Daemon node(arguments);
  const std::string metrics = curl(node.url() + "/metrics").body;
  CHECK(captures(metrics, "\n(erikmesh_source_up)\\{").size() == 256);
}

TEST_CASE("The log is quiet while all is well, and no text can forge a line in it",
          "[medium][programs]") {
  Repository repo;
  const Daemon node(repo.import());
  node.heads_when_ready();
  const std::string at_start = node.log();
  repo.change(repo.ca);
  REQUIRE(eventually([&] { return node.tree() == repo.files(); }));
  CHECK(node.log() == at_start);

  write_text(Path(repo.tree) / repo.ca.directory().tree_path() / "a\nforged\x1b[2J.mft", "");
  REQUIRE(eventually([&] { return node.log().find("forged") != std::string::npos; }));
  CHECK_THAT(node.log(), !mentions("\nforged") && !mentions("\x1b"));
}

TEST_CASE("A warning is shown once in ten minutes with its count, and a flood is rationed",
          "[medium][programs]") {
  node::LogThrottle throttle;
  const mesh::Instant start(1h);
  CHECK(throttle.admit("again", start) == "again");
  CHECK_FALSE(throttle.admit("again", start + 1s));
  CHECK_FALSE(throttle.admit("again", start + 9min));
  CHECK(throttle.admit("again", start + 10min) == "again (and 2 times since it was last shown)");

  int shown = 0;
  for (int i = 0; i < 5000; ++i) shown += throttle.admit(std::to_string(i), start + 1h) ? 1 : 0;
  CHECK(shown == 2001);
  CHECK(throttle.admit("later", start + 2h) == "later (2999 other messages were dropped)");
}

}  // namespace test
