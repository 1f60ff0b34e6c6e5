// A week in virtual time.
#include <malloc.h>

#include "rig/lab.h"
#include "sim/ca/churn.h"
#include "sim/process.h"
#include "store/db/verify.h"
#include "support/catch.h"

namespace test {
namespace {

/// What the heap gets back when the node's process ends, which is what it held.
double memory_on_ending(VirtualNode& node) {
  const auto in_use = [] { return static_cast<double>(mallinfo2().uordblks + mallinfo2().hblkhd); };
  const double before = in_use();
  node.halt(sim::Halt::crash);
  return before - in_use();
}

}  // namespace

TEST_CASE("A week of churn leaves disk and memory level", "[soak][unsanitized]") {
  Lab lab;
  for (int i = 0; i < 30; ++i) lab.rpki.add_ca(lab.ca).add_roa();
  lab.rpki.issue_all();
  lab.publish();
  // Twins, of which one ends after two days and the other after seven.
  const sim::TemporaryFolder folder;
  VirtualNode& origin = lab.add_member("origin");
  VirtualNode& brief = lab.add_member("brief", origin.url());
  VirtualNode& lasting = lab.add_member("lasting", origin.url());
  for (VirtualNode* twin : {&brief, &lasting}) {
    twin->store = std::make_shared<store::Store>(folder / twin->name(), store::Tuning());
    // It has its own bound, and would take weeks to reach it here.
    twin->cache_bytes = 0;
  }
  for (VirtualNode* node : {&origin, &brief, &lasting}) node->start();
  lab.feed(origin);

  // The RPKI itself must stay level, so CAs come and go only by rolling their keys.
  sim::Churn churn(
      lab.rpki,
      {.add_roa = 5, .revoke_roa = 10, .add_ca = 0, .remove_ca = 0, .key_rollover = 1, .burst = 0},
      lab.world.random().fork());
  const auto churn_for = [&](std::chrono::days span) {
    for (auto left = mesh::Duration(span); left > 0s; left -= 90s) {
      origin.feed(churn.step(lab.world.now()));
      lab.wait(90s);
    }
  };
  churn_for(std::chrono::days(2));
  const double early_memory = memory_on_ending(brief);
  const auto pages = [&] { return lasting.store->writer().integer("PRAGMA page_count"); };
  const std::int64_t early_pages = pages();
  const std::uint64_t early_disk = lasting.store->size_on_disk();
  churn_for(std::chrono::days(5));
  CHECK(served(lasting) == tree_of(lab.rpki.files()));
  CHECK(store::verify(lasting.store->writer()).faults.empty());
  CHECK(pages() < early_pages + (early_pages / 5));
  CHECK(lasting.store->size_on_disk() < early_disk + (early_disk / 10));
  CHECK(memory_on_ending(lasting) < early_memory * 1.2);
}

}  // namespace test
