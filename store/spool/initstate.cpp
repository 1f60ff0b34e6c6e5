#include "store/spool/initstate.h"

#include "store/files/directory_tree.h"
#include "store/spool/archive_writer.h"

namespace store {

std::uint64_t write_initstate(const Path& out, const std::map<std::string, Path>& trees,
                              const ArchiveLimits& limits,
                              const std::function<void(std::uint64_t)>& on_progress) {
  if (has_content(out)) rpki::reject("{} exists; remove it, or write another file", out.string());
  using Tree = std::pair<const std::string, Path>;
  // Paths that some nodes have. A folder's ends in a slash, which makes this walk's order bytewise.
  std::map<std::string, std::vector<const Tree*>> pending;
  for (const Tree& tree : trees) pending[""].push_back(&tree);

  CompressedArchive archive(out);
  std::uint64_t members = 0;
  while (!pending.empty()) {
    const auto entry = pending.extract(pending.begin());
    const std::string& path = entry.key();
    for (const Tree* tree : entry.mapped()) {
      if (path.empty() || path.ends_with('/')) {
        for (const FolderEntry& found :
             list_folder(tree->second / path, "", std::ranges::count(path, '/') < 2)) {
          pending[path + found.name + (found.is_folder ? "/" : "")].push_back(tree);
        }
      } else {
        archive.tar().add_object(tree->first + "/" + path,
                                 read_file(tree->second / path, limits.object_bytes));
        on_progress(++members);
      }
    }
  }
  rpki::require(members > 0, "the folders hold no files");
  archive.finish();
  return members;
}

}  // namespace store
