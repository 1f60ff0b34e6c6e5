#include "http/server/outgoing_body.h"

#include <utility>

namespace http {

struct Pipe::Shared {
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

class Pipe::Source final : public BodySource {
 public:
  Source(std::shared_ptr<Shared> shared, std::function<void()> on_gone)
      : shared_(std::move(shared)), on_gone_(std::move(on_gone)) {}
  Source(const Source&) = delete;
  Source& operator=(const Source&) = delete;
  ~Source() override {
    if (on_gone_) on_gone_();
  }

  Chunk read(std::span<std::uint8_t> into, const std::function<void()>& wake) override {
    const std::scoped_lock lock(shared_->mutex);
    Bytes& unsent = shared_->unsent;
    const std::size_t size = std::min(into.size(), unsent.size());
    std::copy_n(unsent.begin(), size, into.begin());
    unsent.erase(unsent.begin(), unsent.begin() + static_cast<std::ptrdiff_t>(size));
    if (size == 0) shared_->wake = wake;
    return {size, unsent.empty() ? shared_->state : State::more};
  }

 private:
  std::shared_ptr<Shared> shared_;
  std::function<void()> on_gone_;
};

Pipe::Pipe(std::size_t max_unsent, std::function<void()> on_gone)
    : shared_(std::make_shared<Shared>()), max_unsent_(max_unsent), on_gone_(std::move(on_gone)) {}

Pipe::~Pipe() {
  shared_->change([&] { shared_->state = BodySource::State::ended; });
}

std::shared_ptr<BodySource> Pipe::source() {
  return std::make_shared<Source>(shared_, std::move(on_gone_));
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
