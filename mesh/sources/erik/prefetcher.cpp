#include "mesh/sources/erik/prefetcher.h"

#include <utility>

#include "mesh/tree/documents.h"
#include "rpki/base/object_kind.h"

namespace mesh {
namespace {

/// For less than this, the walk with dictionaries takes fewer bytes, and few enough requests.
constexpr std::size_t least_partitions_for_segments = 8;
constexpr std::chrono::seconds least_lag_for_segments = 2min;
constexpr std::chrono::seconds segment_span = 5min;

/// What a bulk response may bring for each byte of the partitions that differ. A real CA has about
/// a hundred times its reference's size; beyond the allowance, the walk takes over.
constexpr std::uint64_t allowance_per_partition_byte = 1000;
constexpr std::uint64_t least_allowance = 64U << 20U;

/// A transfer that brings less than this in that time is left for the walk, if others have the
/// data.
constexpr Duration look_interval = 2s;
constexpr std::uint64_t least_progress = 64U << 10U;

}  // namespace

void Prefetcher::consider(const Lag& lag, Peer& peer, std::function<bool()> has_rivals) {
  const Settings& settings = context_.settings;
  const bool wants_segments = lag.own && settings.use_segments && !peer.has_patches() &&
                              lag.partitions >= least_partitions_for_segments &&
                              lag.time - lag.own->time >= least_lag_for_segments;
  const bool wants_snapshot = !lag.own && settings.use_snapshots;
  const auto tried = not_before_.find(lag.fqdn);
  if ((!wants_segments && !wants_snapshot) || !settings.policy.carries(lag.fqdn) ||
      jobs_.contains(lag.fqdn) ||
      (tried != not_before_.end() && context_.runtime.now() < tried->second) ||
      peer.health().is_passed_over() || peer.health().is_blocked()) {
    return;
  }
  not_before_[lag.fqdn] =
      context_.runtime.now() + (lag.own ? Duration(least_lag_for_segments) : Duration(1h));

  Job& job = jobs_.try_emplace(lag.fqdn, lag, peer, context_.runtime).first->second;
  job.has_rivals = std::move(has_rivals);
  job.allowance = job.allowance_at_last_look =
      std::min(least_allowance + (lag.bytes * allowance_per_partition_byte),
               peer.health().bulk_budget().left());
  fetcher_.hold(lag.fqdn);
  job.watchdog.start(look_interval, [this, &job] { watch(job); });
  if (lag.own) {
    job.transfer =
        fetch(context_.network, peer.request(paths::segment_index(lag.fqdn), least_progress),
              [this, &job](const Response& response) { on_segment_index(job, response); });
  } else {
    job.paths.push_back(paths::snapshot(lag.fqdn));
    next(job);
  }
}

void Prefetcher::on_segment_index(Job& job, const Response& response) {
  try {
    if (response.failure || response.status != 200) throw rpki::BadInput(response.trouble());
    const rpki::ErikSegmentIndex index = rpki::decode_segment_index(response.body);
    rpki::check_scope(index.scope, job.lag.fqdn);
    const store::Head own = job.lag.own.value_or(store::Head());
    for (const rpki::SegmentRef& segment : index.segments) {
      if (segment.start + segment_span > own.time)
        job.paths.push_back(paths::segment(job.lag.fqdn, segment.start));
      if (segment.index == own.current) job.paths.clear();
    }
  } catch (const rpki::BadInput& fault) {
    finish(job, fault.what());
    return;
  }
  next(job);
}

void Prefetcher::next(Job& job) {
  if (job.paths.empty()) {
    finish(job);
    return;
  }
  job.head = {};
  job.paused = false;
  job.splitter.emplace(context_.settings.limits.object_bytes, [&job](rpki::ByteView bytes) {
    const rpki::ObjectKind kind = rpki::kind_of(bytes);
    // A snapshot's Erik objects must be dropped. Of a segment's partitions, the walk may need some.
    if (rpki::is_rpki_object(kind) || (job.lag.own && kind == rpki::ObjectKind::erik_partition)) {
      job.batch.emplace_back(rpki::to_bytes(bytes));
    }
  });
  job.transfer = context_.network.start(
      job.peer.request(job.paths.front(), job.allowance),
      {.on_head = [&job](const ResponseHead& head) { job.head = head; },
       .on_data = [this, &job](rpki::ByteView data) { on_data(job, data); },
       .on_end = [this, &job](const Failure& failure) { on_end(job, failure); }});
}

void Prefetcher::on_data(Job& job, rpki::ByteView data) {
  if (job.head.status != 200) return;
  job.allowance -= data.size();
  job.peer.health().bulk_budget().spend(data.size());
  try {
    rpki::require(job.peer.health().bulk_budget().left() > 0,
                  "it has sent too much (max-bulk-size)");
    job.splitter->feed(data);
  } catch (const rpki::BadInput& fault) {
    finish(job, fault.what());
    return;
  }
  hand_over(job);
  if (!sink_.is_congested()) return;
  job.paused = true;
  job.transfer->set_paused(true);
  sink_.when_relieved([this, fqdn = job.lag.fqdn] {
    const auto entry = jobs_.find(fqdn);
    if (entry == jobs_.end()) return;
    entry->second.paused = false;
    entry->second.transfer->set_paused(false);
  });
}

void Prefetcher::on_end(Job& job, const Failure& failure) {
  try {
    if (failure || job.head.status != 200)
      throw rpki::BadInput(failure ? failure.cause : describe_status(job.head));
    job.splitter->finish();
  } catch (const rpki::BadInput& fault) {
    finish(job, fault.what());
    return;
  }
  ++(job.lag.own ? segments_ : snapshots_);
  job.paths.pop_front();
  next(job);
}

void Prefetcher::hand_over(Job& job) {
  if (job.batch.empty()) return;
  objects_ += job.batch.size();
  for (const store::Object& object : job.batch) job.peer.health().note_bytes(object.bytes().size());
  sink_.take(std::exchange(job.batch, {}), {});
}

void Prefetcher::watch(Job& job) {
  const std::uint64_t progress =
      std::exchange(job.allowance_at_last_look, job.allowance) - job.allowance;
  if (progress < least_progress && !job.paused && job.has_rivals()) {
    finish(job, "is too slow");
  } else {
    job.watchdog.start(look_interval, [this, &job] { watch(job); });
  }
}

void Prefetcher::finish(Job& job, std::string_view trouble) {
  const rpki::Fqdn fqdn = job.lag.fqdn;
  if (!trouble.empty()) {
    context_.log.debug("{}: the bulk fetch of {}: {}; fetching the objects one by one instead",
                       job.peer.url(), fqdn.str(), trouble);
  }
  hand_over(job);
  jobs_.erase(fqdn);
  // The wants that the objects settle must be struck off before the rest are fetched.
  sink_.take({}, [this, fqdn] {
    context_.runtime.post([this, fqdn] {
      fetcher_.release(fqdn);
      on_rest_();
    });
  });
}

void Prefetcher::remove_peer(SourceId id) {
  for (auto entry = jobs_.begin(); entry != jobs_.end();) {
    Job& job = (entry++)->second;
    if (job.peer.id() != id) continue;
    not_before_.erase(job.lag.fqdn);
    finish(job, "the peer has gone");
  }
}

}  // namespace mesh
