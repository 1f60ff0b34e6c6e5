#include "node/routes/bulk_file.h"

#include <utility>

#include <unistd.h>

namespace node {

class BulkFile::Reader final : public http::BodySource {
 public:
  explicit Reader(std::shared_ptr<BulkFile> bulk) : bulk_(std::move(bulk)) {}

  Chunk read(std::span<std::uint8_t> into, const std::function<void()>& wake) override {
    std::unique_lock lock(bulk_->mutex_);
    const State state = bulk_->state_;
    const std::uint64_t left = bulk_->size_ - offset_;
    if (state == State::more && left == 0 && waiting_at_ != offset_) {
      waiting_at_ = offset_;
      bulk_->awaiting_bytes_.push_back(wake);
    }
    lock.unlock();
    if (state == State::failed || left == 0 || !bulk_->file_) return {0, state};

    const std::size_t size =
        bulk_->file_->read_at(offset_, into.first(std::min<std::uint64_t>(into.size(), left)));
    offset_ += size;
    if (size == 0) return {0, State::failed};
    return {size, size == left ? state : State::more};
  }

 private:
  std::shared_ptr<BulkFile> bulk_;
  std::uint64_t offset_ = 0;
  std::optional<std::uint64_t> waiting_at_;
};

void BulkFile::append(http::ByteView bytes) {
  if (bytes.empty() || !file_) return;
  file_->write(bytes);
  std::unique_lock lock(mutex_);
  size_ += bytes.size();
  const auto waiting = std::exchange(awaiting_bytes_, {});
  lock.unlock();
  for (const auto& wake : waiting) wake();
}

void BulkFile::end(State state) {
  std::unique_lock lock(mutex_);
  state_ = state;
  const std::array waiting{std::exchange(awaiting_bytes_, {}), std::exchange(awaiting_end_, {})};
  lock.unlock();
  if (state == State::failed && file_) std::ignore = ftruncate(file_->descriptor(), 0);
  for (const auto& tasks : waiting) {
    for (const auto& task : tasks) task();
  }
}

BulkFile::State BulkFile::state() const {
  const std::scoped_lock lock(mutex_);
  return state_;
}

std::uint64_t BulkFile::size() const {
  const std::scoped_lock lock(mutex_);
  return size_;
}

void BulkFile::when_ended(std::function<void()> task) {
  std::unique_lock lock(mutex_);
  if (state_ == State::more) {
    awaiting_end_.push_back(std::move(task));
    return;
  }
  lock.unlock();
  task();
}

std::shared_ptr<http::BodySource> BulkFile::reader() {
  return std::make_shared<Reader>(shared_from_this());
}

}  // namespace node
