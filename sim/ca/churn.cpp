#include "sim/ca/churn.h"

#include "sim/ca/populate.h"

namespace sim {
namespace {

/// Rolling a larger CA's key would drown the run's other events.
constexpr std::size_t most_roas_to_roll = 50;

bool is_at_or_below(const TestCa* ca, const TestCa& above) {
  while (ca != nullptr && ca != &above) ca = ca->parent();
  return ca != nullptr;
}

}  // namespace

Churn::Churn(TestRpki& rpki, const ChurnMix& mix, const Random& random,
             std::vector<std::string> hosts)
    : rpki_(rpki), mix_(mix), random_(random), hosts_(std::move(hosts)) {
  if (hosts_.empty()) hosts_.push_back(rpki.options().host);
}

TestCa& Churn::pick() {
  TestCa* ca = nullptr;
  for (int tries = 0; tries < 8; ++tries) {
    ca = random_.pick(rpki_.cas()).get();
    if (!is_registry(*ca) && ca->this_update() < rpki_.signing_time()) break;
  }
  return *ca;
}

TestCa& Churn::most_due() const {
  return **std::ranges::min_element(rpki_.cas(), {}, [&](const auto& ca) {
    return std::pair(!can_issue(*ca), ca->this_update());
  });
}

std::optional<std::vector<FileChange>> Churn::next_stage(rpki::Time now) {
  if (stages_.empty()) return std::nullopt;
  rpki_.set_time(now);
  const auto [cas, stage] = std::move(stages_.extract(stages_.begin()).mapped());
  for (const TestCa* ca : cas) busy_.erase(ca);
  stage();
  return rpki_.publish();
}

std::vector<FileChange> Churn::step(rpki::Time now) {
  if (!stages_.empty() && stages_.begin()->first <= now) return *next_stage(now);
  rpki_.set_time(now);
  std::vector<double> weights;
  for (const auto& [name, weight] : churn_events) weights.push_back(mix_.*weight);
  const ChurnEvent event = churn_events.at(random_.weighted(weights)).second;
  TestCa& ca = event == &ChurnMix::reissue || event == &ChurnMix::burst ? most_due() : pick();
  if (!begin_event(event, ca)) {
    TestCa& issuer = can_issue(ca) ? ca : most_due();
    if (event == &ChurnMix::add_roa && !busy_.contains(&issuer)) issuer.add_roa();
    if (event == &ChurnMix::revoke_roa && issuer.roa_count() > 0) issuer.revoke_roa();
    issuer.issue();
    const std::uint64_t together =
        event == &ChurnMix::burst ? std::min(mix_.burst_size, rpki_.cas().size() / 2) : 1;
    for (std::uint64_t i = 1; i < together; ++i) most_due().issue();
  }
  return rpki_.publish();
}

bool Churn::begin_event(ChurnEvent event, TestCa& ca) {
  if (event == &ChurnMix::parent_rollover) {
    const auto children_of = [](const auto& other) {
      return other->parent() != nullptr ? other->children().size() : 0;
    };
    TestCa& largest = **std::ranges::max_element(rpki_.cas(), {}, children_of);
    return roll_key(largest, random_.chance(0.5) ? any_host() : "");
  }
  if (event == &ChurnMix::reissue_anchor) {
    rpki_.anchor().certify();
    return true;
  }
  if (is_registry(ca) || !is_free(ca) || !can_issue(*ca.parent())) return false;
  if (event == &ChurnMix::add_ca) return add_sibling(ca);
  if (event == &ChurnMix::key_rollover)
    return ca.roa_count() <= most_roas_to_roll && roll_key(ca, "");
  if (event == &ChurnMix::repository_move) return roll_key(ca, any_host());
  if (event == &ChurnMix::move_roa) return move_roa(ca);
  if (event == &ChurnMix::move_resources) return move_resources(ca);
  if (event == &ChurnMix::shrink) return shrink(ca);
  if (event == &ChurnMix::revoke_ca) return revoke(ca);
  if (event == &ChurnMix::lapse) return lapse(ca);
  if (event == &ChurnMix::remove_ca && ca.parent()->children().size() > 2) {
    rpki_.revoke_and_remove(ca);
  } else if (event == &ChurnMix::rename_manifest) {
    ca.rename_manifest();
    ca.issue();
    ca.parent()->issue();
  } else if (event == &ChurnMix::reissue_certificate) {
    ca.revoke();
    ca.certify();
    ca.parent()->issue();
  } else {
    return false;
  }
  return true;
}

bool Churn::add_sibling(const TestCa& ca) {
  if (busy_.contains(ca.parent())) return false;
  TestCa& sibling = rpki_.add_ca(*ca.parent(), {.host = std::string(ca.directory().authority())});
  sibling.add_roa();
  sibling.issue();
  ca.parent()->issue();
  return true;
}

bool Churn::roll_key(TestCa& ca, const std::string& new_host) {
  if (ca.parent() == nullptr || busy_.contains(&ca) || !can_issue(*ca.parent())) return false;
  TestCa& heir = rpki_.stage_heir(ca, new_host);
  later({&ca, &heir}, [this, &ca, &heir] {
    TestRpki::switch_to_heir(ca, heir);
    // A child that was revoked stays so under its new certificate.
    for (TestCa* child : heir.children()) {
      if (!revoked_.contains(child)) continue;
      child->revoke();
      heir.issue();
    }
    later({&ca}, [this, &ca] { rpki_.revoke_and_remove(ca); });
  });
  return true;
}

/// To the parent, or to a child, which all hold the same addresses.
bool Churn::move_roa(TestCa& ca) {
  TestCa& from = ca.roa_count() > 0 ? ca : *ca.parent();
  TestCa& to = &from == &ca ? *ca.parent() : ca;
  if (from.roa_count() == 0 || busy_.contains(&to) || (&to == &ca && is_registry(from)))
    return false;
  from.move_roa_to(to);
  to.issue();
  from.issue();
  return true;
}

/// A transfer: a new CA on any host gets its addresses and ROAs, and it keeps only its AS number.
bool Churn::move_resources(TestCa& ca) {
  TestCa& parent = *ca.parent();
  if (!ca.children().empty() || busy_.contains(&parent)) return false;
  TestCa& buyer = rpki_.add_ca(parent, {.host = any_host(), .resources = ca.resources()});
  ca.hand_over_to(buyer);
  rpki::Resources rest;
  rest[rpki::Family::asn] = ca.resources()[rpki::Family::asn];
  ca.set_resources(rest);
  ca.certify();
  for (TestCa* issuer : {&buyer, &ca, &parent}) issuer->issue();
  later({&ca}, [this, &ca] { rpki_.revoke_and_remove(ca); });
  return true;
}

/// It loses its AS number for a while. A new child still claims that, and so is not valid.
bool Churn::shrink(TestCa& ca) {
  rpki_.add_ca(ca).issue();
  const rpki::Resources before = ca.resources();
  rpki::Resources fewer = before;
  fewer[rpki::Family::asn] = {};
  const auto recertify = [&ca](const rpki::Resources& resources) {
    ca.set_resources(resources);
    ca.certify();
    ca.parent()->issue();
  };
  ca.issue();
  later({&ca}, [=, this, &ca] {
    recertify(fewer);
    shrunk_.insert(&ca);
    ever_shrunk_.insert(ca.key().id());
    later({&ca}, [=, this, &ca] {
      recertify(before);
      shrunk_.erase(&ca);
    });
  });
  return true;
}

/// Its certificate stays on the parent's manifest for a while.
bool Churn::revoke(TestCa& ca) {
  if (ca.parent()->children().size() <= 2) return false;
  ca.revoke();
  ca.parent()->issue();
  revoked_.insert(&ca);
  later({&ca}, [this, &ca] {
    revoked_.erase(&ca);
    rpki_.revoke_and_remove(ca);
  });
  return true;
}

bool Churn::lapse(TestCa& ca) {
  const rpki::Time expiry =
      rpki_.now() + std::chrono::ceil<std::chrono::seconds>(mix_.stage_time / 4);
  lapsing_.insert(&ca);
  ca.issue([&](Issue& issue) { issue.manifest.validity.until = expiry; });
  later({&ca}, [this, &ca] {
    lapsing_.erase(&ca);
    ca.issue();
  });
  return true;
}

void Churn::later(std::vector<const TestCa*> cas, std::function<void()> stage) {
  busy_.insert(cas.begin(), cas.end());
  const auto longest = std::chrono::ceil<std::chrono::seconds>(mix_.stage_time).count();
  const std::chrono::seconds wait(1 + random_.below(static_cast<std::uint64_t>(longest)));
  stages_.emplace(rpki_.now() + wait, std::pair(std::move(cas), std::move(stage)));
}

bool Churn::is_free(const TestCa& ca) const {
  // A registry's rollover takes long, and leaves its children free.
  return std::ranges::none_of(busy_, [&](const TestCa* busy) {
    return is_at_or_below(busy, ca) || (!is_registry(*busy) && is_at_or_below(&ca, *busy));
  });
}

std::string Churn::any_host() {
  return random_.pick(hosts_);
}

std::vector<const TestCa*> Churn::cas_once_overclaiming() const {
  std::vector<const TestCa*> found;
  if (ever_shrunk_.empty()) return found;
  for (const auto& ca : rpki_.cas()) {
    const TestCa* above = ca->parent();
    while (above != nullptr && !ever_shrunk_.contains(above->key().id())) above = above->parent();
    if (above != nullptr) found.push_back(ca.get());
  }
  return found;
}

std::vector<const TestCa*> Churn::invalid_cas() const {
  std::vector<const TestCa*> found(lapsing_.begin(), lapsing_.end());
  found.insert(found.end(), revoked_.begin(), revoked_.end());
  for (const TestCa* ca : shrunk_) std::ranges::copy(ca->children(), std::back_inserter(found));
  for (std::size_t i = 0; i < found.size(); ++i)
    std::ranges::copy(found[i]->children(), std::back_inserter(found));
  return found;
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
