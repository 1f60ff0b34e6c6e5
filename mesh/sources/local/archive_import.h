// An initstate archive as a source. It is read off the loop, a few megabytes at a time, and again
// only if the file changes. Every node's copy of a manifest is offered, and the gate picks.
#pragma once

#include "mesh/ledger/ledger_queue.h"
#include "mesh/sources/source.h"

namespace mesh {

class ArchiveImport {
 public:
  using Done = std::function<void(const std::string& error)>;

  ArchiveImport(const Context& context, LedgerQueue& ledger_queue, SourceId id, store::Path file)
      : context_(context), ledger_queue_(ledger_queue), id_(id), file_(std::move(file)) {}

  /// One scan at a time.
  void scan(Done done);
  std::size_t manifests() const { return manifests_; }

 private:
  struct Reading;

  void read_on(const std::shared_ptr<Reading>& reading);
  void on_read(const std::shared_ptr<Reading>& reading);

  const Context& context_;
  LedgerQueue& ledger_queue_;
  SourceId id_;
  store::Path file_;
  std::size_t manifests_ = 0;
  /// The file's size and time, and the ledger's epoch, when it was last read; and how that ended.
  std::string version_;
  std::string error_;
  Done done_;
  Lifetime lifetime_;
};

}  // namespace mesh
