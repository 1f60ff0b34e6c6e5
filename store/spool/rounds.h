// Finds the record that tells what a node held at some time.
//
// A round *covers* the time from its own until two hours later, or two of the node's usual
// intervals if that is longer. After that the node was not recording, or archives are missing.
#pragma once

#include <map>
#include <set>

#include "rpki/erik/ccr.h"
#include "store/spool/archive_reader.h"
#include "store/spool/round_log.h"

namespace store {

/// Newest first.
using SpoolDays = std::map<rpki::Time, std::set<Path>, std::greater<>>;

/// The archives in a spool folder. Throws BadInput if it has none.
SpoolDays days_in(const Path& folder);

/// An hourly archive may end in the middle of a round, which then has no CCR yet.
void for_each_member(const std::vector<Path>& archives, const ArchiveOptions& options,
                     const std::function<void(const ArchiveMember&, ArchiveReader&)>& visit);

struct RecordQuery {
  /// Empty for the only one.
  std::string node;
  /// Empty for the latest that is not in the future.
  std::optional<rpki::Time> time;
  /// Or spool folders.
  std::vector<Path> archives;
  bool takes_initstate = false;
};

struct Record {
  std::string node;
  /// Those that may have its objects.
  std::vector<Path> archives;
  /// Without a round, the record is the initstate.
  std::optional<RoundFile> round;
  rpki::Ccr ccr;
  RoundLayout layout;
  Path initstate;
};

/// Throws BadInput, saying what the archives cover, if that is not the time asked for.
Record find_record(const RecordQuery& query, const ArchiveOptions& options);

}  // namespace store
