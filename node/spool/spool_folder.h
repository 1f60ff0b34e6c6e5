// The files in a --spool folder. Everything here blocks, so it runs off the loops.
//
//   20260301-initstate.tar.zst   the node's tree when the day began
//   20260301T13-NAME.tar         the rounds of one hour, until the day is compacted
//   20260301-rpkispool.tar.zst   the rounds of the day
#pragma once

#include <set>

#include "mesh/host/log.h"
#include "mesh/tree/served_state.h"
#include "store/db/tree_plan.h"
#include "store/spool/archive_reader.h"

namespace node {

struct Round {
  rpki::Time time;
  mesh::ServedState served;
  std::string log;
  std::string metrics;
};

class SpoolFolder {
 public:
  /// `keep_going` is asked during long work, and throws to end it.
  SpoolFolder(store::Path root, std::string node, mesh::Log& log, mesh::Task keep_going);

  /// These throw StoreError or BadInput. `append` may run beside the others.
  void append(store::Database& database, const Round& round);
  bool has_initstate(rpki::Time day) const;
  void write_initstate(store::Database& database, rpki::Time day,
                       const std::vector<store::PlacedObject>& files) const;
  /// Compacts the days before `today`, and deletes those that ended more than `retention` ago.
  void tidy(rpki::Time today, std::optional<mesh::Duration> retention) const;

  /// The whole served tree, in order of path.
  static std::vector<store::PlacedObject> list_tree(store::Database& database);

 private:
  std::map<rpki::Time, std::set<store::Path>> files_by_day() const;
  void mend(const store::Path& hourly) const;
  void compact_day(rpki::Time day, const std::set<store::Path>& files) const;

  store::Path root_;
  std::string node_;
  mesh::Log& log_;
  mesh::Task keep_going_;
  /// The hourly archive that is known to be whole.
  store::Path whole_;
};

}  // namespace node
