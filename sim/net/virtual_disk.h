// Where virtual nodes keep their SQLite files: in memory, with equal pages held only once.
//
// Nodes that take the same snapshot write the same pages, and those are most of a store. A page is
// shared when it is first written, and becomes its file's own when it is written again. No node
// can tell.
#pragma once

namespace sim {

/// The name of an SQLite VFS, for temporary files only.
const char* virtual_disk();

}  // namespace sim
