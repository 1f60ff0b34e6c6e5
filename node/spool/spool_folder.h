// The files in a --spool folder. Everything here blocks, so it runs off the loops.
//
//   20260301-initstate.tar.zst   the node's tree when the day began
//   20260301-start.tar           the same, until it is compressed
//   20260301T13-NAME.tar         the rounds of one hour, until the day is compacted
//   20260301-rpkispool.tar.zst   the rounds of the day
//
// A round brings along whatever it names that the day's archives lack. What they hold is read from
// the disk whenever they are not as the last round left them. So no crash, restored backup or
// wrong clock can leave a round without an object.
#pragma once

#include <mutex>

#include "mesh/host/log.h"
#include "mesh/host/runtime.h"
#include "mesh/tree/served_state.h"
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
  SpoolFolder(store::Path root, std::string node, std::uint64_t max_object_size, mesh::Log& log,
              mesh::Task keep_going);

  /// These two throw StoreError or BadInput, and may run side by side.
  void append(store::Database& database, const Round& round);
  /// Compresses initstates, compacts the days before `today`, and deletes those that ended more
  /// than `retention` ago, unless that is zero. It goes on past a day that fails.
  void tidy(rpki::Time today, mesh::Duration retention);

 private:
  /// The size and the time of each.
  using Files = std::map<store::Path, std::pair<std::uintmax_t, std::filesystem::file_time_type>>;

  /// What one day's archives hold.
  struct Stock {
    Files files;
    /// Both sorted. Of these manifests, all essential files are there too.
    std::vector<rpki::Digest> objects;
    std::vector<rpki::Digest> whole_manifests;
  };

  std::map<rpki::Time, Files> files_by_day() const;
  Files files_of(rpki::Time day) const { return files_by_day()[day]; }
  store::Path path_of(rpki::Time day, std::string_view suffix) const;
  Stock take_stock(store::Database& database, rpki::Time day);
  void write_start(store::Database& database, rpki::Time day) const;
  store::Path set_aside(const store::Path& archive, const rpki::BadInput& fault) const;
  void mend(const store::Path& hourly) const;
  void compress_start(rpki::Time day);
  void compact_day(rpki::Time day);

  store::Path root_;
  std::string node_;
  store::ArchiveLimits limits_;
  mesh::Log& log_;
  mesh::Task keep_going_;
  /// Held while files are appended to, mended or deleted.
  std::mutex mutex_;
  Stock stock_;
};

}  // namespace node
