// A node that records a spool, and ways to make and read archives.
#pragma once

#include "rig/programs.h"
#include "store/spool/archive_writer.h"

namespace test {

inline Args files_in(const Path& folder, const std::string& part) {
  Args files;
  for (const auto& entry : std::filesystem::recursive_directory_iterator(folder)) {
    if (entry.path().filename().string().find(part) != std::string::npos)
      files.push_back(entry.path());
  }
  std::ranges::sort(files);
  return files;
}

inline Tree restored(const std::string& node, rpki::Time time, const Args& archives) {
  const sim::TemporaryFolder out;
  must_run(Args{sim::sibling_program("erikmesh"), "spool", "restore", "--node", node, "--time",
                rpki::to_rfc3339(time), "--out", out.path()} +
           archives);
  return tree_at(out.path());
}

/// A node that records from the start of the world's first day.
struct Recording : Lab {
  explicit Recording(mesh::Duration interval = 5min) {
    node.spool = {.folder = spool / "a", .interval = interval};
    node.start();
    feed(node);
  }
  void change() {
    ca.add_roa();
    ca.issue();
    publish();
  }

  sim::TemporaryFolder spool;
  VirtualNode& node = add("a");
};

inline std::string tar_of(const Path& file, const std::map<std::string, std::string>& members) {
  store::append_to_tar(file, [&](store::TarWriter& tar) {
    for (const auto& [name, content] : members) tar.add(name, rpki::as_bytes(content), {});
  });
  return file;
}

}  // namespace test
