// The loop's way to the ledger. Changes queue up while the ledger works, and go over as a batch.
#pragma once

#include "mesh/ledger/ledger.h"
#include "mesh/ledger/object_sink.h"

namespace mesh {

class LedgerQueue final : public ObjectSink {
 public:
  using Change = std::function<void(Ledger&)>;

  struct Hooks {
    std::function<SourceNews()> source_news;
    std::function<void(Outcome)> on_outcome;
  };

  LedgerQueue(Runtime& runtime, Ledger& ledger, Hooks hooks);

  /// `change` runs on the ledger's thread; then, after the ledger's next step, `done` on the loop.
  void post(Change change, Task done = {});
  /// Like `post`, for a change with a result. It is empty if the store failed.
  template <typename Result>
  void ask(std::function<Result(Ledger&)> question,
           std::function<void(std::optional<Result>)> done) {
    auto result = std::make_shared<std::optional<Result>>();
    post([result, question = std::move(question)](Ledger& ledger) { *result = question(ledger); },
         [result, done = std::move(done)] { done(std::move(*result)); });
  }
  void take(std::vector<store::Object> objects, Task done) override;
  void give_up(const Unavailable& object) override;
  /// Makes the ledger take a step, and so makes the relay look at whether it is at rest.
  void poke() {
    post([](Ledger&) {});
  }
  /// Counts bytes that a posted change holds, towards `is_congested`.
  void weigh(std::size_t bytes) { queued_bytes_ += bytes; }

  /// Runs `task` once everything posted so far is judged and committed.
  void when_settled(Task task);
  bool is_settled() const { return settled_ && !running_ && changes_.empty(); }

  bool is_congested() const override;
  void when_relieved(Task task) override;

 private:
  void run_soon();
  void run();
  void finish(Outcome outcome, const std::vector<Task>& callbacks);

  Runtime& runtime_;
  Ledger& ledger_;
  Hooks hooks_;
  std::vector<Change> changes_;
  std::vector<Task> callbacks_;
  std::size_t queued_bytes_ = 0;
  std::vector<Task> awaiting_settlement_;
  std::vector<Task> awaiting_relief_;
  bool running_ = false;
  bool settled_ = false;
  Timer timer_;
};

}  // namespace mesh
