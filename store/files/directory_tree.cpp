#include "store/files/directory_tree.h"

#include <dirent.h>
#include <fcntl.h>
#include <sys/stat.h>

#include "rpki/base/error.h"
#include "rpki/base/text.h"

namespace store {
namespace {

std::int64_t nanoseconds(const timespec& time) {
  // Wrapping is harmless: versions are only compared for equality.
  return static_cast<std::int64_t>((static_cast<std::uint64_t>(time.tv_sec) * 1'000'000'000U) +
                                   static_cast<std::uint64_t>(time.tv_nsec));
}

}  // namespace

std::vector<FolderEntry> list_folder(const Path& path, std::string_view suffix, bool follow_links) {
  const std::unique_ptr<DIR, int (*)(DIR*)> folder(opendir(path.c_str()), closedir);
  if (!folder) throw_errno("read the folder", path);
  std::vector<FolderEntry> entries;
  // NOLINTNEXTLINE(concurrency-mt-unsafe): safe on a stream that one thread owns.
  while (const dirent* entry = readdir(folder.get())) {
    const std::string_view name = entry->d_name;
    if (name.starts_with('.')) continue;
    unsigned type = entry->d_type;
    struct stat status{};
    if ((type == DT_UNKNOWN || (type == DT_LNK && follow_links)) &&
        fstatat(AT_FDCWD, (path / name).c_str(), &status, follow_links ? 0 : AT_SYMLINK_NOFOLLOW) ==
            0) {
      type = IFTODT(status.st_mode);
    }
    if (type == DT_DIR || (type == DT_REG && name.ends_with(suffix))) {
      entries.push_back({std::string(name), type == DT_DIR});
    }
  }
  return entries;
}

DirectoryTree::DirectoryTree(Path root) : root_(std::move(root)) {
  for (const FolderEntry& entry : list_folder(root_, "", true)) {
    if (entry.is_folder) hosts_.emplace(rpki::to_lower(entry.name), entry.name);
  }
}

std::optional<rpki::Bytes> DirectoryTree::read(const rpki::RsyncUri& uri,
                                               std::uint64_t max_size) const {
  const auto host = hosts_.find(uri.authority());
  if (host == hosts_.end()) return std::nullopt;
  std::string path = root_.native();
  path.append("/").append(host->second).append(uri.tree_path().substr(host->first.size()));
  // O_NONBLOCK keeps a named pipe from hanging the open.
  const auto file = File::open_if_present(std::move(path), O_RDONLY | O_NOFOLLOW | O_NONBLOCK);
  struct stat status{};
  if (!file || fstat(file->descriptor(), &status) != 0 || !S_ISREG(status.st_mode)) {
    return std::nullopt;
  }
  return file->read_rest(max_size);
}

void DirectoryTree::walk(std::string_view suffix,
                         const std::function<void(const rpki::RsyncUri&, const Path&)>& visit,
                         const std::function<void(const std::string&)>& complain) const {
  std::vector<std::string> folders;
  folders.reserve(hosts_.size());
  for (const auto& [authority, name] : hosts_) folders.push_back(name);
  while (!folders.empty()) {
    const std::string folder = std::move(folders.back());
    folders.pop_back();
    std::vector<FolderEntry> entries;
    try {
      entries = list_folder(root_ / folder, suffix, folder.find('/') == std::string::npos);
    } catch (const StoreError& error) {
      complain(error.what());
    }
    for (const FolderEntry& entry : entries) {
      std::string relative = fmt::format("{}/{}", folder, entry.name);
      if (entry.is_folder) {
        folders.push_back(std::move(relative));
      } else if (const auto uri = rpki::RsyncUri::parse("rsync://" + relative)) {
        visit(*uri, root_ / relative);
      } else {
        complain(fmt::format("{}: its path is not of the form host/module/path",
                             rpki::printable((root_ / relative).string())));
      }
    }
  }
}

void ManifestScanner::look_at(const DirectoryTree& tree, const rpki::RsyncUri& uri,
                              const Path& path, std::uint64_t max_size, Changes& changes) {
  struct stat status{};
  if (lstat(path.c_str(), &status) != 0) return;
  FileVersion version{static_cast<std::int64_t>(status.st_ino), status.st_size,
                      nanoseconds(status.st_mtim), nanoseconds(status.st_ctim)};
  const auto known = known_.find(uri);
  if (known != known_.end() && known->second.version == version) {
    known->second.seen_in_scan = scans_;
    return;
  }

  const auto bytes = tree.read(uri, max_size);
  if (!bytes) return;
  // File times are coarse, so a file this fresh may change again under the same version.
  if (status.st_ctim.tv_sec + 1 >= std::time(nullptr)) version = {};
  const rpki::Digest hash = rpki::sha256(*bytes);
  if (known == known_.end() || known->second.hash != hash) {
    if (known != known_.end()) changes.removed.push_back({uri, known->second.hash});
    changes.added.push_back({uri, hash});
  }
  known_.insert_or_assign(uri, Known{version, hash, scans_});
}

ManifestScanner::Changes ManifestScanner::scan(const DirectoryTree& tree, std::uint64_t max_size) {
  ++scans_;
  Changes changes;
  const auto complain = [&](const std::string& text) { changes.complaints.push_back(text); };
  const auto visit = [&](const rpki::RsyncUri& uri, const Path& path) {
    try {
      look_at(tree, uri, path, max_size, changes);
    } catch (const std::runtime_error& error) {
      complain(error.what());
    }
  };
  tree.walk(".mft", visit, complain);

  std::erase_if(known_, [&](const auto& entry) {
    if (entry.second.seen_in_scan == scans_) return false;
    changes.removed.push_back({entry.first, entry.second.hash});
    return true;
  });
  std::ranges::sort(changes.added, {}, &Found::uri);
  std::ranges::sort(changes.removed, {}, &Found::uri);
  std::ranges::sort(changes.complaints);
  return changes;
}

}  // namespace store
