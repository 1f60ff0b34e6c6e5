// A program that runs beside the loop, in a process group of its own, with its output read by line.
#pragma once

#include <optional>

#include "http/loop.h"

namespace node {

/// As exec takes them, with a null at the end.
std::vector<char*> argv_of(std::vector<std::string>& words);

class ChildProcess {
 public:
  struct Events {
    /// These two must not destroy the child.
    std::function<void(std::string_view)> on_output_line;
    std::function<void(std::string_view)> on_error_line;
    /// With its exit status, or 128 plus the signal. It may destroy the child.
    std::function<void(int)> on_exit;
  };

  /// Throws NetworkError if it cannot be started.
  ChildProcess(http::Loop& loop, std::vector<std::string> arguments, Events events);
  ChildProcess(const ChildProcess&) = delete;
  ChildProcess& operator=(const ChildProcess&) = delete;
  /// Kills and reaps it, if it is still running.
  ~ChildProcess();

  /// The whole group.
  void kill() const;

 private:
  class LineReader;

  void on_exit(int status);

  Events events_;
  std::unique_ptr<LineReader> output_;
  std::unique_ptr<LineReader> errors_;
  bool exited_ = false;
  std::optional<http::Handle<uv_process_t>> process_;
  int id_ = 0;
};

}  // namespace node
