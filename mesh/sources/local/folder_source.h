// A `host/module/path` tree on this machine as a source of offers and bytes.
#pragma once

#include "mesh/ledger/ledger_queue.h"
#include "mesh/sources/source.h"

namespace mesh {

class FolderSource {
 public:
  FolderSource(const Context& context, LedgerQueue& ledger_queue, SourceId id, store::Path root)
      : context_(context), ledger_queue_(ledger_queue), id_(id), root_(std::move(root)) {}

  /// Looks for changes off the loop, hands them to the ledger, and calls `done` with the cause if
  /// the tree could not be read. One scan at a time.
  void scan(std::function<void(const std::string& error)> done);

  std::size_t manifests() const { return manifests_; }

 private:
  struct Scan;

  void hand_over(const std::shared_ptr<Scan>& scan);

  const Context& context_;
  LedgerQueue& ledger_queue_;
  SourceId id_;
  store::Path root_;
  std::shared_ptr<store::ManifestScanner> scanner_ = std::make_shared<store::ManifestScanner>();
  std::size_t manifests_ = 0;
  /// What the last scan found, so that only news is reported or offered.
  std::set<std::string> complaints_;
  std::set<rpki::Digest> anchors_;
  /// The TALs that it looked for.
  std::vector<std::string> tals_;
  /// A source may be removed while its scan runs.
  Lifetime lifetime_;
};

}  // namespace mesh
