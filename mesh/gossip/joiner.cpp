#include "mesh/gossip/joiner.h"

#include "mesh/gossip/timing.h"

namespace mesh {
namespace {

constexpr std::size_t most_addresses_at_once = 16;
constexpr Backoff join_retry{250ms, gossip::rejoin};
/// About a quarter of a minute, so that sites which start together raise no alert.
constexpr unsigned failures_before_alert = 6;

}  // namespace

void Joiner::set_urls(const std::vector<std::string>& urls) {
  for (Seed& seed : seeds_) {
    if (seed.timer.is_set()) look_up(seed);
  }
  std::erase_if(seeds_, [&](const Seed& seed) {
    const bool dropped = std::ranges::count(urls, seed.url) == 0;
    for (const AlertKind kind : {AlertKind::join_refused, AlertKind::join_failing}) {
      if (dropped) context_.alerts.clear(kind, seed.url);
    }
    return dropped;
  });
  for (const std::string& url : urls) {
    if (std::ranges::count(seeds_, url, &Seed::url) > 0) continue;
    look_up(seeds_.emplace_back(url, context_.runtime));
  }
}

void Joiner::look_up(Seed& seed) {
  seed.timer.stop();
  seed.reached = false;
  seed.lookup = context_.network.resolve(
      seed.url, [this, &seed](const std::vector<std::string>& addresses, const std::string& error) {
        seed.error = error;
        // A proxy may still be able to resolve the name.
        dial(seed, addresses.empty() ? std::vector<std::string>{""} : addresses);
      });
}

void Joiner::dial(Seed& seed, const std::vector<std::string>& addresses) {
  std::erase_if(seed.answered,
                [&](const auto& entry) { return std::ranges::count(addresses, entry.first) == 0; });
  const std::size_t start = context_.runtime.random_below(addresses.size());
  for (std::size_t i = 0; i < addresses.size() && seed.dialing < most_addresses_at_once; ++i) {
    const std::string& address = addresses[(start + i) % addresses.size()];
    if (const auto known = seed.answered.find(address); known != seed.answered.end()) {
      const Member* member = members_.find(known->second);
      const bool is_linked =
          member != nullptr && member->is_present() && !links_.neighbours().empty();
      if (is_linked) seed.reached = true;
      if (is_linked || known->second == members_.self().id) continue;
    }
    ++seed.dialing;
    links_.dial(
        seed.url, address,
        seed.lifetime.guard(std::bind_front(&Joiner::on_dialed, this, std::ref(seed), address)));
  }
  if (seed.dialing == 0) end_round(seed);
}

void Joiner::on_dialed(Seed& seed, const std::string& address,
                       const LinkManager::DialResult& result) {
  if (result.member) {
    seed.answered[address] = *result.member;
    seed.reached = seed.reached || *result.member != members_.self().id;
  } else if (result.refused) {
    context_.alerts.raise(AlertKind::join_refused, seed.url, "cannot join: " + result.error);
  } else {
    seed.error = result.error;
  }
  if (--seed.dialing == 0) end_round(seed);
}

void Joiner::end_round(Seed& seed) {
  if (seed.reached) {
    context_.alerts.clear(AlertKind::join_refused, seed.url);
  } else if (!seed.error.empty() && seed.failures == 0) {
    context_.log.at(links_.neighbours().empty() ? Level::warning : Level::debug,
                    "cannot join through {}, and will keep trying: {}", seed.url, seed.error);
  }
  if (!seed.error.empty() && seed.failures >= failures_before_alert &&
      links_.neighbours().empty()) {
    context_.alerts.raise(AlertKind::join_failing, seed.url, seed.error);
  } else {
    context_.alerts.clear(AlertKind::join_failing, seed.url);
  }
  seed.failures = seed.reached ? 0 : seed.failures + 1;
  if (std::ranges::all_of(seeds_, [](const Seed& each) { return each.failures > 0; }))
    on_all_failed_();
  const Duration wait = seed.reached ? gossip::rejoin : join_retry.after(seed.failures);
  seed.timer.start(context_.runtime.jitter(wait), [this, &seed] { look_up(seed); });
}

}  // namespace mesh
