#include "node/cli/progress.h"

#include <cstdio>
#include <utility>

#include <sys/ioctl.h>
#include <unistd.h>

namespace node {
namespace {

constexpr const char* erase_line = "\r\x1b[K";

}  // namespace

Progress::Progress() : on_terminal_(isatty(STDERR_FILENO) == 1) {}

void Progress::show(const std::function<std::string()>& text) {
  if (!on_terminal_) return;
  const std::scoped_lock lock(mutex_);
  const auto now = std::chrono::steady_clock::now();
  if (now < next_) return;
  next_ = now + std::chrono::milliseconds(100);
  winsize window{};
  const std::size_t columns =
      ioctl(STDERR_FILENO, TIOCGWINSZ, &window) == 0 && window.ws_col > 0 ? window.ws_col : 80;
  // The cursor goes back to the start, so that a log line overwrites this one instead of joining
  // it.
  std::ignore = std::fputs((erase_line + text().substr(0, columns - 1) + "\r").c_str(), stderr);
  shown_ = true;
}

void Progress::clear() {
  const std::scoped_lock lock(mutex_);
  if (std::exchange(shown_, false)) std::ignore = std::fputs(erase_line, stderr);
}

}  // namespace node
