#include "node/stand_in/validator_cache.h"

#include <fcntl.h>

#include "rpki/base/text.h"
#include "store/files/directory_tree.h"

namespace node {
namespace {

/// What cannot be read is not held.
std::vector<store::FolderEntry> readable_entries(const store::Path& folder,
                                                 std::string_view suffix) {
  try {
    return store::list_folder(folder, suffix, false);
  } catch (const store::StoreError&) {
    return {};
  }
}

}  // namespace

ValidatorCache::ValidatorCache(const rpki::RsyncUri& source, std::vector<store::Path> folders,
                               std::uint64_t max_size)
    : source_(source.str()), folders_(std::move(folders)), max_size_(max_size) {
  const std::string layout = rpki::to_lower("/" + std::string(source.tree_path()));
  for (const store::Path& folder : folders_) {
    std::error_code error;
    const std::string path = (std::filesystem::weakly_canonical(folder, error) / "").string();
    if (rpki::to_lower(path).ends_with(layout))
      roots_.emplace_back(path.substr(0, path.size() - layout.size() + 1));
  }
}

std::vector<store::Path> ValidatorCache::paths_of(const rpki::RsyncUri& uri) const {
  const bool is_inside = uri.str().starts_with(source_);
  const std::string_view below =
      is_inside ? std::string_view(uri.str()).substr(source_.size()) : uri.tree_path();
  std::vector<store::Path> paths;
  for (const store::Path& top : is_inside ? folders_ : roots_) paths.push_back(top / below);
  return paths;
}

std::optional<rpki::Bytes> ValidatorCache::read(const store::Path& path) const {
  try {
    const auto file = store::File::open_if_present(path, O_RDONLY | O_NOFOLLOW | O_NONBLOCK);
    return file ? std::optional(file->read_rest(max_size_)) : std::nullopt;
  } catch (const std::runtime_error&) {
    return std::nullopt;
  }
}

ValidatorCache::Where ValidatorCache::locate(const rpki::RsyncUri& uri,
                                             const rpki::Digest& hash) const {
  Where where = Where::first_folder;
  for (const store::Path& path : paths_of(uri)) {
    if (const auto bytes = read(path); bytes && rpki::sha256(*bytes) == hash) return where;
    where = Where::elsewhere;
  }
  return Where::nowhere;
}

std::vector<rpki::Bytes> ValidatorCache::copies(const rpki::RsyncUri& uri) const {
  std::vector<rpki::Bytes> found;
  for (const store::Path& path : paths_of(uri)) {
    if (auto bytes = read(path)) found.push_back(std::move(*bytes));
  }
  return found;
}

void ValidatorCache::for_each(const rpki::Fqdn& host, std::string_view suffix,
                              const Visit& visit) const {
  if (rpki::host_of(source_) == host) {
    for (const store::Path& folder : folders_) walk(folder, source_, suffix, visit);
  }
  for (const store::Path& root : roots_) {
    for (const store::FolderEntry& entry : readable_entries(root, "")) {
      const std::string uri = "rsync://" + rpki::to_lower(entry.name) + "/";
      if (entry.is_folder && rpki::host_of(uri) == host)
        walk(root / entry.name, uri, suffix, visit);
    }
  }
}

void ValidatorCache::walk(const store::Path& folder, const std::string& uri,
                          std::string_view suffix, const Visit& visit) const {
  for (const store::FolderEntry& entry : readable_entries(folder, suffix)) {
    const std::string below = uri + entry.name;
    if (entry.is_folder) {
      // The source has been visited through its own folders.
      if (below + "/" != source_) walk(folder / entry.name, below + "/", suffix, visit);
    } else if (const auto file = rpki::RsyncUri::parse(below)) {
      if (const auto bytes = read(folder / entry.name)) visit(*file, *bytes);
    }
  }
}

}  // namespace node
