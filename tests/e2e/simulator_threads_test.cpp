// The simulator runs hosts on several threads. This is here so that ThreadSanitizer watches it.
#include "rig/programs.h"
#include "support/catch.h"

namespace test {

TEST_CASE("Simulated hosts that run side by side, through faults, give one thread's results",
          "[medium][programs][threads]") {
  const sim::TemporaryFolder out;
  const Args scenario =
      GENERATE(Args{"--random-faults", "6", "--member-churn", "0.2", "--validators", "2"},
               Args{"--rrdp-share", "1", "--poll-interval", "5s", "--fqdns", "3", "--validators",
                    "20", "--light-validators"},
               Args{"--fqdns", "3", "--validators", "20", "--light-validators",
                    "--validator-protocol", "rrdp"});
  const auto results = [&](const char* jobs) {
    must_run(Args{sim::sibling_program("erikmesh-sim"), "run", "--nodes", "6", "--cas", "8",
                  "--duration", "20s", "--validator-interval", "8s", "--jobs", jobs, "--out",
                  out.path()} +
             scenario);
    return read_text(out / "results.json");
  };
  CHECK(results("4") == results("1"));
}

}  // namespace test
