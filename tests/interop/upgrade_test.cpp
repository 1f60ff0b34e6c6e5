// The steps of docs/upgrading.md, on the last release's real programs.
#include <csignal>
#include <thread>

#include "rig/others.h"
#include "support/catch.h"

namespace test {
namespace {

/// A member whose program can be replaced, as a package's is.
class Installation {
 public:
  Installation(const Path& program, const Args& arguments)
      : node(arguments, {"sh", "-c", R"(shift; exec "$0" "$@")", install(program)}) {}

  std::string install(const Path& program) const {
    const Path installed = folder.path() / "erikmesh";
    std::filesystem::remove(installed);
    std::filesystem::create_symlink(program, installed);
    return installed;
  }

  sim::TemporaryFolder folder;
  Daemon node;
};

/// Runs a validator again and again, on a thread of its own.
class BusyValidator {
 public:
  BusyValidator(Validator validate, ValidatorRun run)
      : run_(std::move(run)), thread_([this, validate](const std::stop_token& stop) {
          while (!stop.stop_requested()) note(validate(next_run()));
        }) {}

  void use_stand_in(const Path& program) {
    const std::scoped_lock lock(mutex_);
    run_.stand_in = program;
  }
  std::vector<Validation> runs() {
    const std::scoped_lock lock(mutex_);
    return runs_;
  }

 private:
  ValidatorRun next_run() {
    const std::scoped_lock lock(mutex_);
    return run_;
  }
  void note(Validation validation) {
    const std::scoped_lock lock(mutex_);
    runs_.push_back(std::move(validation));
  }

  std::mutex mutex_;
  ValidatorRun run_;
  std::vector<Validation> runs_;
  std::jthread thread_;
};

/// ROAs are only added, so each run must have all that the one before it had.
void check_nothing_was_lost(const std::vector<Validation>& runs, std::size_t first_count) {
  std::set<std::string> before;
  for (const Validation& run : runs) {
    INFO(run.log);
    CHECK(run.vrps.size() >= first_count);
    CHECK(std::ranges::includes(run.vrps, before));
    before = run.vrps;
  }
}

}  // namespace

TEST_CASE("A mesh of three is upgraded one member at a time, and its validators lose nothing",
          "[soak][programs][last-release][rpki-client][fort]") {
  Repository repo({.backdating = 24h});
  TestCa& far = repo.rpki.add_ca(repo.ca, {.host = "rpki.example.org"});
  repo.rpki.issue_all();
  repo.publish();
  erikmesh({"keygen", repo.folder / "mesh.key"});
  std::deque<Installation> sites;
  std::string relays;
  for (const std::string name : {"ams", "nyc", "sin"}) {
    // The last has no source, so all that it serves has crossed the mesh.
    const Args arguments = (name == "sin" ? Args{"--tal", repo.tal} : repo.import()) +
                           Args{"--name", name, "--mesh-key", repo.folder / "mesh.key"} +
                           (sites.empty() ? Args{} : Args{"--join", sites[0].node.url()});
    const Daemon& node = sites.emplace_back(last_release_program("erikmesh"), arguments).node;
    node.heads_when_ready();
    relays += (relays.empty() ? "" : ",") + node.url();
  }

  // rpki-client keeps its cache, and the earlier stand-in until the end. FORT has the
  // present one, and starts empty each time, so that no cache hides a gap.
  const sim::TemporaryFolder cache;
  const sim::TemporaryFolder state;
  std::filesystem::permissions(state.path(), std::filesystem::perms::all);
  ValidatorRun kept{.tal = repo.tal,
                    .relays = relays,
                    .settings = fmt::format("state = '{}'", state.path().string()),
                    .kept_cache = cache.path()};
  kept.stand_in = last_release_program("erikmesh-rsync");
  BusyValidator rpki_client(&run_rpki_client, kept);
  BusyValidator fort(&run_fort, {.tal = repo.tal, .relays = relays});

  const std::size_t first_count = 3;
  std::size_t count = first_count;
  const auto await_new_roas = [&] {
    repo.change(repo.ca);
    repo.change(far);
    count += 2;
    for (BusyValidator* validator : {&rpki_client, &fort}) {
      REQUIRE(eventually([&] {
        const auto runs = validator->runs();
        return !runs.empty() && runs.back().vrps.size() == count;
      }));
    }
  };
  const auto is_well = [&](const Installation& site) {
    return site.node.heads() == sites[0].node.heads() &&
           sim::run_to_end({site.folder / "erikmesh", "status", site.node.url()}).status == 0;
  };

  await_new_roas();
  for (Installation& site : sites) {
    const Json before = site.node.status();
    CHECK(site.node.stop(SIGTERM) == 0);
    await_new_roas();
    site.install(sim::sibling_program("erikmesh"));
    site.node.start();
    await_new_roas();
    INFO(site.node.log());
    REQUIRE(eventually([&] { return std::ranges::all_of(sites, is_well); }));
    const Json after = site.node.status();
    CHECK(after.at("version") != before.at("version"));
    CHECK(after.at("members").size() == sites.size());
    CHECK(site.node.tree() == repo.files());
    CHECK(erikmesh({"verify", "--state", site.node.state()}).status == 0);
  }
  rpki_client.use_stand_in(sim::sibling_program("erikmesh-rsync"));
  await_new_roas();
  await_new_roas();

  check_nothing_was_lost(rpki_client.runs(), first_count);
  check_nothing_was_lost(fort.runs(), first_count);
  fmt::print("rpki-client ran {} times, and FORT {} times\n", rpki_client.runs().size(),
             fort.runs().size());
}

}  // namespace test
