// What sources have said of their own freshness since the last survey, and what kind each is.
#pragma once

#include "mesh/publish/path_owners.h"
#include "mesh/publish/updates.h"
#include "mesh/vouch/statement.h"

namespace mesh {

struct SourceNotes {
  struct Heard {
    Statement statement;
    /// The ledger's step in which it came.
    UpdateNumber update;
  };

  void note_read(SourceId source, const std::string& name, const Read& read) {
    origins[source] = name;
    reads.insert_or_assign(name, read);
    has_news = true;
  }
  void note_copy(SourceId source) {
    if (copies.insert(source).second) has_news = true;
  }
  void note_statement(SourceId source, Heard heard) {
    copies.erase(source);
    statements.insert_or_assign(source, std::move(heard));
    has_news = true;
  }
  void remove(SourceId source) {
    origins.erase(source);
    copies.erase(source);
    statements.erase(source);
  }

  HostWord host_word() const {
    HostWord word{host_keys};
    for (const auto& [source, heard] : statements) {
      for (const auto& [manifest, is_certain] : heard.statement.displaced) {
        if (is_certain) word.refuted.insert(manifest);
      }
    }
    return word;
  }

  /// This node's own last reads, by notification URL, rsync module or trust anchor's URI.
  std::map<std::string, Read> reads;
  std::map<SourceId, std::string> origins;
  /// Folders, and relays that make no statement.
  std::set<SourceId> copies;
  std::map<SourceId, Heard> statements;
  decltype(HostWord::keys) host_keys;
  bool has_news = false;
};

}  // namespace mesh
