#include "mesh/ledger/ledger_queue.h"

#include <utility>

namespace mesh {
namespace {

constexpr std::size_t congestion_bytes = 8U << 20U;

}  // namespace

LedgerQueue::LedgerQueue(Runtime& runtime, Ledger& ledger, Hooks hooks)
    : runtime_(runtime), ledger_(ledger), hooks_(std::move(hooks)), timer_(runtime) {
  run_soon();
}

void LedgerQueue::post(Change change, Task done) {
  changes_.push_back(std::move(change));
  if (done) callbacks_.push_back(std::move(done));
  run_soon();
}

void LedgerQueue::take(std::vector<store::Object> objects, Task done) {
  for (const store::Object& object : objects) weigh(object.bytes().size() + sizeof object);
  post(
      [objects = std::move(objects)](Ledger& ledger) {
        for (const store::Object& object : objects) ledger.inputs().take(object);
      },
      std::move(done));
}

void LedgerQueue::give_up(const Unavailable& object) {
  post([object](Ledger& ledger) { ledger.inputs().give_up(object); });
}

void LedgerQueue::when_settled(Task task) {
  post([](Ledger& ledger) { ledger.commit_soon(); },
       [this, task = std::move(task)] { awaiting_settlement_.push_back(task); });
}

bool LedgerQueue::is_congested() const {
  return queued_bytes_ >= congestion_bytes;
}

void LedgerQueue::when_relieved(Task task) {
  awaiting_relief_.push_back(std::move(task));
}

// On a timer, so that all that one turn of the loop brings goes over together.
void LedgerQueue::run_soon() {
  if (!running_) timer_.start_within({}, [this] { run(); });
}

void LedgerQueue::run() {
  running_ = true;
  queued_bytes_ = 0;
  auto outcome = std::make_shared<Outcome>();
  auto work = [&ledger = ledger_, changes = std::exchange(changes_, {}),
               news = hooks_.source_news(), outcome]() mutable {
    for (Change& change : changes) ledger.apply(std::exchange(change, {}));
    *outcome = ledger.step(news);
  };
  runtime_.offload(Lane::ledger, std::move(work),
                   [this, outcome, callbacks = std::exchange(callbacks_, {})] {
                     finish(std::move(*outcome), callbacks);
                   });
  for (const Task& task : std::exchange(awaiting_relief_, {})) task();
}

void LedgerQueue::finish(Outcome outcome, const std::vector<Task>& callbacks) {
  running_ = false;
  settled_ = outcome.settled;
  timer_.start(changes_.empty() ? outcome.next_step : Duration(0), [this] { run(); });
  // The callbacks come first: what they clear may be asked for again in the outcome.
  for (const Task& callback : callbacks) callback();
  hooks_.on_outcome(std::move(outcome));
  if (!settled_) return;
  for (const Task& task : std::exchange(awaiting_settlement_, {})) task();
}

}  // namespace mesh
