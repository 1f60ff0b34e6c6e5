#include "sim/experiment/experiment.h"

#include <csignal>

#include "rig/programs.h"
#include "sim/experiment/checker.h"
#include "sim/experiment/study.h"
#include "sim/experiment/workload.h"
#include "sim/net/world.h"
#include "support/catch.h"

namespace test {
namespace {

/// The processes whose command line has this text.
int processes_naming(const std::string& text) {
  const std::string listing = sim::run_to_end({"pgrep", "-cf", text}).output;
  return std::stoi(listing);
}

/// Four runs of the simulator, so that a failure names a short range of seeds.
void check_seeded_scenarios(int first_seed, int count,
                            const Path& scenario = "random-faults.toml") {
  const int seeds = count / 4;
  const int first = first_seed + (seeds * GENERATE(0, 1, 2, 3));
  const sim::TemporaryFolder out;
  const sim::Finished run = sim::run_to_end(
      {sim::sibling_program("erikmesh-sim"), "run", source_file("configs/scenarios" / scenario),
       "--seed", std::to_string(first), "--seeds", std::to_string(seeds), "--out", out.path()},
      {}, 1h);
  INFO(run.output << run.errors);
  CHECK(run.status == 0);
  CHECK(std::ssize(Json::parse(read_text(out / "results.json"))["runs"]) == seeds);
}

}  // namespace

TEST_CASE("Every checker holds in a few seeded scenarios", "[medium][programs]") {
  check_seeded_scenarios(1, 4);
}

TEST_CASE("Every checker holds in seeded scenarios with faults of all kinds", "[slow][programs]") {
  check_seeded_scenarios(5, 48);
}

TEST_CASE("Every checker holds beside a hostile CA and its peer", "[slow][programs]") {
  check_seeded_scenarios(1, 12, "hostile-ca.toml");
}

TEST_CASE("Every checker holds in two hundred scenarios with a hostile CA", "[soak][programs]") {
  check_seeded_scenarios(13, 200, "hostile-ca.toml");
}

TEST_CASE("Every checker holds in two thousand seeded scenarios", "[soak][programs]") {
  check_seeded_scenarios(53, 2048);
}

TEST_CASE("A run with a node that believes its sources, or hears nothing, fails its checks",
          "[medium]") {
  sim::Scenario scenario{
      .duration = 30s, .settle = 2min, .nodes = 4, .shape = {.cas = 10, .objects = 40}};
  scenario.faults = {{.kind = sim::FaultKind::forge, .at = 5s, .nodes = {1}}};
  CHECK(sim::run_virtual(scenario)["violations"].empty());
  const bool gullible = GENERATE(true, false);
  const Json results =
      sim::run_virtual(scenario, {.tamper = [&](std::size_t index, VirtualNode& node) {
                         if (index != 2) return;
                         if (gullible) {
                           node.settings.policy = {.trust_sources = true};
                         } else {
                           node.settings.limits.manifest_files = 1;
                         }
                       }});
  CHECK_THAT(results["violations"].dump(), mentions("node2"));
}

TEST_CASE("The checkers notice a node that does not wait for the rest of an update", "[medium]") {
  sim::Scenario scenario{
      .duration = 30s, .nodes = 2, .shape = {.cas = 20, .objects = 80, .fqdns = 3}};
  scenario.mix.parent_rollover = 30;
  scenario.mix.stage_time = 3s;
  scenario.churn = 10;
  CHECK(sim::run_virtual(scenario)["violations"].empty());
  // As release 0.1.0 did, it takes each manifest as it comes, and is ready once it has some.
  const Json results =
      sim::run_virtual(scenario, {.tamper = [](std::size_t index, VirtualNode& node) {
                         if (index != 1) return;
                         node.settings.limits.withdrawal_delay = 0s;
                         node.settings.fill_patience = 0s;
                         node.settings.use_patches = false;
                       }});
  CHECK_THAT(results["violations"].dump(),
             mentions("node1: its tree has a gap") && mentions("node1: it is ready too early"));
}

TEST_CASE("The checkers notice a node that serves a change late", "[medium]") {
  sim::Scenario scenario{.duration = 1min, .nodes = 3, .shape = {.cas = 12, .objects = 50}};
  scenario.poll_interval = 5s;
  CHECK(sim::run_virtual(scenario)["violations"].empty());
  // Members hear of nothing until they ask, and they ask seldom.
  const Json results = sim::run_virtual(scenario, {.tamper = [](std::size_t, VirtualNode& node) {
                                          node.settings.announces = false;
                                          node.settings.poll_interval = 1min;
                                        }});
  CHECK_THAT(results["violations"].dump(), mentions("node2: it is late with the manifest"));
}

TEST_CASE("The checker notices a missing file, a lost parent, a step back and an expired manifest",
          "[quick]") {
  Lab lab;
  const VirtualNode& node = lab.add_fed_node();
  sim::PublishedObjects truth;
  truth.add(sim::as_changes(lab.rpki.files()));
  const store::Heads before = heads(node);
  lab.ca.issue();
  lab.publish();
  truth.add(sim::as_changes(lab.ca.files()));
  Args violations;
  sim::Checker checker(truth, true, [&](const std::string& text) { violations.push_back(text); });
  store::Database& database = node.store->writer();
  checker.observe(database, heads(node), lab.world.now());
  REQUIRE(violations.empty());

  const std::string manifest = lab.ca.manifest_uri().str();
  SECTION("a store beyond its bound") {
    truth.store_bound = database.integer("SELECT total(length(bytes)) FROM bodies");
    checker.observe(database, heads(node), lab.world.now());
    REQUIRE(violations.empty());
    lab.ca.issue();
    lab.publish();
    truth.add(sim::as_changes(lab.ca.files()));
    checker.observe(database, heads(node), lab.world.now());
    CHECK_THAT(violations.at(0), mentions("its store has grown beyond"));
  }
  SECTION("a step back") {
    checker.observe(database, before, lab.world.now());
    CHECK(violations == Args{"it has gone back to an older " + manifest});
  }
  SECTION("expiry") {
    checker.check_expiry(lab.world.now() + std::chrono::days(8));
    CHECK(violations.size() == lab.rpki.cas().size());
    CHECK(std::ranges::count(violations, "it still serves " + manifest + ", which has expired") ==
          1);
  }
  SECTION("a lost parent") {
    VirtualNode& orphan = lab.world.add_node("orphan", {.policy = {.trust_sources = true}});
    orphan.start();
    orphan.feed(sim::as_changes(lab.ca.files()));
    lab.wait(2s);
    checker.observe(orphan.store->writer(), heads(orphan), lab.world.now());
    CHECK(violations ==
          Args{"it serves " + manifest + ", whose certificate is on no manifest that it serves"});
  }
  SECTION("a missing file") {
    lab.ca.issue();
    lab.publish();
    truth.add(sim::as_changes(lab.ca.files()));
    const rpki::Digest crl = lab.ca.files().at(lab.ca.crl_uri())->hash();
    database.run("DELETE FROM objects WHERE hash = ?", crl);
    checker.observe(database, heads(node), lab.world.now());
    CHECK(violations == Args{"it serves " + manifest + " without its file " + crl.base64url()});
  }
}

TEST_CASE("One seed gives one results.json, and a self-contained report", "[medium][programs]") {
  const sim::TemporaryFolder out;
  const auto results = [&](const char* seed, const char* jobs) {
    REQUIRE(erikmesh_sim({"run",     "--cas",           "10",        "--duration",
                          "30s",     "--random-faults", "3",         "--member-churn",
                          "0.1",     "--validators",    "1",         "--validator-interval",
                          "10s",     "--sweep",         "nodes=3,5", "--seed",
                          seed,      "--jobs",          jobs,        "--out",
                          out.path()})
                .status == 0);
    return read_text(out / "results.json");
  };
  const std::string first = results("5", "1");
  CHECK(results("5", "2") == first);
  CHECK(results("6", "2") != first);
  const std::string report =
      replaced(read_text(out / "report.html"), "http://www.w3.org/2000/svg", "");
  CHECK_THAT(report,
             mentions("<svg") && mentions("CPU") && !mentions("http://") && !mentions("https://"));
}

TEST_CASE("Neither sharing checks nor the number of threads changes a result", "[medium]") {
  sim::Scenario scenario{.duration = 30s, .nodes = 12, .shape = {.cas = 10, .objects = 40}};
  scenario.faults = {{.kind = sim::FaultKind::forge, .at = 5s, .length = 10s, .nodes = {1}}};
  scenario.mix.shrink = scenario.mix.revoke_ca = scenario.mix.reissue_certificate = 10;
  scenario.member_churn = 0.2;
  const Json shared = sim::run_virtual(scenario, {.threads = 3});
  CHECK(shared["summary"]["pairs"] > 100);
  scenario.shares_checks = false;
  CHECK(sim::run_virtual(scenario) == shared);
}

TEST_CASE(
    "A link follows the flags in what it leaves out, and a fault outlasts one that it overlaps",
    "[medium][programs]") {
  const sim::TemporaryFolder out;
  const auto median_delay = [&](const std::string& tables, const Args& flags) {
    const std::string file = write_text(
        out / "a.toml", "nodes = 2\ncas = 5\nduration = '40s'\nsites = ['a', 'b']\n" + tables);
    REQUIRE(erikmesh_sim(Args{"run", file, "--out", out.path()} + flags).status == 0);
    return Json::parse(read_text(out / "results.json"))["runs"][0]["summary"]["delay_p50"]
        .get<double>();
  };
  CHECK(median_delay("[[link]]\nbetween = ['a', 'b']\nbandwidth = 100\n", {"--rtt", "500ms"}) >
        0.5 * 1.5);
  const std::string withholds = "[[fault]]\nkind = 'withhold'\nnodes = [0]\nat = '0s'\n";
  CHECK(median_delay(withholds + withholds + "for = '1s'\n", {}) > 10);

  // The folder then holds nothing of the earlier runs.
  REQUIRE(std::filesystem::exists(out / "faults.csv"));
  REQUIRE(std::filesystem::exists(out / "charts/delay.svg"));
  median_delay("", {"--churn", "0"});
  CHECK_FALSE(std::filesystem::exists(out / "faults.csv"));
  CHECK_FALSE(std::filesystem::exists(out / "charts/delay.svg"));
}

TEST_CASE("Every fixed topology converges by polling", "[medium][programs]") {
  const sim::TemporaryFolder out;
  CHECK(erikmesh_sim({"run", "--nodes", "5", "--cas", "10", "--duration", "30s", "--poll-interval",
                      "5s", "--sweep", "topology=ring,star,tree,full", "--out", out.path()})
            .status == 0);
}

TEST_CASE("A run whose mesh cannot agree in time exits 1 and names the seed",
          "[medium][programs]") {
  const sim::TemporaryFolder out;
  const sim::Finished run =
      erikmesh_sim({"run", "--nodes", "3", "--cas", "10", "--duration", "10s", "--rtt", "1m",
                    "--settle", "30s", "--seed", "77", "--out", out.path()});
  CHECK(run.status == 1);
  CHECK_THAT(run.output + run.errors, mentions("seed 77"));
}

TEST_CASE("A wrong scenario file exits 2, naming the key and the line", "[medium][programs]") {
  const sim::TemporaryFolder folder;
  for (const auto& [text, place] : std::map<std::string, std::string>{
           {"\nnodez = 3\n", ":2: nodez"},
           {"nodes = 'many'\n", ":1: nodes"},
           {"nodes = 3\norigins = 4\n", ":2: origins"},
           {"[[fault]]\nkind = 'flood'\n", ":2: kind"},
           {"[sweep]\nnodes = [2, 3]\nseeds = 3\n", ":3: seeds: stands below [sweep]"},
           {"[[validator]]\nchurn = 3\n", ":2: churn: stands below [[validator]]"},
           {"[sweep]\nrelays = [1, 3]\n", ":2: relays: a table's keys cannot be varied"},
           {"[grid]\nnodes = [2, 3]\n", ":2: nodes: a grid takes"},
           {"downtime = '5s'\n", ":1: downtime: would have no effect"},
           {"rtt = '9ms'\nsites = ['a', 'b']\nlink = [{between = ['a', 'b'], rtt = '1s'}]\n",
            ":1: rtt: would have no effect"},
           {"replay = 'a.tar'\nhostile-moves = 1\n", ":2: hostile-moves: would have no effect"},
           {"delta-interval = '1m'\n", ":1: delta-interval: would have"},
           {"replay = 'a.tar'\n[sweep]\nchurn = [1, 2]\n",
            ":3: churn: would have no effect: a replay"},
           {"[[fault]]\nkind = 'crash'\nnodes = [1]\nloss = 0.5\n", ":4: loss: applies only"},
           {"\n[[fault]]\nkind = 'outage'\n", ":2: repositories: is needed"},
           {"sites = ['a', 'b']\n[[link]]\nbetween = ['a', 'c']\n", ":3: between: must name"},
           {"[sweep]\n\nchurn = [1, -1]\n", ":3: churn"}}) {
    const sim::Finished run =
        erikmesh_sim({"run", write_text(folder / "s.toml", text), "--out", folder / "out"});
    CHECK(run.status == 2);
    CHECK_THAT(run.errors, mentions("s.toml" + place));
  }
}

TEST_CASE("A cluster refuses a setting that real nodes lack, before its first run",
          "[medium][programs]") {
  const sim::Finished run = erikmesh_sim({"cluster", "--sweep", "compression=true,false"});
  CHECK(run.status == 2);
  CHECK_THAT(run.errors, mentions("compression") && mentions("would have no effect"));
}

TEST_CASE("Each scenario in configs loads", "[quick]") {
  for (const auto& entry : std::filesystem::directory_iterator(source_file("configs/scenarios"))) {
    CAPTURE(entry.path());
    node::Arguments arguments;
    arguments.set("scenario", {entry.path()});
    CHECK_NOTHROW(sim::load_study(arguments).variants(sim::Mode::simulated));
  }
}

TEST_CASE("A cluster of real processes rides out a kill, and leaves no process behind",
          "[slow][programs]") {
  const sim::TemporaryFolder folder;
  const std::string scenario = write_text(folder / "s.toml",
                                          "nodes = 4\ncas = 10\nduration = '6s'\n[[fault]]\nkind = "
                                          "'crash'\nnodes = [2]\nat = '1s'\nfor = '2s'\n"
                                          "[[validator]]\nprotocol = 'rsync'\n"
                                          "[[validator]]\nlight = true\n");
  const sim::Finished run = sim::run_to_end(
      {sim::sibling_program("erikmesh-sim"), "cluster", scenario, "--out", folder / "out"},
      {{"TMPDIR", folder.path()}});
  INFO(run.output << run.errors);
  CHECK(run.status == 0);
  CHECK(Json::parse(read_text(folder / "out/results.json"))["runs"][0]["faults"][0]["applied"] ==
        true);
  CHECK_THAT(run.output, mentions("left out:") && mentions("rsync validators") &&
                             mentions("light erik validators"));
  CHECK(processes_naming(folder.path()) == 0);
}

TEST_CASE("The demo forms a mesh that follows its repository, and stops cleanly",
          "[medium][programs]") {
  const sim::TemporaryFolder folder;
  const std::string port = std::to_string(sim::free_port());
  sim::Process demo({{sim::sibling_program("erikmesh-sim"), "demo", "--port", port},
                     folder / "log",
                     folder / "log",
                     {{"TMPDIR", folder.path()}}});
  const std::string url = "http://127.0.0.1:" + port;
  REQUIRE(eventually([&] { return curl(url + "/readyz").status == 200; }));
  const std::string heads = curl(url + "/api/v1/heads").body;
  CHECK(eventually([&] {
    const Json status = Json::parse(curl(url + "/api/v1/status").body);
    return status["members"].size() == 3 && curl(url + "/api/v1/heads").body != heads;
  }));
  CHECK(processes_naming(folder.path()) == 3);
  // Its certificates do not name its RRDP server, which therefore counts as a mirror.
  const auto printed = [&](const char* pattern) {
    return captures(read_text(folder / "log"), pattern);
  };
  REQUIRE(eventually([&] { return !printed("(Ctrl-C)").empty(); }));
  const std::string last = printed(R"( status (\S+)\n)").at(0);
  CHECK(eventually([&] { return erikmesh({"status", last}).status == 0; }));
  CHECK(Json::parse(curl(last + "/api/v1/status").body)["rtr"]["serial"].is_number());
  CHECK_THAT(erikmesh({"lookup", last, printed(R"( lookup \S+ (\S+))").at(0)}).output,
             mentions("is valid from") || mentions("lately lost"));
  demo.signal(SIGINT);
  CHECK(demo.wait(60s) == 0);
  CHECK(processes_naming(folder.path()) == 0);
}

TEST_CASE("generate writes an RPKI of the size asked for, in which a chosen fault is found",
          "[medium][programs]") {
  const sim::TemporaryFolder out;
  const bool faulty = GENERATE(false, true);
  REQUIRE(erikmesh_sim(Args{"generate", "--cas", "12", "--objects", "70", "--fqdns", "2", "--out",
                            out.path()} +
                       (faulty ? Args{"--fault", "stale-crl"} : Args{}))
              .status == 0);
  CHECK(tree_at(out / "tree").size() == 70);
  const Daemon node({"--tal", out / "tals", "--import", out / "tree"});
  node.heads_when_ready();
  CHECK(node.status()["counts"]["refused"] == (faulty ? 1 : 0));
  CHECK((node.tree() == tree_at(out / "tree")) == !faulty);
}

TEST_CASE("A scenario that is too large for the machine is refused at once", "[medium][programs]") {
  const std::string key =
      GENERATE("objects", "churn", "validators", "random-faults", "member-churn");
  const sim::Finished run = erikmesh_sim({"run", "--" + key, "900000000", "--duration", "1h"});
  CHECK(run.status == 2);
  CHECK_THAT(run.errors, mentions(key + ": the run would need"));
}

}  // namespace test
