#include "mesh/payloads/stage.h"

#include <utility>

#include "mesh/payloads/reader.h"
#include "mesh/payloads/revision.h"
#include "rpki/base/text.h"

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

/// StayRTR drops a list that was made a day ago, so even one that stays the same is made again.
constexpr std::chrono::hours longest_standing{1};
/// The system's clock can jump, so no timer is trusted for longer.
constexpr std::chrono::seconds clock_watch{10};
constexpr std::chrono::seconds retry_wait{1};

}  // namespace

std::shared_ptr<const VrpHistory> history_after(const Payloads& before, const Payloads& after) {
  if (!before.history && !after.is_whole) return nullptr;
  const auto start_afresh = [&] { return std::make_shared<VrpHistory>(VrpHistory{after.made_at}); };
  if (!before.history) return start_afresh();
  const auto changes = PayloadReader<rpki::Vrp>::changes_between(before, after, Reading::plain);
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

std::shared_ptr<const Payloads> PayloadStage::latest() const {
  const std::scoped_lock lock(mutex_);
  return latest_;
}

void PayloadStage::on_change(ChainChange change) {
  changes_.push_back(std::move(change));
  if (!working_) start();
}

void PayloadStage::set_exceptions(std::shared_ptr<const rpki::Exceptions> exceptions) {
  exceptions_ = std::move(exceptions);
  if (!working_ && exceptions_ != latest()->exceptions) start();
}

void PayloadStage::when_at(std::uint64_t chain_change, OnPayloads done) {
  if (const auto payloads = latest(); payloads->chain_change == chain_change) {
    done(payloads);
  } else {
    waiting_.emplace(chain_change, std::move(done));
  }
}

/// Takes all the changes that have come as one, unless someone waits for a tree in between.
void PayloadStage::start() {
  timer_.stop();
  working_ = true;
  auto job = std::make_shared<Job>(Job{{latest()->chain_change, latest()->is_whole}, exceptions_});
  for (; !changes_.empty() && !waiting_.contains(job->change.number); changes_.pop_front())
    job->change.extend(std::move(changes_.front()));
  runtime_.offload(Lane::payloads, [this, job] { work(*job); }, [this, job] { finish(*job); });
}

void PayloadStage::work(Job& job) {
  const auto keep = [this](NewFindings findings) {
    if (runtime_.is_stopping()) throw store::StoreError("the node is stopping");
    if (!findings.empty())
      runtime_.post(
          [this, findings = std::move(findings)]() mutable { hooks_.save(std::move(findings)); });
  };
  try {
    const auto database = store_->open_reader();
    Payloads next =
        revise(*latest(), job.change, now(), {*database, settings_, context_.log, keep});
    next.made_at = runtime_.wall_seconds();
    next.exceptions = job.exceptions;
    next.history = history_after(*latest(), next);
    job.result = std::make_shared<const Payloads>(std::move(next));
  } catch (const store::StoreError& error) {
    job.failure = error;
  }
}

void PayloadStage::finish(Job& job) {
  working_ = false;
  if (job.failure) {
    context_.alerts.raise(AlertKind::payloads_failing, "",
                          fmt::format("{}; the payloads are out of date", job.failure->what()));
    if (job.failure->cause() == store::StoreError::Cause::damaged) hooks_.on_damage(*job.failure);
    changes_.push_front(std::move(job.change));
    timer_.start(retry_wait, [this] { start(); });
    for (const auto& [number, done] : std::exchange(waiting_, {})) done(nullptr);
    return;
  }
  context_.alerts.clear(AlertKind::payloads_failing, "");
  if (job.result->is_whole && !latest()->is_whole)
    context_.log.info("the payloads are complete, with {}",
                      rpki::counted(static_cast<std::uint64_t>(job.result->vrps), "VRP"));
  {
    const std::scoped_lock lock(mutex_);
    latest_ = job.result;
  }
  while (auto waiter = waiting_.extract(job.change.number)) waiter.mapped()(job.result);
  if (changes_.empty() && job.exceptions == exceptions_) {
    watch_the_clock();
  } else {
    start();
  }
}

void PayloadStage::watch_the_clock() {
  const auto payloads = latest();
  const rpki::Time wall = runtime_.wall_seconds();
  if (now() >= payloads->next_edge ||
      std::chrono::abs(wall - payloads->made_at) >= longest_standing) {
    start();
    return;
  }
  const std::chrono::seconds wait =
      settings_.policy.at ? clock_watch : std::min(payloads->next_edge, wall + clock_watch) - wall;
  timer_.start(wall + wait - runtime_.wall_time(), [this] { watch_the_clock(); });
}

}  // namespace mesh
