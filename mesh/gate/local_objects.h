// The bytes that are at hand without the network: the store, and the folders of local sources.
// A file is read from a folder only when a manifest lists it, so unlisted files never get in.
#pragma once

#include <utility>

#include "mesh/gate/offers.h"
#include "store/db/objects.h"
#include "store/files/directory_tree.h"

namespace mesh {

using Folders = std::map<SourceId, std::shared_ptr<const store::DirectoryTree>>;

class LocalObjects {
 public:
  LocalObjects(store::Database& database, store::ObjectWriter& objects, const Folders& folders,
               std::uint64_t max_size);

  bool has(const rpki::Digest& hash) { return !too_large_.contains(hash) && objects_.has(hash); }
  /// Whether the manifest is in the stored tree, and so all that it needs is in the store.
  bool has_point(const rpki::Digest& manifest, bool carried);
  /// Whether the store has it now. `offers` are those of its manifest.
  bool obtain(const rpki::Digest& hash, const rpki::RsyncUri& uri, std::span<const Update> offers);
  std::optional<rpki::Bytes> read(const rpki::Digest& hash, const rpki::RsyncUri& uri,
                                  std::span<const Update> offers);
  /// Also puts it in the store.
  std::optional<rpki::Bytes> from_folders(const rpki::Digest& hash, const rpki::RsyncUri& uri,
                                          std::span<const Update> offers);
  /// Whether a folder has any file there, listed or not.
  bool is_in_a_folder(const rpki::RsyncUri& uri) const;
  /// What was wrong with the file that the last miss found in a folder; empty if it found none.
  const std::string& last_miss() const { return last_miss_; }

  /// What has come from folders into the store since the last call. Others may wait for it too.
  std::vector<rpki::Digest> take_found() { return std::exchange(found_, {}); }
  store::ObjectWriter& objects() const { return objects_; }

 private:
  std::optional<store::Object> from_folder(const store::DirectoryTree& folder,
                                           const rpki::Digest& hash, const rpki::RsyncUri& uri);

  store::Database& database_;
  store::ObjectWriter& objects_;
  const Folders& folders_;
  std::uint64_t max_size_;
  std::vector<rpki::Digest> found_;
  /// In the store from before the limit was lowered. They count as absent.
  std::set<rpki::Digest> too_large_;
  std::string last_miss_;
};

}  // namespace mesh
