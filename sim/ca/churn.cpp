#include "sim/ca/churn.h"

#include "sim/ca/populate.h"

namespace sim {
namespace {

enum class Event : std::uint8_t {
  reissue,
  add_roa,
  revoke_roa,
  add_ca,
  remove_ca,
  key_rollover,
  rename_manifest,
  burst
};

/// Rolling a larger CA's key would drown the run's other events.
constexpr std::size_t most_roas_to_roll = 50;

}  // namespace

TestCa& Churn::pick() {
  TestCa* ca = nullptr;
  for (int tries = 0; tries < 8; ++tries) {
    ca = random_.pick(rpki_.cas()).get();
    if (!is_registry(*ca) && ca->this_update() < rpki_.signing_time()) break;
  }
  return *ca;
}

TestCa& Churn::most_due() const {
  return **std::ranges::min_element(rpki_.cas(), {}, &TestCa::this_update);
}

std::vector<FileChange> Churn::step(rpki::Time now) {
  rpki_.set_time(now);
  const auto event = static_cast<Event>(random_.weighted(
      std::array{mix_.reissue, mix_.add_roa, mix_.revoke_roa, mix_.add_ca, mix_.remove_ca,
                 mix_.key_rollover, mix_.rename_manifest, mix_.burst}));
  TestCa& ca = event == Event::reissue || event == Event::burst ? most_due() : pick();
  TestCa* const parent = is_registry(ca) ? nullptr : ca.parent();

  if (event == Event::add_ca && parent != nullptr) {
    TestCa& sibling = rpki_.add_ca(*parent, {.host = std::string(ca.directory().authority())});
    sibling.add_roa();
    sibling.issue();
    parent->issue();
  } else if (event == Event::remove_ca && parent != nullptr && parent->children().size() > 2) {
    ca.revoke();
    rpki_.remove_ca(ca);
    parent->issue();
  } else if (event == Event::key_rollover && parent != nullptr &&
             ca.roa_count() <= most_roas_to_roll) {
    rpki_.roll_key(ca);
  } else if (event == Event::rename_manifest && parent != nullptr) {
    ca.rename_manifest();
    ca.issue();
    parent->issue();
  } else {
    if (event == Event::add_roa) ca.add_roa();
    if (event == Event::revoke_roa && ca.roa_count() > 0) ca.revoke_roa();
    ca.issue();
    const std::uint64_t together =
        event == Event::burst ? std::min(mix_.burst_size, rpki_.cas().size() / 2) : 1;
    for (std::uint64_t i = 1; i < together; ++i) most_due().issue();
  }
  return rpki_.publish();
}

std::chrono::microseconds Churn::wait_after(const std::vector<FileChange>& changes,
                                            double objects_per_second) {
  const auto made = std::ranges::count_if(
      changes, [](const FileChange& change) { return change.after != nullptr; });
  // A sum of waits, one for each object, so that a burst is not followed by a wildly long or short
  // gap.
  std::chrono::microseconds wait{};
  for (std::ptrdiff_t i = 0; i < std::max<std::ptrdiff_t>(made, 1); ++i)
    wait += random_.wait(objects_per_second);
  return wait;
}

}  // namespace sim
