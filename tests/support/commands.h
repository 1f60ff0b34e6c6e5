// Running other programs, and waiting for them in real time.
#pragma once

#include <functional>

#include "support/files.h"

namespace test {

using Args = std::vector<std::string>;

Args operator+(Args first, const Args& second);
/// Returns the output. Throws, with the errors, unless the exit status is 0.
std::string must_run(const Args& arguments);
/// Asks until the condition holds, or a generous time has passed.
bool eventually(const std::function<bool()>& condition);

/// A wrapper under which a command has mounts of its own.
Args own_mounts();
bool has_landlock();

/// localhost, with a port on which nothing listens.
std::string free_host();

rpki::Time wall_clock();
/// Of all the threads of a process.
double cpu_seconds_of(int process);
/// A line of /proc/PID/status, such as VmHWM, in MB.
double memory_of(int process, const std::string& field);

struct Reply {
  int status = 0;
  /// The status line and the header fields, in lower case.
  std::string head;
  std::string body;

  std::string header(const std::string& name) const;
};

/// By the curl program. The status is 0 if there was no answer.
Reply curl(const std::string& url, const Args& options = {});

}  // namespace test
