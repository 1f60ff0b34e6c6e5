// One look at each file below a folder. It tells what is there, and whether anything has changed,
// without reading any file.
#pragma once

#include <map>
#include <vector>

#include "rpki/base/digest.h"
#include "store/base/file.h"

namespace store {

class FolderState {
 public:
  struct Folder {
    /// Of each file's name, inode, size and time of last change, which no program can set back.
    /// Empty if something cannot be read.
    std::optional<rpki::Digest> digest;
    /// All but the folders.
    std::vector<std::string> files;
  };

  explicit FolderState(const Path& root);

  /// By their paths below the root, each of which is empty or ends in a slash.
  const std::map<std::string, Folder>& folders() const { return folders_; }
  /// After a change in one of them, which may have made or removed it and those above it.
  void look_again(std::string below);
  std::optional<rpki::Digest> digest() const;

 private:
  std::string root_;
  std::map<std::string, Folder> folders_;
};

}  // namespace store
