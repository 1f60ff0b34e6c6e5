// The layout of the folder that --state names.
#pragma once

#include "mesh/host/log.h"
#include "store/db/store.h"

namespace node {

class StateFolder {
 public:
  explicit StateFolder(store::Path root) : root_(std::move(root)) {}
  static store::Path default_path();
  /// For a client: under the user's cache folder, or for a user without one under /var/tmp.
  static store::Path cache_path(const std::string& name);

  const store::Path& root() const { return root_; }
  store::Path store_file() const { return root_ / "store.db"; }
  store::Path control_socket() const { return root_ / "control.sock"; }
  store::Path identity_file() const { return root_ / "identity.key"; }
  store::Path mirrors() const { return root_ / "rsync"; }
  bool has_store() const;
  /// Whether `erikmesh serve` has used it.
  bool belongs_to_node() const;
  /// Whether it has a store that this process cannot write.
  bool is_read_only() const;
  /// Throws UsageError unless it has a store.
  void expect_store() const;

  /// Makes the folder, and takes it for this process. Empty if another has it.
  std::optional<store::FileLock> try_lock() const;
  /// Waits for other clients, but refuses the folder of a node, running or not.
  store::FileLock lock_as_client() const;

  /// For the holder of the lock. A store that is too damaged to open is salvaged, and `damage`
  /// then says what was wrong.
  std::shared_ptr<store::Store> open_store(std::string& damage) const;

 private:
  store::Path root_;
};

}  // namespace node
