// Tells whether anything below a folder has changed, without reading any file.
#pragma once

#include "rpki/base/digest.h"
#include "store/base/file.h"

namespace store {

/// Of each entry's name, and each file's inode, size and time of last change, which no program can
/// set back. Empty if something cannot be read.
std::optional<rpki::Digest> digest_of_folder(const Path& root);

}  // namespace store
