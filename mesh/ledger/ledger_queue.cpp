#include "mesh/ledger/ledger_queue.h"

#include "mesh/ledger/ledger.h"

namespace mesh {
namespace {

constexpr std::size_t congestion_bytes = 8U << 20U;

}  // namespace

LedgerQueue::LedgerQueue(const Context& context, std::shared_ptr<store::Store> store, Hooks hooks)
    : runtime_(context.runtime),
      ledger_(std::make_unique<Ledger>(std::move(store), context)),
      hooks_(std::move(hooks)) {
  poke();
}

LedgerQueue::~LedgerQueue() = default;

std::optional<View> LedgerQueue::stored_tree() const {
  return ledger_->stored_tree();
}

void LedgerQueue::post(Input input) {
  inputs_.push_back(std::move(input));
  // On a timer, so that all that one turn of the loop brings goes over together.
  if (!running_) timer_.start_within({}, [this] { run(); });
}

void LedgerQueue::take(std::vector<store::Object> objects, Task done) {
  for (const store::Object& object : objects) weigh(object.bytes().size() + sizeof object);
  post(input::Objects{std::move(objects)});
  if (done) callbacks_.push_back(std::move(done));
}

bool LedgerQueue::is_congested() const {
  return queued_bytes_ >= congestion_bytes;
}

void LedgerQueue::run() {
  running_ = true;
  queued_bytes_ = 0;
  auto outcome = std::make_shared<Outcome>();
  auto work = [&ledger = *ledger_, inputs = std::exchange(inputs_, {}), news = hooks_.source_news(),
               outcome]() mutable { *outcome = ledger.step(std::move(inputs), news); };
  runtime_.offload(Lane::ledger, std::move(work),
                   [this, outcome, callbacks = std::exchange(callbacks_, {})] {
                     finish(std::move(*outcome), callbacks);
                   });
  for (const Task& task : std::exchange(awaiting_relief_, {})) task();
}

void LedgerQueue::finish(Outcome outcome, const std::vector<Task>& callbacks) {
  running_ = false;
  settled_ = outcome.settled;
  epoch_ = outcome.epoch;
  timer_.start(inputs_.empty() ? outcome.next_step : Duration(0), [this] { run(); });
  // These come first: what they clear may be asked for again in the outcome.
  for (const Task& callback : callbacks) callback();
  for (const Task& answer : outcome.answers) answer();
  hooks_.on_outcome(std::move(outcome));
}

}  // namespace mesh
