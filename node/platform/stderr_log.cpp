#include "node/platform/stderr_log.h"

#include <utility>

#include <poll.h>
#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>
#include <unistd.h>

#include "node/config/toml_file.h"
#include "rpki/base/text.h"

namespace node {
namespace {

using namespace std::chrono_literals;

constexpr mesh::Duration repeat_silence = 10min;
constexpr std::size_t most_remembered = 4096;
/// Ten lines a second, after a burst of 2,000.
constexpr mesh::Duration line_cost = 100ms;
constexpr mesh::Duration line_allowance = line_cost * 2000;
/// Even when it is quoted, a line then fits in the one page that a writable pipe is sure to have.
constexpr std::size_t longest_line = 1900;

bool has_room(int descriptor) {
  pollfd wanted{descriptor, POLLOUT};
  return poll(&wanted, 1, 0) == 1 && wanted.revents == POLLOUT;
}

spdlog::level::level_enum to_spdlog(mesh::Level level) {
  constexpr std::array levels{spdlog::level::debug, spdlog::level::info, spdlog::level::warn,
                              spdlog::level::err};
  return levels.at(static_cast<std::size_t>(level));
}

}  // namespace

std::optional<std::string> LogThrottle::admit(std::string_view message, mesh::Instant now) {
  const auto known = recent_.find(message);
  if (known != recent_.end() && now < known->second.quiet_until) {
    ++known->second.repeats;
    return std::nullopt;
  }
  if (spent_until_ > now) {
    ++dropped_;
    return std::nullopt;
  }
  spent_until_ = std::max(spent_until_, now - line_allowance) + line_cost;

  std::string line(message);
  if (known != recent_.end() && known->second.repeats > 0) {
    line += fmt::format(" (and {} times since it was last shown)", known->second.repeats);
  }
  if (dropped_ > 0)
    line += fmt::format(" ({} other messages were dropped)", std::exchange(dropped_, 0));
  if (recent_.size() >= most_remembered) recent_.clear();
  recent_.insert_or_assign(std::string(message), Recent{now + repeat_silence});
  return line;
}

StderrLog::StderrLog(const LogOptions& options, std::string prefix)
    : logger_(
          std::make_shared<spdlog::logger>("", std::make_shared<spdlog::sinks::stderr_sink_mt>())),
      prefix_(std::move(prefix)) {
  configure(options);
}

void StderrLog::configure(const LogOptions& options) {
  const std::scoped_lock lock(mutex_);
  options_ = options;
  logger_->set_level(to_spdlog(options.level));
  logger_->set_pattern(options.format == LogFormat::json
                           ? R"({"time":"%Y-%m-%dT%H:%M:%S.%eZ","level":"%l","message":%v})"
                           : "%Y-%m-%dT%H:%M:%S.%eZ %l: %v",
                       spdlog::pattern_time_type::utc);
}

bool StderrLog::shows(mesh::Level level) const {
  return logger_->should_log(to_spdlog(level));
}

void StderrLog::write(mesh::Level level, std::string_view message) {
  const std::scoped_lock lock(mutex_);
  const auto now = std::chrono::time_point_cast<mesh::Duration>(std::chrono::steady_clock::now());
  // Text from the network ends up in messages, and must not forge lines or steer a terminal.
  std::optional<std::string> line = prefix_ + rpki::printable(message, longest_line);
  line->resize(std::min(line->size(), longest_line));
  // Whoever asks for debugging wants every line.
  if (level >= mesh::Level::warning && options_.level != mesh::Level::debug)
    line = throttle_.admit(*line, now);
  if (!line) return;
  if (!has_room(STDERR_FILENO)) {
    ++dropped_;
    return;
  }
  if (dropped_ > dropped_told_)
    *line +=
        fmt::format(" ({} lines before this one found the log full)", dropped_ - dropped_told_);
  dropped_told_ = dropped_;
  // For printable ASCII, TOML's quoting is JSON's.
  logger_->log(to_spdlog(level),
               std::string_view(options_.format == LogFormat::json ? toml_string(*line) : *line));
}

}  // namespace node
