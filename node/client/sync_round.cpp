#include "node/client/sync_round.h"

#include <utility>

#include "mesh/gate/report.h"
#include "node/client/support.h"

namespace node {
namespace {

using namespace std::chrono_literals;

constexpr mesh::Duration look_interval = 250ms;
/// Rounds of asking again for objects that failed, since an error may pass.
constexpr unsigned most_retries = 2;

}  // namespace

void make_client_settings(mesh::Settings& settings) {
  settings.policy.trust_sources = settings.policy.learns_keys = settings.policy.tals.empty();
  // One poll is all there is; and no client of this store is midway through an old tree.
  settings.poll_interval = 24h;
  settings.grace = 10min;
}

SyncRound::SyncRound(mesh::Relay& relay, const HttpNetwork& network,
                     std::function<void(const SyncResult&)> done)
    : relay_(relay),
      runtime_(relay.context().runtime),
      network_(network),
      done_(std::move(done)),
      last_progress_(runtime_.now()),
      watch_(runtime_),
      decision_(runtime_) {
  relay_.on_rest([this] { assess(true); });
  watch();
}

void SyncRound::watch() {
  watch_.start(look_interval, [this] { watch(); });
  const std::uint64_t objects = relay_.puller().objects();
  if (std::exchange(objects_seen_, objects) != objects || relay_.ledger_queue().is_working()) {
    last_progress_ = runtime_.now();
  } else if (runtime_.now() - last_progress_ >= relay_patience) {
    last_progress_ += 1s;
    assess(false);
  }
}

void SyncRound::assess(bool at_rest) {
  if (std::exchange(assessing_, true)) return;
  relay_.ledger_queue().ask<Walked>(
      [](mesh::Ledger& ledger) {
        ledger.commit_soon();
        return Walked{ledger.inputs().trees.walked(), count_support(ledger),
                      mesh::report(ledger.session().gate.cas(), 0).refused, ledger.steady_period()};
      },
      [this, at_rest](const std::optional<Walked>& walked) {
        // After the outcome that comes with this answer has been taken in.
        decision_.start({},
                        [this, at_rest, walked] { decide(walked.value_or(Walked()), at_rest); });
      });
}

void SyncRound::decide(const Walked& walked, bool at_rest) {
  assessing_ = false;
  if (at_rest ? !relay_.is_at_rest() : !relay_.ledger_queue().is_settled()) return;
  const SyncResult result = result_of(walked);
  if (!relay_.is_at_rest() && (result.supplied.empty() || !result.incomplete.empty())) return;

  if (!result.incomplete.empty() && retries_++ < most_retries) {
    relay_.puller().poll_now();
  } else if (relay_.context().settings.policy.learns_keys && !std::exchange(pruned_, true)) {
    relay_.ledger_queue().post(
        [fqdns = result.supplied](mesh::Ledger& ledger) { drop_unoffered(ledger, fqdns); });
  } else {
    assessing_ = true;
    std::exchange(done_, {})(result);
  }
}

SyncResult SyncRound::result_of(const Walked& walked) const {
  const mesh::Puller& puller = relay_.puller();
  SyncResult result{.chain_fqdns = puller.chain_fqdns(),
                    .heads = relay_.view().get()->heads,
                    .support = walked.support,
                    .relays = relay_.sources(),
                    .requests = network_.requests_sent(),
                    .bytes = network_.bytes_received(),
                    .snapshots = puller.prefetcher().snapshots(),
                    .segments = puller.prefetcher().segments(),
                    .patches = puller.patcher().patches(),
                    .refused = walked.refused,
                    .steady = walked.steady};
  for (const auto& [source, fqdn] : walked.trees) {
    if (result.heads.contains(fqdn) && !puller.fetcher().awaits(source, fqdn))
      result.supplied.insert(fqdn);
  }
  for (const auto& [id, peer] : puller.peers()) {
    for (const auto& [fqdn, head] : peer.heads()) {
      if (!puller.needs(fqdn) || !relay_.context().settings.policy.carries(fqdn)) continue;
      result.offered.insert(fqdn);
      if (!result.supplied.contains(fqdn) && puller.fetcher().awaits(id, fqdn))
        result.incomplete.insert(fqdn);
    }
  }
  return result;
}

}  // namespace node
