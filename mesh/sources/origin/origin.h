// Something at a publication server that is fetched in rounds. The Origins say when.
#pragma once

#include "mesh/ledger/ledger_queue.h"
#include "mesh/sources/source.h"

namespace mesh {

class Origin {
 public:
  struct Result {
    /// Empty if the round succeeded.
    std::string error;
    /// It failed when the server had already done much of its work.
    bool was_costly = false;
    std::uint64_t bytes = 0;
    /// The error is this node's own, and says nothing of the server.
    bool is_local = false;
    /// The server has asked to be left alone, so this is no reason to turn to its rsync.
    bool is_deferred = false;
  };
  using Done = std::function<void(const Result&)>;

  /// Destroying an origin ends its round.
  virtual ~Origin() = default;

  /// One round at a time. `done` must not destroy the origin.
  virtual void fetch(Done done) = 0;
  /// The bytes that its copy may take, from the next round on.
  virtual void set_room(std::uint64_t /*bytes*/) {}
  virtual void describe(SourceStatus& status) const = 0;
  /// How far the round under way has got, in words; empty if that is not known.
  virtual std::string progress() const { return {}; }
  /// Whether it has a copy to go on with while it fails. Only RRDP has something to fall back on.
  virtual bool has_data() const { return false; }
  /// A manifest that it offers lists a file that no source has.
  virtual void on_missing_file(const Want& /*file*/) {}
};

/// A copy by the system's rsync program.
struct RsyncJob {
  /// A directory, or one file.
  rpki::RsyncUri uri;
  /// The root of a `host/module/path` tree.
  store::Path tree;
  Party party;
  /// The bytes that one run may bring. A single file has only the limit on objects.
  std::uint64_t room = UINT64_MAX;
};

class Rsync {
 public:
  virtual ~Rsync() = default;

  /// `done` is never called from inside `start`.
  virtual std::unique_ptr<Transfer> start(const RsyncJob& job, Origin::Done done) = 0;
};

/// What origins work with.
struct OriginParts {
  const Context& context;
  LedgerQueue& ledger_queue;
  /// Null where there are no processes, as in a simulation.
  Rsync* rsync;
  /// Holds a folder for each rsync origin.
  store::Path mirrors;

  store::Path mirror_of(std::string_view name) const {
    return mirrors / rpki::sha256(rpki::as_bytes(name)).hex().substr(0, 16);
  }
};

}  // namespace mesh
