// A program that this one has started. It never outlives its owner, even if the owner is killed.
#pragma once

#include <chrono>
#include <map>
#include <optional>
#include <vector>

#include "store/base/file.h"

namespace sim {

struct Launch {
  std::vector<std::string> arguments;
  /// Files for its standard output and error, which may be one. Empty to share ours.
  store::Path output;
  store::Path errors;
  /// Beside ours.
  std::map<std::string, std::string> environment;
};

class Process {
 public:
  explicit Process(const Launch& launch);
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;
  /// Kills it and its process group, if it is still running.
  ~Process();

  int id() const { return id_; }
  void signal(int number) const;
  /// Its exit status, or 128 plus the signal; empty while it runs.
  std::optional<int> status();
  std::optional<int> wait(std::chrono::milliseconds patience);

 private:
  int id_ = -1;
  std::optional<int> status_;
};

struct Finished {
  int status = 0;
  std::string output;
  std::string errors;
};

/// Runs a program to its end. Throws if that takes longer than `patience`.
Finished run_to_end(std::vector<std::string> arguments,
                    std::map<std::string, std::string> environment = {},
                    std::chrono::seconds patience = std::chrono::minutes(5));

/// A program that stands beside this one, or else its bare name, for the PATH.
std::string sibling_program(const std::string& name);

/// A loopback port that is free, and that the system will not give to an outgoing connection or to
/// another process that asks here.
std::uint16_t free_port();

/// A new folder, removed with all that is in it.
class TemporaryFolder {
 public:
  TemporaryFolder();
  TemporaryFolder(const TemporaryFolder&) = delete;
  TemporaryFolder& operator=(const TemporaryFolder&) = delete;
  ~TemporaryFolder();

  const store::Path& path() const { return path_; }
  store::Path operator/(const store::Path& below) const { return path_ / below; }

 private:
  store::Path path_;
};

}  // namespace sim
