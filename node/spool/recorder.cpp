#include "node/spool/recorder.h"

#include <utility>

#include "mesh/payloads/stage.h"
#include "node/monitor/metrics.h"
#include "rpki/base/text.h"
#include "store/db/unspooled.h"
#include "store/spool/round_log.h"

namespace node {
namespace {

using namespace std::chrono_literals;

}  // namespace

void RoundLog::write(mesh::Level level, std::string_view message) {
  constexpr std::size_t most_kept = 1U << 20U;
  if (next_.shows(level)) next_.write(level, message);
  if (!keeps(level)) return;
  const std::scoped_lock lock(mutex_);
  if (lines_.size() < most_kept) {
    lines_ += fmt::format("{} {}\n", rpki::to_rfc3339(runtime_.wall_seconds()),
                          rpki::printable(message, 4096));
  } else {
    ++dropped_;
  }
}

std::string RoundLog::take() {
  const std::scoped_lock lock(mutex_);
  if (dropped_ > 0) lines_ += fmt::format("and {} more messages\n", std::exchange(dropped_, 0));
  return std::exchange(lines_, {});
}

Recorder::Recorder(Node& node, const SpoolOptions& options)
    : node_(node),
      runtime_(node.runtime()),
      options_(options),
      folder_(options.folder, node.options().name,
              node.relay().context().settings.limits.object_bytes, node.relay().context().log,
              [&runtime = runtime_] {
                if (runtime.is_stopping()) throw std::runtime_error("the node is stopping");
              }),
      // A round of the last run may have been in this very second.
      last_round_(runtime_.wall_seconds()),
      timer_(runtime_) {
  timer_.start({}, [this] { begin_round(); });
}

void Recorder::close(mesh::Task done) {
  on_closed_ = std::move(done);
  // Without a timer, a round is under way, and comes back to `schedule`.
  if (timer_.is_set()) timer_.start({}, [this] { begin_round(); });
}

/// Rounds are counted from midnight, so that one falls on the start of each day.
void Recorder::schedule() {
  if (on_closed_) {
    if (is_last_round_) {
      on_closed_();
    } else {
      begin_round();
    }
    return;
  }
  const mesh::WallTime now = runtime_.wall_time();
  const mesh::Duration into_day = now - std::chrono::floor<std::chrono::days>(now);
  timer_.start(
      std::min<mesh::Duration>(options_.interval - (into_day % options_.interval), 24h - into_day),
      [this] { begin_round(); });
}

void Recorder::begin_round() {
  const rpki::Time now = runtime_.wall_seconds();
  const bool is_serving = node_.relay().view().get()->is_serving();
  if (on_closed_ && !is_serving) {
    on_closed_();
    return;
  }
  // Member names count whole seconds.
  if (!is_serving || now == last_round_) {
    timer_.start(200ms, [this] { begin_round(); });
    return;
  }
  last_round_ = now;
  is_last_round_ = on_closed_ != nullptr;
  node_.relay().get_served_state([this](std::optional<mesh::ServedState> served) {
    if (!served) {
      schedule();  // The store has its own alert.
      return;
    }
    // So that its name agrees with its CCR, even across midnight.
    if (!node_.relay().context().settings.policy.at) last_round_ = served->time;
    std::string log = std::exchange(unwritten_log_, {}) + node_.round_log().take();
    if (served->payloads) log += take_vrp_lines(*served->payloads);
    append({last_round_, std::move(*served), std::move(log), to_metrics(status_of(node_))});
  });
}

std::string Recorder::take_vrp_lines(const mesh::Payloads& payloads) {
  std::string lines;
  if (!payloads.history) return lines;
  for (const auto& batch : payloads.history->batches) {
    if (batch->revision <= logged_revision_) continue;
    for (const mesh::VrpEvent& event : batch->events)
      lines += store::vrp_log_line({batch->time, event.has_come, event.vrp, event.roa});
  }
  logged_revision_ = payloads.revision;
  return lines;
}

void Recorder::append(const Round& round) {
  attempt(
      "rounds", [this, round](store::Database& database) { folder_.append(database, round); },
      [this, up_to = round.served.last_unspooled, log = round.log](bool succeeded) {
        if (succeeded) {
          node_.relay().ledger_queue().post(mesh::input::Spooled{up_to});
        } else if (log.size() < (1U << 20U)) {
          unwritten_log_ = log;
        }
        if (!on_closed_) tidy();
        schedule();
      });
}

void Recorder::tidy() {
  if (std::exchange(is_tidying_, true)) return;
  attempt(
      "compaction",
      [this, now = last_round_](store::Database&) { folder_.tidy(now, options_.retention); },
      [this](bool) { is_tidying_ = false; });
}

void Recorder::attempt(std::string task, Work work, std::function<void(bool)> then) {
  auto error = std::make_shared<std::string>();
  runtime_.offload(
      mesh::Lane::chores,
      [this, error, work = std::move(work)] {
        try {
          work(*node_.relay().store()->open_reader());
        } catch (const std::runtime_error& failure) {
          *error = failure.what();
          if (const auto* damage = dynamic_cast<const store::DamagedObject*>(&failure))
            node_.report_read_failure(*damage);
        }
      },
      [this, error, subject = fmt::format("{} ({})", options_.folder.string(), task),
       then = std::move(then)] {
        mesh::Alerts& alerts = node_.relay().alerts();
        if (error->empty()) {
          alerts.clear(mesh::AlertKind::spool_failing, subject);
        } else {
          alerts.raise(mesh::AlertKind::spool_failing, subject, *error);
        }
        then(error->empty());
      });
}

}  // namespace node
