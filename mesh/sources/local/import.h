// A folder or an initstate archive that the operator named with --import, scanned at each poll.
#pragma once

#include <variant>

#include "mesh/sources/local/archive_import.h"
#include "mesh/sources/local/folder_source.h"

namespace mesh {

class Import {
 public:
  Import(const Context& context, LedgerQueue& ledger_queue, const store::Path& path);

  SourceId id() const { return id_; }
  void poll();
  bool is_busy() const { return scanning_; }
  const PollRecord& polls() const { return polls_; }
  SourceStatus status() const;

 private:
  void on_scanned(const std::string& error, Instant started);

  const Context& context_;
  SourceId id_;
  Health health_;
  PollRecord polls_;
  std::variant<FolderSource, ArchiveImport> reader_;
  bool scanning_ = false;
  bool again_ = false;
  Timer timer_{context_.runtime};
};

}  // namespace mesh
