// Keeps a folder of files up to date. Each file is replaced atomically, and a record of what was
// written, kept elsewhere, ensures that nothing else is ever deleted.
#pragma once

#include <functional>
#include <map>

#include "rpki/base/digest.h"
#include "store/base/file.h"
#include "store/db/served_tree.h"

namespace store {

class TreeWriter {
 public:
  struct Counts {
    std::uint64_t written = 0;
    std::uint64_t unchanged = 0;
    std::uint64_t deleted = 0;
  };
  enum class Dating : std::uint8_t { by_object, now };

  /// With an empty `record`, nothing is remembered and nothing is deleted.
  TreeWriter(Path root, Path record, Dating dating);

  /// `read` is called only if the file is not already there as it was written.
  void put(const std::string& path, const rpki::Digest& hash,
           const std::function<rpki::Bytes()>& read);
  /// The same, whatever is there.
  void write(const std::string& path, const rpki::Digest& hash, rpki::ByteView bytes);
  /// Only if it is as it was written.
  void remove(const std::string& path);
  /// Whether `put` would take the place of a file with other content that was written before.
  bool would_replace(const std::string& path, const rpki::Digest& hash) const {
    const auto known = files_.find(path);
    return known != files_.end() && known->second.hash != hash;
  }
  /// If the files of the `group` were last written as this `version` and are all still so, counts
  /// them as put and returns true. Otherwise the caller must put and prune them, and the version is
  /// recorded by `finish`. They are the files under the `prefixes`.
  bool keep_if_unchanged(const std::string& group, std::span<const std::string> prefixes,
                         const rpki::Digest& version);
  const Path& root() const { return root_; }
  /// Deletes the files under `prefix` that were written before, and have not been `put` for
  /// `linger`.
  void prune(std::string_view prefix, std::chrono::seconds linger = {});
  /// The first path segments of all that was written.
  std::vector<std::string> top_folders() const;
  /// Tidies the record.
  void finish();

  const Counts& counts() const { return counts_; }

 private:
  struct Written {
    rpki::Digest hash;
    std::uint64_t size = 0;
    std::int64_t modified = 0;
    /// Since when it has not been wanted; 0 while it is.
    std::int64_t unwanted_since = 0;
    bool put = false;
  };

  static std::string record_line(const std::string& path, const Written& file);
  bool is_as_written(const std::string& path, const Written& file) const;
  void clear_the_way(const std::string& path);

  Path root_;
  Path record_;
  Dating dating_;
  std::map<std::string, Written, std::less<>> files_;
  std::map<std::string, rpki::Digest, std::less<>> versions_;
  /// Each file is noted here before it appears, so that a crash orphans none.
  std::optional<File> journal_;
  bool changed_ = false;
  Counts counts_;
};

// The order in which to replace files, so that a reader of the folder never meets a CA or a ROA
// that has left one manifest and is not yet on another. Files at new paths go before all of these,
// and deletions after.

/// Points that only gain come first, and those that only lose last. Each point's files are next to
/// its manifest, since the point is invalid from the first of them until that.
void order_replacements(std::vector<PlacedObject>& files,
                        const std::function<Path(const rpki::RsyncUri&)>& path_of,
                        const std::function<rpki::Bytes(const PlacedObject&)>& read_new);

}  // namespace store
