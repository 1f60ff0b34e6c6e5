#include "mesh/gate/anchors.h"

#include <utility>

#include "rpki/base/error.h"

namespace mesh {
namespace {

/// Only the trust anchor can make these, but it has made many over the years.
constexpr std::size_t max_choices = 16;
/// A peer must not be able to pin a certificate by a time that no later one can beat.
constexpr std::chrono::hours furthest_ahead{1};

auto preference(const Anchors::Choice& choice) {
  const rpki::Validity& validity = choice.authority.validity;
  return std::tuple(-rpki::to_unix(validity.from), validity.until, !choice.is_published,
                    -rpki::to_unix(choice.found_at), -choice.arrival);
}

}  // namespace

void Anchors::set_tals(const std::vector<rpki::Tal>& tals) {
  const std::vector<rpki::Tal> old_tals = std::exchange(tals_, {});
  std::vector<Choices> old_choices = std::exchange(choices_, {});
  for (const rpki::Tal& tal : tals) {
    if (std::ranges::count(tals_, tal.key, &rpki::Tal::key) > 0) continue;
    tals_.push_back(tal);
    choices_.emplace_back();
    for (std::size_t old = 0; old < old_tals.size(); ++old) {
      if (old_tals[old].key == tal.key) choices_.back() = std::move(old_choices[old]);
    }
  }
}

bool Anchors::offer(const store::Object& certificate, std::optional<rpki::Time> found_at,
                    rpki::Time now) {
  const auto is_it = [&](const Choice& known) {
    return known.certificate.hash() == certificate.hash();
  };
  // Each new neighbour offers the same certificates, which need no second check.
  auto own = std::ranges::find_if(
      choices_, [&](const Choices& known) { return std::ranges::any_of(known, is_it); });
  if (own == choices_.end()) {
    rpki::Certificate parsed = rpki::parse_certificate(certificate.bytes());
    const auto tal = std::ranges::find(tals_, parsed.key, &rpki::Tal::key);
    if (tal == tals_.end()) return false;
    own = choices_.begin() + (tal - tals_.begin());
    own->push_back({certificate,
                    rpki::check_trust_anchor(std::move(parsed), tal->key),
                    false,
                    {},
                    ++arrivals_});
  }

  Choices& choices = *own;
  Choice& choice = *std::ranges::find_if(choices, is_it);
  const rpki::Time until = choice.authority.validity.until;
  if (found_at && *found_at <= now + furthest_ahead)
    choice.found_at = std::max(choice.found_at, *found_at);
  if (!found_at && !choice.is_published) {
    for (Choice& other : choices) other.is_published = false;
    choice.is_published = true;
    const auto latest = std::ranges::max_element(choices, {}, &Choice::found_at);
    choice.found_at = std::max(now, latest->found_at + std::chrono::seconds(1));
  }
  std::ranges::sort(choices, {}, preference);
  if (choices.size() > max_choices) {
    choices.erase(std::ranges::min_element(choices, {}, [](const Choice& each) {
      return std::tuple(each.authority.validity.until, each.is_published, each.arrival);
    }));
  }
  if (now > until) rpki::reject("expired at {}", rpki::to_rfc3339(until));
  return true;
}

const Anchors::Choice* Anchors::choose(std::size_t tal, rpki::Time now) const {
  for (const Choice& choice : choices_.at(tal)) {
    if (choice.authority.validity.covers(now)) return &choice;
  }
  return nullptr;
}

rpki::Time Anchors::next_change(rpki::Time now) const {
  rpki::Time next = rpki::Time::max();
  for (const Choices& choices : choices_) {
    for (const Choice& choice : choices)
      next = std::min(next, choice.authority.validity.next_edge(now));
  }
  return next;
}

}  // namespace mesh
