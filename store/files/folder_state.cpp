#include "store/files/folder_state.h"

#include <dirent.h>
#include <fcntl.h>
#include <sys/stat.h>

#include "store/base/parallel.h"

namespace store {
namespace {

/// For fewer, another thread saves less than it costs.
constexpr std::size_t folders_per_thread = 16;

struct FolderState {
  std::optional<rpki::Digest> digest;
  std::vector<std::string> folders;
};

FolderState examine(const std::string& path) {
  FolderState state;
  const std::unique_ptr<DIR, int (*)(DIR*)> folder(opendir(path.c_str()), closedir);
  const int descriptor = folder ? dirfd(folder.get()) : -1;
  if (descriptor < 0) return state;
  rpki::Bytes text;
  // NOLINTNEXTLINE(concurrency-mt-unsafe): safe on a stream that one thread owns.
  while (const dirent* entry = readdir(folder.get())) {
    const std::string_view name = entry->d_name;
    if (name == "." || name == "..") continue;
    rpki::append(text, rpki::as_bytes(name));
    text.push_back(0);
    struct stat status{};
    if (entry->d_type != DT_DIR &&
        fstatat(descriptor, entry->d_name, &status, AT_SYMLINK_NOFOLLOW) != 0)
      return state;
    if (entry->d_type == DT_DIR || S_ISDIR(status.st_mode)) {
      state.folders.push_back(std::string(path).append("/").append(name));
      continue;
    }
    for (const std::int64_t value :
         std::array<std::int64_t, 4>{static_cast<std::int64_t>(status.st_ino), status.st_size,
                                     status.st_ctim.tv_sec, status.st_ctim.tv_nsec})
      rpki::append_big_endian(text, static_cast<std::uint64_t>(value), sizeof value);
  }
  state.digest = rpki::sha256(text);
  return state;
}

}  // namespace

std::optional<rpki::Digest> digest_of_folder(const Path& root) {
  rpki::Hasher all;
  for (std::vector<std::string> level{root.native()}; !level.empty();) {
    std::vector<FolderState> states(level.size());
    const std::size_t threads =
        std::min<std::size_t>(core_count(), level.size() / folders_per_thread);
    in_parallel(
        level.size(), [&](std::size_t i) { states[i] = examine(level[i]); },
        static_cast<unsigned>(threads));
    level.clear();
    for (FolderState& state : states) {
      if (!state.digest) return std::nullopt;
      all.add(state.digest->bytes);
      std::ranges::move(state.folders, std::back_inserter(level));
    }
  }
  return all.finish();
}

}  // namespace store
