// Keeps the Payloads up to date with the ledger's commits and with the clock. It lives on the loop,
// and has the work done on a thread of its own.
#pragma once

#include <mutex>

#include "mesh/host/context.h"
#include "mesh/payloads/ca_judge.h"
#include "mesh/payloads/payloads.h"
#include "store/db/store.h"

namespace mesh {

// When each VRP lately came or went, and by which ROA. The look-up and `erikmesh diff` tell of it,
// and the spool records it, so that a VRP that is gone again by the next round is not missed.

struct VrpEvent {
  rpki::Vrp vrp;
  bool has_come = false;
  std::string roa;
};

struct VrpHistory {
  /// The events that made one Payloads.
  struct Batch {
    std::uint64_t revision = 0;
    rpki::Time time;
    std::vector<VrpEvent> events;
  };

  /// No event after this is missing.
  rpki::Time complete_since;
  /// The oldest first.
  std::vector<std::shared_ptr<const Batch>> batches;
  std::size_t events = 0;
};

/// The history for `after`, which begins with the first whole set. Null until then.
std::shared_ptr<const VrpHistory> history_after(const Payloads& before, const Payloads& after);

class PayloadStage {
 public:
  using OnPayloads = std::function<void(std::shared_ptr<const Payloads>)>;

  /// Both are called on the loop.
  struct Hooks {
    std::function<void(NewFindings)> save;
    std::function<void(const store::StoreError&)> on_damage;
  };

  PayloadStage(const Context& context, std::shared_ptr<store::Store> store, Hooks hooks)
      : context_(context), store_(std::move(store)), hooks_(std::move(hooks)) {}

  void on_change(ChainChange change);
  void set_exceptions(std::shared_ptr<const rpki::Exceptions> exceptions);
  /// For any thread. At first there is no CA in it, and it is not whole.
  std::shared_ptr<const Payloads> latest() const;
  /// `done` gets the payloads after exactly that change, or null if the store cannot be read. No
  /// later change may have come yet.
  void when_at(std::uint64_t chain_change, OnPayloads done);

 private:
  struct Job {
    ChainChange change;
    std::shared_ptr<const rpki::Exceptions> exceptions;
    std::shared_ptr<const Payloads> result;
    std::optional<store::StoreError> failure;
  };

  void start();
  void work(Job& job);
  void finish(Job& job);
  void watch_the_clock();
  rpki::Time now() const { return settings_.policy.at.value_or(runtime_.wall_seconds()); }

  const Context& context_;
  Runtime& runtime_ = context_.runtime;
  /// A copy, since the loop may change its own.
  Settings settings_ = context_.settings;
  std::shared_ptr<store::Store> store_;
  Hooks hooks_;

  mutable std::mutex mutex_;
  std::shared_ptr<const Payloads> latest_ = std::make_shared<Payloads>();
  std::shared_ptr<const rpki::Exceptions> exceptions_ = settings_.exceptions;
  std::deque<ChainChange> changes_;
  std::multimap<std::uint64_t, OnPayloads> waiting_;
  bool working_ = false;
  Timer timer_{runtime_};
};

}  // namespace mesh
