// The folder that a client keeps up to date, and the files that its owner already has. Those files
// are the client's only state, and are checked like anything from a relay.
//
// Validators lay their caches out as ROOT/host/module, so a destination also shows where their
// copies of other modules are. Those are only read.
#pragma once

#include <set>

#include "rpki/base/uri.h"
#include "store/db/objects.h"
#include "store/files/folder_state.h"
#include "store/files/tree_writer.h"

namespace node {

struct Target {
  /// What the destination stands for: the URI of a directory, or `rsync://` for all.
  std::string prefix;
  store::Path destination;
  /// If set, only the file of that name is wanted, and it is written as the second.
  std::optional<std::pair<std::string, std::string>> single_file;
  /// A file that is the same there is not written.
  std::vector<store::Path> compare_with;
  /// Given a path below the destination.
  std::function<bool(const std::string&)> selects = [](const std::string&) { return true; };
  std::uint64_t min_size = 0;
  std::uint64_t max_size = std::numeric_limits<std::uint64_t>::max();
  bool deletes = false;
  /// All that decides which files are wanted, in words.
  std::string terms;
  /// If set, it does the writing, and lets only its own files be deleted.
  store::TreeWriter* writer = nullptr;
};

class Mirror {
 public:
  using Visit = std::function<void(const rpki::RsyncUri&, const rpki::Bytes&)>;

  explicit Mirror(Target target);

  const Target& target() const { return target_; }
  bool covers(const rpki::RsyncUri& uri) const;
  /// Whether a manifest there can list files that are covered.
  bool covers_directory_of(const rpki::RsyncUri& manifest) const;
  /// The owner's copy: from the destination if that has one.
  std::optional<rpki::Bytes> read(const rpki::RsyncUri& uri) const;
  /// By content: two objects can have one size and one time, and a forger would see to it.
  bool has(const rpki::RsyncUri& uri, const rpki::Digest& hash) const;
  bool has_manifest_beside(const rpki::RsyncUri& uri) const;
  /// Takes the one look at each file that a sync needs. From then on it counts only its own
  /// changes.
  void look();
  /// Visits the owner's files whose URIs start with `start` and whose names end in `suffix`, on
  /// up to that many threads at once. The destination's copy stands for any others.
  void for_each(const std::string& start, std::string_view suffix, const Visit& visit,
                unsigned threads = 1) const;
  /// Changes whenever a file does, or what is asked for. Empty if that cannot be told.
  std::string fingerprint();

  /// Atomically. Throws StoreError.
  void write(const rpki::RsyncUri& uri, const store::Object& object);
  /// `kept_in` is asked once for each directory.
  using IsKept = std::function<bool(std::string_view name)>;
  void delete_all_but(const std::function<IsKept(const rpki::RsyncUri& directory)>& kept_in);

 private:
  void look_at_changes();
  /// Returns whether it is gone.
  bool delete_unless_spared(const std::string& below);

  Target target_;
  /// Each folder that may hold copies, with the start of their URIs.
  std::vector<std::pair<store::Path, std::string>> folders_;
  /// Of the first few of those, which stand for the target: the destination, and those to compare
  /// with.
  std::vector<store::FolderState> states_;
  /// The folders below the destination that it has changed since it last looked.
  std::set<std::string> changed_;
};

}  // namespace node
