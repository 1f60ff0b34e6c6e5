// What every test program does around its tests.
#include "runner/tags.h"
#include "support/catch.h"
#include "support/commands.h"

namespace test {

TEST_CASE("A test and its programs have a network of their own, with no route out",
          "[quick][mounts]") {
  CHECK(rpki::split(rpki::trim(must_run({"cat", "/proc/net/route"})), '\n').size() <= 1);
  CHECK(captures(must_run({"cat", "/proc/net/tcp"}), R"(\n *(\d+):)").empty());
}

TEST_CASE("A test must have one length, and no tag that is unknown", "[quick]") {
  CHECK(Tags("[data][slow]").length().tag == "slow");
  CHECK_THROWS_WITH(Tags("[data]"), mentions("needs one of"));
  CHECK_THROWS_WITH(Tags("[quick][slow]"), mentions("needs one of"));
  CHECK_THROWS_WITH(Tags("[quick][ngnix]"), mentions("[ngnix] is not a known tag"));
}

TEST_CASE("A test whose need is not met is skipped, but in CI it fails", "[quick][mounts]") {
  // Without the unshare program, nothing can be mounted.
  const auto run = [](const char* ci) {
    return sim::run_to_end({sim::sibling_program("e2e-tests"), "A test and its programs*"},
                           {{"PATH", "/absent"}, {"CI", ci}});
  };
  CHECK(run("").status == 77);
  CHECK(run("true").status == 1);
  CHECK_THAT(run("true").errors, mentions("CI skips no test, but this user cannot mount"));
}

}  // namespace test
