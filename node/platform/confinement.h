// What the kernel keeps a node, and the rsync that it runs, from doing. Both parse bytes from
// strangers. Landlock limits the files, and a filter the system calls. Neither can be widened
// later, and both pass to new threads and processes.
#pragma once

#include <functional>
#include <set>

#include "store/base/file.h"

namespace node {

/// From now on, this thread can write only below these paths, and cannot make the calls that only
/// an intruder needs. Call it before any other thread starts. Returns a warning for each part that
/// the kernel lacks.
std::vector<std::string> confine(const std::vector<store::Path>& writable);

/// Calls `spawn` so that the process it starts can write only below `writable`, can read
/// nothing else at or below `secrets`, and cannot reach the control socket.
void spawn_confined(const store::Path& writable, const std::set<store::Path>& secrets,
                    const std::function<void()>& spawn);

}  // namespace node
