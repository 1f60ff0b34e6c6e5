// One line on standard error that rewrites itself. It shows only on a terminal.
#pragma once

#include <chrono>
#include <functional>
#include <mutex>
#include <string>

namespace node {

class Progress {
 public:
  Progress();
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress() { clear(); }

  /// Any thread may call it, however often: `text` is asked for a few times a second at most.
  void show(const std::function<std::string()>& text);
  void clear();

 private:
  bool on_terminal_;
  std::mutex mutex_;
  bool shown_ = false;
  std::chrono::steady_clock::time_point next_;
};

}  // namespace node
