#include "http/server/outgoing_body.h"

#include <utility>

namespace http {

struct Pipe::Shared final : BodySource {
  Chunk read(std::span<std::uint8_t> into, const std::function<void()>& on_more) override {
    const std::scoped_lock lock(mutex);
    const std::size_t size = std::min(into.size(), unsent.size());
    std::copy_n(unsent.begin(), size, into.begin());
    unsent.erase(unsent.begin(), unsent.begin() + static_cast<std::ptrdiff_t>(size));
    if (size == 0) wake = on_more;
    return {size, unsent.empty() ? state : State::more};
  }

  template <typename Change>
  void change(const Change& apply) {
    std::unique_lock lock(mutex);
    if (state == BodySource::State::more) apply();
    const auto waiting = std::exchange(wake, nullptr);
    lock.unlock();
    if (waiting) waiting();
  }

  std::mutex mutex;
  Bytes unsent;
  BodySource::State state = BodySource::State::more;
  std::function<void()> wake;
};

Pipe::Pipe(std::size_t max_unsent, std::function<void()> on_gone)
    : shared_(std::make_shared<Shared>()), max_unsent_(max_unsent), on_gone_(std::move(on_gone)) {}

Pipe::~Pipe() {
  shared_->change([&] { shared_->state = BodySource::State::ended; });
}

std::shared_ptr<BodySource> Pipe::source() {
  // It has a count of its own, which ends when the server lets go.
  return {shared_.get(),
          [shared = shared_, on_gone = std::move(on_gone_)](BodySource*) { on_gone(); }};
}

void Pipe::write(ByteView bytes) {
  shared_->change([&] {
    if (shared_->unsent.size() + bytes.size() > max_unsent_) {
      shared_->unsent = Bytes();
      shared_->state = BodySource::State::failed;
    } else {
      shared_->unsent.insert(shared_->unsent.end(), bytes.begin(), bytes.end());
    }
  });
}

}  // namespace http
