// The policy on when a change is published, alone.
#include "mesh/publish/holdback.h"

#include "rpki/base/payloads.h"
#include "support/catch.h"

namespace test {
namespace {

using mesh::Effect;
using namespace std::chrono_literals;

constexpr mesh::SourceId a_peer = 1;
constexpr mesh::SourceId another_peer = 2;
constexpr mesh::SourceId an_origin = 3;
constexpr mesh::SourceId a_gone_peer = 4;

/// A change in a table. Resources are single AS numbers, and zero is none.
struct Planned {
  Effect effect;
  std::vector<mesh::Update> offers;
  std::uint32_t loses = 0;
  std::uint32_t gains = 0;
  /// A repository that has not been read may have gained what it loses.
  bool may_have_moved = false;
  /// If it has overtaken an older update's manifest.
  mesh::UpdateNumber since = mesh::no_update;
  /// How long ago it was admitted, and rule 2 let it go.
  mesh::Duration age{};
  std::optional<mesh::Duration> whole_for;
  bool follows_expiry = false;
};

rpki::Resources as_numbers(std::initializer_list<std::uint32_t> numbers) {
  rpki::Resources resources;
  for (const std::uint32_t number : std::set(numbers)) {
    if (number != 0) resources[rpki::Family::asn].ranges.push_back(rpki::as_range(number));
  }
  return resources;
}

class PlannedQueue final : public mesh::Queue {
 public:
  PlannedQueue(std::vector<Planned> plans, mesh::Instant now) : plans_(std::move(plans)) {
    for (const Planned& plan : plans_) {
      mesh::Change& change = changes.emplace_back(
          mesh::Change{.effect = plan.effect,
                       .offers = plan.offers,
                       .since = plan.since,
                       .admitted = now - plan.age,
                       .follows_expiry = plan.follows_expiry,
                       .shift = mesh::Shift{as_numbers({plan.loses}), as_numbers({plan.gains})}});
      if (plan.whole_for) change.whole_since = now - *plan.whole_for;
      for (const mesh::Update& update : plan.offers) {
        change.since = std::min(change.since, update.number);
        sources.insert(update.source);
      }
      const rpki::Resources own = as_numbers({plan.loses, plan.gains});
      held_ = rpki::union_of({&held_, &own});
    }
  }

  std::vector<const rpki::Resources*> resources() const override { return {&held_}; }
  const mesh::Shift& shift(mesh::Change& change) const override { return change.shift.value(); }
  std::set<mesh::Repository> unread(mesh::Change& change) const override {
    if (!plans_.at(static_cast<std::size_t>(&change - changes.data())).may_have_moved) return {};
    return {{"https://other/", rpki::RsyncUri("rsync://other/repo/")}};
  }

  /// How many go now, and then why the next does not.
  std::string decision() const {
    constexpr std::array causes{" update", " repository", " gain"};
    return std::to_string(ready) +
           (ready < changes.size() ? causes.at(static_cast<std::size_t>(cause)) : "");
  }

 private:
  std::vector<Planned> plans_;
  rpki::Resources held_;
};

struct HoldbackCase {
  std::string_view name;
  /// Those with an offer that has yet to be admitted.
  std::vector<mesh::Update> open;
  /// For each CA.
  std::vector<std::vector<Planned>> queues;
  std::vector<std::string> decisions;
  /// That of a new CA without a manifest.
  std::uint32_t newcomer = 0;
};

std::vector<std::string> decisions_on(const HoldbackCase& row) {
  const mesh::Instant now = mesh::Instant() + 1h;
  const std::set sources{a_peer, another_peer, an_origin};
  mesh::Backlog backlog(sources);
  for (const mesh::Update& update : row.open) backlog.add(update);
  std::deque<PlannedQueue> all;
  std::vector<mesh::Queue*> queues;
  queues.reserve(row.queues.size());
  for (const auto& plans : row.queues) queues.push_back(&all.emplace_back(plans, now));
  const mesh::OriginRounds rounds{.started = {{an_origin, now}}};
  const rpki::Resources newcomer = as_numbers({row.newcomer});
  mesh::Holdback{now, 10min, 1min, rounds}.decide(queues, backlog, {&newcomer});
  std::vector<std::string> decisions;
  std::ranges::transform(all, std::back_inserter(decisions), &PlannedQueue::decision);
  return decisions;
}

void check_decisions(const std::vector<HoldbackCase>& rows) {
  for (const HoldbackCase& row : rows) {
    CAPTURE(row.name);
    CHECK(decisions_on(row) == row.decisions);
  }
}

}  // namespace

TEST_CASE("A change waits for its own update, and for no other", "[quick]") {
  const mesh::Update own{a_peer, 5};
  const mesh::Update later{a_peer, 6};
  const mesh::Update others{another_peer, 5};
  const Planned removal{Effect::removes, {own}};
  check_decisions({
      {"an addition", {own}, {{{Effect::adds, {own}}}}, {"1"}},
      {"a skipped number", {own}, {{{Effect::unknown, {own}}}}, {"0 update"}},
      {"a removal", {own}, {{removal}}, {"0 update"}},
      {"an earlier update is open", {{a_peer, 4}}, {{removal}}, {"0 update"}},
      {"a later update is open", {later}, {{removal}}, {"1"}},
      {"another source's is open", {others}, {{removal}}, {"1"}},
      {"one of two sources is done", {own}, {{{Effect::removes, {own, others}}}}, {"1"}},
      {"its source has gone", {}, {{{Effect::removes, {{a_gone_peer, 5}}}}}, {"0 update"}},
      {"an addition is behind it", {own}, {{removal, {Effect::adds, {later}}}}, {"0 update"}},
      {"a whole one is behind it", {own}, {{removal, {Effect::adds, {others}}}}, {"2"}},
      {"an open one is behind it", {later}, {{removal, {Effect::removes, {later}}}}, {"1 update"}},
      {"two of one update", {}, {{removal}, {removal}}, {"1", "1"}},
      {"a gain of its update was overtaken",
       {later},
       {{removal}, {{.effect = Effect::unknown, .offers = {later}, .since = 5}}},
       {"0 update", "0 update"}},
      {"the same, but it only adds",
       {later},
       {{{Effect::unknown, {own}}}, {{.effect = Effect::unknown, .offers = {later}, .since = 5}}},
       {"1", "0 update"}},
      {"the bound", {own}, {{{.effect = Effect::removes, .offers = {own}, .age = 10min}}}, {"1"}},
      {"expiry",
       {own},
       {{{.effect = Effect::removes, .offers = {own}, .follows_expiry = true}}},
       {"1"}},
      {"an anchor waits for all",
       {others},
       {{{Effect::removes, {{mesh::every_source, 5}}}}},
       {"0 update"}},
  });
}

TEST_CASE("Only a removal waits for another repository, for one poll, and alone", "[quick]") {
  const mesh::Update read{an_origin, 5};
  const Planned moved{Effect::removes, {read}, 1, 2, true};
  const auto after = [](mesh::Duration wait, Planned plan) {
    plan.whole_for = plan.age = wait;
    return plan;
  };
  const Planned gives_to_it{Effect::removes, {read}, 2};
  check_decisions({
      {"a removal", {}, {{moved}}, {"0 repository"}},
      {"after 59 s", {}, {{after(59s, moved)}}, {"0 repository"}},
      {"after a poll", {}, {{after(1min, moved)}}, {"1"}},
      {"its CA's next does not prolong it", {}, {{after(1min, moved), moved}}, {"1 repository"}},
      {"its CA's next does not end it", {}, {{moved, {Effect::adds, {read}}}}, {"0 repository"}},
      {"a skipped number", {}, {{{Effect::unknown, {read}, 0, 1, true}}}, {"1"}},
      {"a peer has it too", {}, {{{Effect::removes, {read, {a_peer, 6}}, 1, 0, true}}}, {"1"}},
      {"a bystander", {}, {{moved}, {{Effect::removes, {read}, 3}}}, {"0 repository", "1"}},
      {"one that has lost what it gains", {}, {{moved}, {gives_to_it}}, {"0 repository", "0 gain"}},
      {"the same from a peer",
       {},
       {{moved}, {{Effect::removes, {{a_peer, 6}}, 2}}},
       {"0 repository", "0 gain"}},
      {"that one can wait no longer", {}, {{moved}, {after(1min, gives_to_it)}}, {"1", "1"}},
      {"a new CA holds what it loses", {}, {{gives_to_it}}, {"0 gain"}, 2},
      {"a new CA holds something else", {}, {{gives_to_it}}, {"1"}, 3},
      {"the gain may be in an open update",
       {{a_peer, 6}},
       {{gives_to_it}, {{Effect::unknown, {{a_peer, 6}}, 0, 2}}},
       {"0 gain", "0 update"}},
  });
}

}  // namespace test
