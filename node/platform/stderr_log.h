// The log on standard error: one line for each message, with repeats and floods held back. It never
// waits for its reader.
#pragma once

#include <atomic>
#include <map>
#include <memory>
#include <mutex>

#include "mesh/host/log.h"
#include "mesh/host/runtime.h"

namespace spdlog {
class logger;
}

namespace node {

enum class LogFormat : std::uint8_t { text, json };

struct LogOptions {
  mesh::Level level = mesh::Level::info;
  LogFormat format = LogFormat::text;
};

/// Decides which lines get through. A message that has just been shown is counted instead, and so
/// is whatever exceeds a generous rate.
class LogThrottle {
 public:
  /// The text to log, with a note of what was held back before it; or nothing.
  std::optional<std::string> admit(std::string_view message, mesh::Instant now);

 private:
  struct Recent {
    mesh::Instant quiet_until;
    std::uint64_t repeats = 0;
  };

  std::map<std::string, Recent, std::less<>> recent_;
  /// The moment up to which the allowance of lines is spent.
  mesh::Instant spent_until_ = mesh::Instant::min();
  std::uint64_t dropped_ = 0;
};

class StderrLog final : public mesh::Log {
 public:
  /// `prefix` begins each message, for a log that ends up inside another program's.
  explicit StderrLog(const LogOptions& options, std::string prefix = {});

  void configure(const LogOptions& options);
  bool shows(mesh::Level level) const override;
  void write(mesh::Level level, std::string_view message) override;
  /// Lines for which standard error had no room.
  std::uint64_t dropped() const { return dropped_; }

 private:
  std::shared_ptr<spdlog::logger> logger_;
  std::string prefix_;
  std::mutex mutex_;
  LogOptions options_;
  LogThrottle throttle_;
  std::atomic<std::uint64_t> dropped_ = 0;
  std::uint64_t dropped_told_ = 0;
};

}  // namespace node
