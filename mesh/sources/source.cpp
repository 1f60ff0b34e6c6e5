#include "mesh/sources/source.h"

namespace mesh {
namespace {

/// After this many bad answers without a good one, a source is treated as down.
constexpr unsigned max_faults_in_a_row = 16;
/// A slow answer or a missing object can be bad luck. Wrong bytes cannot.
constexpr Backoff distrust_for_lapses{30s, 10min};
constexpr Duration distrust_for_lies = 10min;

}  // namespace

std::string_view name_of(Fault fault) {
  constexpr std::array<std::string_view, 4> names{"failing", "stalling", "withholding", "lying"};
  return names.at(static_cast<std::size_t>(fault));
}

void Health::note_success(std::uint64_t bytes, std::optional<Duration> latency) {
  if (failures_ > 0) context_.log.info("{}: works again", name());
  ++status_.requests;
  status_.bytes += bytes;
  status_.last_success = context_.runtime.wall_seconds();
  if (latency) status_.latency = ((status_.latency.value_or(*latency) * 7) + *latency) / 8;
  failures_ = faults_in_a_row_ = 0;
  if (distrusted_until_ + distrust_for_lapses.longest < context_.runtime.now()) offences_ = 0;
}

void Health::note_object(std::uint64_t bytes, Duration latency) {
  total_budget_.spend(bytes);
  if (total_budget_.left() > 0) {
    note_success(bytes, latency);
    return;
  }
  note_fault(Fault::failing, "it has sent too much within the grace period (max-stored-size)");
  blocked_until_ = context_.runtime.now() + context_.settings.grace / 2;
}

void Health::note_fault(Fault fault, const std::string& error) {
  Runtime& runtime = context_.runtime;
  const bool is_news =
      fault == Fault::failing ? failures_ == 0 : !is_passed_over() || fault > offence_;
  context_.log.at(is_news ? Level::warning : Level::debug, "{}: {}", name(), error);
  ++status_.requests;
  ++status_.errors;
  if (fault >= offence_ || !is_passed_over()) status_.last_error = error;
  status_.last_error_time = runtime.wall_seconds();

  if (fault != Fault::failing) {
    if (!is_passed_over()) ++offences_;
    if (is_news) offence_ = fault;
    const Duration term =
        fault == Fault::lying ? distrust_for_lies : distrust_for_lapses.after(offences_);
    distrusted_until_ = std::max(distrusted_until_, runtime.now() + term);
  }
  // Requests that were in flight together fail together, and count once.
  if ((fault == Fault::failing || ++faults_in_a_row_ >= max_faults_in_a_row) && !is_blocked()) {
    blocked_until_ = runtime.now() + runtime.jitter(context_.settings.retry().after(++failures_));
  }
}

void Health::note_local_fault(const std::string& error) {
  if (status_.last_error != error) context_.log.warning("{}: {}", name(), error);
  status_.last_error = error;
  status_.last_error_time = context_.runtime.wall_seconds();
}

void Health::inherit(const Health& earlier) {
  offence_ = earlier.offence_;
  offences_ = earlier.offences_;
  distrusted_until_ = earlier.distrusted_until_;
  status_.last_error = earlier.status_.last_error;
  status_.last_error_time = earlier.status_.last_error_time;
}

SourceStatus Health::status(std::string kind) const {
  SourceStatus status = status_;
  status.kind = std::move(kind);
  if (is_passed_over()) {
    status.state = name_of(offence_);
  } else if (failures_ > 0) {
    status.state = name_of(Fault::failing);
  } else {
    status.state = status.last_success ? "ok" : "starting";
  }
  return status;
}

std::uint64_t Budget::left() const {
  const Duration owed = std::max(full_at_ - context_.runtime.now(), Duration());
  const double share =
      std::clamp(2 - (2 * to_seconds(owed) / to_seconds(context_.settings.grace)), 0.0, 1.0);
  return static_cast<std::uint64_t>(share * static_cast<double>(limit_));
}

void Budget::spend(std::uint64_t bytes) {
  const double share = static_cast<double>(bytes) / 2 / static_cast<double>(limit_);
  full_at_ = std::max(full_at_, context_.runtime.now()) +
             std::chrono::duration_cast<Duration>(context_.settings.grace * share);
}

}  // namespace mesh
