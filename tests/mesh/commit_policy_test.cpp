#include "mesh/ledger/commit_policy.h"

#include "support/catch.h"

namespace test {

TEST_CASE("Changes gather only while more are on their way, and news least of all", "[quick]") {
  using namespace std::chrono_literals;
  const mesh::Instant start(1000h);
  mesh::CommitPolicy policy;
  policy.on_committed(start - 10ms, start);
  CHECK(policy.wait({}, start) == 0s);
  CHECK(policy.wait({.has_news = true}, start) == 0s);
  CHECK(policy.wait({.is_fetching = true, .has_news = true}, start) == 40ms);
  CHECK(policy.wait({.is_fetching = true, .has_news = true}, start + 1s) == 0s);
  CHECK(policy.wait({.is_fetching = true}, start + 1s) == 29s);

  policy.hurry();
  CHECK(policy.wait({.is_fetching = true}, start) == 0s);
  policy.on_committed(start, start + 1min);
  CHECK(policy.wait({.is_fetching = true, .has_news = true}, start + 1min) == 2s);
}

}  // namespace test
