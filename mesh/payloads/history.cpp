#include "mesh/payloads/history.h"

#include "mesh/payloads/reader.h"

namespace mesh {
namespace {

/// The real RPKI has some thousands a day.
constexpr std::size_t most_events = 50'000;
constexpr std::size_t most_batches = 5'000;

using VrpsByCa = std::map<CaId, std::set<rpki::Vrp>>;

void add_events(const Payloads& payloads, VrpsByCa vrps, bool has_come,
                std::vector<VrpEvent>& events) {
  for (auto& [id, sought] : vrps) {
    const CaPayloads& issued = *payloads.find(id);
    for (const JudgedFile& file : issued.files()) {
      if (file.attestation.empty() || !file.fault.empty()) continue;
      for (const rpki::Vrp& vrp : Attestation::decode(file.attestation).statements().vrps) {
        if (sought.erase(vrp) > 0)
          events.push_back({vrp, has_come, issued.ca.manifest_uri.sibling(file.name).str()});
      }
    }
  }
}

}  // namespace

std::shared_ptr<const VrpHistory> history_after(const Payloads& before, const Payloads& after) {
  if (!before.history && !after.is_whole) return nullptr;
  const auto start_afresh = [&] { return std::make_shared<VrpHistory>(VrpHistory{after.made_at}); };
  if (!before.history) return start_afresh();
  const auto changes = changes_between<rpki::Vrp>(before, after);
  if (changes.empty()) return before.history;
  if (changes.size() > most_events) return start_afresh();

  VrpsByCa gone;
  VrpsByCa come;
  for (const auto& change : changes) {
    if (change.before) gone[change.before->ca].insert(change.before->payload);
    if (change.after) come[change.after->ca].insert(change.after->payload);
  }
  VrpHistory::Batch batch{after.revision, after.made_at};
  add_events(after, std::move(come), true, batch.events);
  add_events(before, std::move(gone), false, batch.events);

  auto history = std::make_shared<VrpHistory>(*before.history);
  history->events += batch.events.size();
  history->batches.push_back(std::make_shared<VrpHistory::Batch>(std::move(batch)));
  while (history->events > most_events || history->batches.size() > most_batches) {
    history->complete_since = history->batches.front()->time;
    history->events -= history->batches.front()->events.size();
    history->batches.erase(history->batches.begin());
  }
  return history;
}

}  // namespace mesh
