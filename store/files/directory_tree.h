// Reading a `host/module/path` tree, such as a validator's cache or an rsync mirror.
// A host's or a module's folder may be a link. Below those only regular files and real folders
// count: links are not followed.
#pragma once

#include <functional>
#include <map>

#include "rpki/base/digest.h"
#include "rpki/base/uri.h"
#include "store/base/file.h"

namespace store {

struct FolderEntry {
  std::string name;
  bool is_folder;
};

/// The folders, and the regular files that end in `suffix`, except names that start with a dot.
std::vector<FolderEntry> list_folder(const Path& path, std::string_view suffix, bool follow_links);

class DirectoryTree {
 public:
  /// Reads the list of host folders. Throws StoreError if `root` cannot be read.
  explicit DirectoryTree(Path root);

  const Path& root() const { return root_; }

  /// The file's bytes, or nothing if it is absent or not a regular file. Throws BadInput if it is
  /// too large, and StoreError if it cannot be read.
  std::optional<rpki::Bytes> read(const rpki::RsyncUri& uri, std::uint64_t max_size) const;

  /// Visits, in no set order, the files whose name ends in `suffix`. Names that start with a dot
  /// are passed over. Whatever cannot be read, or has no place in a URI, goes to `complain`.
  void walk(std::string_view suffix,
            const std::function<void(const rpki::RsyncUri&, const Path&)>& visit,
            const std::function<void(const std::string&)>& complain) const;

 private:
  Path root_;
  /// Folder names by `host[:port]` in lower case.
  std::map<std::string, std::string, std::less<>> hosts_;
};

/// Finds a tree's manifests again and again, reading only those that changed.
class ManifestScanner {
 public:
  struct Found {
    rpki::RsyncUri uri;
    rpki::Digest hash;
  };
  struct Changes {
    std::vector<Found> added;
    std::vector<Found> removed;
    std::vector<std::string> complaints;
  };

  Changes scan(const DirectoryTree& tree, std::uint64_t max_size);
  std::size_t manifests() const { return known_.size(); }

 private:
  /// Inode, size, and the times of the last change in nanoseconds.
  using FileVersion = std::array<std::int64_t, 4>;
  struct Known {
    FileVersion version{};
    rpki::Digest hash;
    std::uint64_t seen_in_scan = 0;
  };

  void look_at(const DirectoryTree& tree, const rpki::RsyncUri& uri, const Path& path,
               std::uint64_t max_size, Changes& changes);

  std::map<rpki::RsyncUri, Known> known_;
  std::uint64_t scans_ = 0;
};

}  // namespace store
