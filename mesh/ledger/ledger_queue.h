// The loop's way to the ledger. Inputs queue up while the ledger works, and go over as a batch.
#pragma once

#include "mesh/host/context.h"
#include "mesh/ledger/messages.h"
#include "mesh/ledger/object_sink.h"
#include "store/db/store.h"

namespace mesh {

class Ledger;

class LedgerQueue final : public ObjectSink {
 public:
  struct Hooks {
    std::function<SourceNews()> source_news;
    std::function<void(Outcome)> on_outcome;
  };

  LedgerQueue(const Context& context, std::shared_ptr<store::Store> store, Hooks hooks);
  ~LedgerQueue() override;

  /// What can be served before the first step. Call it before the loop runs.
  std::optional<View> stored_tree() const;

  SourceId new_source_id() { return ++last_source_; }
  void post(Input input);
  template <typename Query>
  void ask(Query query, decltype(Asked<Query>::done) done) {
    post(Asked<Query>{std::move(query), std::move(done)});
  }
  void take(std::vector<store::Object> objects, Task done) override;
  void give_up(const Unavailable& object) override { post(object); }
  /// Makes the ledger take a step, and so makes the relay look at whether it is at rest.
  void poke() { post(input::Objects()); }
  /// Counts bytes that a posted input holds, towards `is_congested`.
  void weigh(std::size_t bytes) { queued_bytes_ += bytes; }

  /// As of the last step.
  std::uint64_t epoch() const { return epoch_; }
  bool is_settled() const { return settled_ && !running_ && inputs_.empty(); }
  bool is_congested() const override;
  void when_relieved(Task task) override { awaiting_relief_.push_back(std::move(task)); }

 private:
  void run();
  void finish(Outcome outcome, const std::vector<Task>& callbacks);

  Runtime& runtime_;
  std::unique_ptr<Ledger> ledger_;
  Hooks hooks_;
  std::vector<Input> inputs_;
  std::vector<Task> callbacks_;
  std::size_t queued_bytes_ = 0;
  std::vector<Task> awaiting_relief_;
  SourceId last_source_ = 0;
  std::uint64_t epoch_ = 1;
  bool running_ = false;
  bool settled_ = false;
  Timer timer_{runtime_};
};

}  // namespace mesh
