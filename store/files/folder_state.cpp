#include "store/files/folder_state.h"

#include <bit>

#include <dirent.h>
#include <fcntl.h>
#include <sys/stat.h>

#include "store/base/parallel.h"

namespace store {
namespace {

/// For fewer, another thread saves less than it costs.
constexpr std::size_t folders_per_thread = 16;

struct Look {
  bool is_absent = false;
  FolderState::Folder folder;
  std::vector<std::string> inner_folders;
};

Look look_at(const std::string& path) {
  Look look;
  const std::unique_ptr<DIR, int (*)(DIR*)> folder(opendir(path.c_str()), closedir);
  const int descriptor = folder ? dirfd(folder.get()) : -1;
  if (descriptor < 0) return {.is_absent = errno == ENOENT || errno == ENOTDIR};
  rpki::Bytes text;
  bool is_whole = true;
  // NOLINTNEXTLINE(concurrency-mt-unsafe): safe on a stream that one thread owns.
  while (const dirent* entry = readdir(folder.get())) {
    const std::string_view name = entry->d_name;
    if (name == "." || name == "..") continue;
    struct stat status{};
    if (entry->d_type != DT_DIR &&
        fstatat(descriptor, entry->d_name, &status, AT_SYMLINK_NOFOLLOW) != 0)
      is_whole = false;
    if (entry->d_type == DT_DIR || S_ISDIR(status.st_mode)) {
      look.inner_folders.emplace_back(name);
      continue;
    }
    look.folder.files.emplace_back(name);
    rpki::append(text, rpki::as_bytes(name));
    text.push_back(0);
    const std::array<std::int64_t, 4> facts{static_cast<std::int64_t>(status.st_ino),
                                            status.st_size, status.st_ctim.tv_sec,
                                            status.st_ctim.tv_nsec};
    rpki::append(text, std::bit_cast<std::array<std::uint8_t, sizeof facts>>(facts));
  }
  if (is_whole) look.folder.digest = rpki::sha256(text);
  return look;
}

}  // namespace

FolderState::FolderState(const Path& root) : root_(root / "") {
  for (std::vector<std::string> level{""}; !level.empty();) {
    std::vector<Look> looks(level.size());
    const std::size_t threads =
        std::min<std::size_t>(core_count(), level.size() / folders_per_thread);
    in_parallel(
        level.size(), [&](std::size_t i) { looks[i] = look_at(root_ + level[i]); },
        static_cast<unsigned>(threads));
    std::vector<std::string> next;
    for (std::size_t i = 0; i < level.size(); ++i) {
      for (const std::string& name : looks[i].inner_folders) next.push_back(level[i] + name + "/");
      if (!looks[i].is_absent) folders_.emplace(level[i], std::move(looks[i].folder));
    }
    level = std::move(next);
  }
}

void FolderState::look_again(std::string below) {
  for (;;) {
    if (Look look = look_at(root_ + below); look.is_absent) {
      folders_.erase(below);
    } else {
      folders_[below] = std::move(look.folder);
    }
    if (below.empty()) return;
    below.pop_back();
    below.resize(below.rfind('/') + 1);
    // It may have thousands of entries, and its own files are as they were.
    if (std::error_code error;
        folders_.contains(below) && std::filesystem::exists(root_ + below, error))
      return;
  }
}

std::optional<rpki::Digest> FolderState::digest() const {
  rpki::Hasher all;
  for (const auto& [path, folder] : folders_) {
    if (!folder.digest) return std::nullopt;
    all.add(rpki::as_bytes(path));
    all.add(folder.digest->bytes);
  }
  return all.finish();
}

}  // namespace store
