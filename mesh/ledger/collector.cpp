#include "mesh/ledger/collector.h"

#include <utility>

#include "store/db/records.h"

namespace mesh {
namespace {

constexpr std::size_t collected_per_step = 2000;
/// A held manifest outlives its expiry so that a later change of filename still raises its alert.
constexpr std::chrono::days held_memory{30};

}  // namespace

bool Collector::run(Session& session, rpki::Time validation_time) {
  if (wait() > 0s) return false;
  // Listing what waits visits every CA, which a sweep that deletes nothing need not do.
  std::optional<std::set<rpki::Digest>> waiting;
  const auto is_waiting = [&](const rpki::Digest& hash) {
    if (!waiting) waiting = session.published.waiting_objects();
    return waiting->contains(hash);
  };
  const std::size_t count =
      session.objects.collect(runtime_.wall_seconds(), collected_per_step, is_waiting);
  const bool had_begun = std::exchange(is_sweeping_, count == collected_per_step);
  if (is_sweeping_) return false;
  next_sweep_ = runtime_.now() + std::clamp<Duration>(grace_ / 8, 100ms, 60s);
  if (runtime_.now() >= next_held_purge_) {
    store::erase_held_expired_before(session.database, validation_time - held_memory);
    next_held_purge_ = runtime_.now() + 24h;
  }
  return count > 0 || had_begun;
}

}  // namespace mesh
