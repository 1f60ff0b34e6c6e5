// Follows the store's failures: raises their alerts, says when to try again, and replaces a store
// that is damaged.
#pragma once

#include "mesh/host/alerts.h"
#include "store/db/store.h"

namespace mesh {

class StoreRecovery {
 public:
  StoreRecovery(store::Store& store, Runtime& runtime, Alerts& alerts, Log& log)
      : store_(store), runtime_(runtime), alerts_(alerts), log_(log) {}

  /// Rolls back to the last commit.
  void on_failure(const store::StoreError& error);
  /// How long until the store may be tried again. Zero means now.
  Duration wait() const { return std::max(retry_at_ - runtime_.now(), Duration(0)); }
  /// Begins a fresh transaction, in a new file if the old one is damaged. Throws StoreError.
  store::Database& begin();
  void on_committed(bool is_fetching);

  /// From a failure until a commit shows that it is over.
  bool is_failing() const { return failures_ > 0; }
  /// Rises each time that the file is replaced.
  std::uint64_t generation() const { return generation_; }

 private:
  void roll_back();

  store::Store& store_;
  Runtime& runtime_;
  Alerts& alerts_;
  Log& log_;
  unsigned failures_ = 0;
  bool is_damaged_ = false;
  Instant retry_at_{};
  std::uint64_t generation_ = 0;
};

}  // namespace mesh
