#include "mesh/host/runtime.h"

#include <array>

#include "rpki/base/bytes.h"

namespace mesh {

std::uint64_t Runtime::random_below(std::uint64_t bound) {
  std::array<std::uint8_t, sizeof(std::uint64_t)> bytes{};
  fill_random(bytes);
  return bound == 0 ? 0 : rpki::big_endian(bytes) % bound;
}

Duration Runtime::jitter(Duration duration) {
  const auto spread = static_cast<std::uint64_t>(duration.count() / 5);
  return duration - (duration / 10) + Duration(random_below(spread));
}

void Timer::start(Duration delay, Task task) {
  stop();
  id_ = runtime_.schedule(std::max(delay, Duration(0)), [this, task = std::move(task)] {
    id_.reset();
    task();
  });
}

void Timer::start_within(Duration delay, Task task) {
  if (!id_ || id_->first > runtime_.now() + delay) start(delay, std::move(task));
}

void Timer::stop() {
  if (id_) runtime_.cancel(*id_);
  id_.reset();
}

Duration Backoff::after(unsigned failures) const {
  Duration wait = first;
  for (unsigned i = 1; i < failures && wait < longest; ++i) wait *= 2;
  return std::min(wait, longest);
}

}  // namespace mesh
