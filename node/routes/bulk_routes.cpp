#include "node/routes/bulk_routes.h"

#include <ranges>
#include <utility>

#include <fmt/core.h>
#include <unistd.h>

#include "node/routes/erik_routes.h"

namespace node {
namespace {

using namespace std::chrono_literals;
using State = BulkFile::State;

constexpr std::size_t write_step = 256U << 10U;
constexpr int standing_factor = 100;
/// The draft allows a snapshot to be an hour old.
constexpr mesh::Duration longest_standing = 30min;
constexpr mesh::Duration unasked_lifetime = 1h;
/// Slow clients may keep this much of replaced editions on disk before they are cut off.
constexpr std::uint64_t most_retired_bytes = std::uint64_t{2} << 30U;
constexpr std::size_t most_waiting_clients = 10'000;

/// The draft lets a relay send gzip unasked, and some clients expect it of a snapshot.
http::Coding choose_coding(std::string_view accepted) {
  if (http::accepts(accepted, http::Coding::zstd)) return http::Coding::zstd;
  return accepted.empty() || http::accepts(accepted, http::Coding::gzip) ? http::Coding::gzip
                                                                         : http::Coding::identity;
}

http::Fields bulk_headers(const rpki::Digest& version, http::Coding coding) {
  http::Fields headers{{"content-type", "application/octet-stream"},
                       {"cache-control", "no-cache"},
                       {"etag", fmt::format("W/\"{}\"", version.base64url())},
                       {"vary", "Accept-Encoding"}};
  if (coding != http::Coding::identity) headers.add("content-encoding", http::name_of(coding));
  return headers;
}

}  // namespace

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
  const auto waiting = std::exchange(awaiting_bytes_, {});
  lock.unlock();
  if (state == State::failed && file_) std::ignore = ftruncate(file_->descriptor(), 0);
  for (const auto& wake : waiting) wake();
}

BulkRoutes::BulkRoutes(mesh::Runtime& runtime, std::shared_ptr<store::Store> store,
                       store::Path scratch,
                       std::function<void(const store::StoreError&)> on_failure)
    : runtime_(runtime),
      store_(std::move(store)),
      scratch_(std::move(scratch)),
      on_failure_(std::move(on_failure)),
      tidier_(runtime) {
  tidy_later();
}

void BulkRoutes::tidy_later() {
  tidier_.start(unasked_lifetime / 4, [this] {
    tidy_later();
    const std::scoped_lock lock(mutex_);
    tidy();
  });
}

http::ResponsePtr BulkRoutes::respond(const mesh::Bulk& bulk, http::Exchange& exchange) {
  const http::Coding coding = choose_coding(exchange.request().headers.get("accept-encoding"));
  const std::scoped_lock lock(mutex_);
  const std::shared_ptr<Edition> edition = edition_for(bulk, coding);
  const http::Fields headers = bulk_headers(edition->bulk.version, coding);
  if (auto unchanged = http::unless_modified(exchange.request(), headers)) return unchanged;

  // Our own clients, which ask for zstd, read along as it is made. Others may need its length
  // first.
  if (coding == http::Coding::zstd || edition->file->state() != State::more)
    return response_with(*edition);
  if (edition->waiting.size() >= most_waiting_clients) return not_ready_response();
  edition->waiting.push_back(exchange.defer());
  return nullptr;
}

http::ResponsePtr BulkRoutes::response_with(const Edition& edition) {
  const State state = edition.file->state();
  if (state == State::failed)
    return http::plain_response(
        503, "this relay is too busy to make that; fetch the objects one by one");
  return std::make_shared<http::Response>(http::Response{
      .headers = bulk_headers(edition.bulk.version, edition.coding),
      .source = std::make_shared<BulkFile::Reader>(edition.file),
      .source_size = state == State::ended ? std::optional(edition.file->size()) : std::nullopt});
}

std::shared_ptr<BulkRoutes::Edition> BulkRoutes::edition_for(const mesh::Bulk& bulk,
                                                             http::Coding coding) {
  const mesh::Instant now = runtime_.now();
  std::shared_ptr<Edition>& edition = editions_[{bulk.name, coding}];
  const bool is_current =
      edition && edition->bulk.version == bulk.version && edition->file->state() != State::failed;
  if (is_current || (edition && now < edition->stands_until)) {
    edition->last_asked = now;
    return edition;
  }
  if (edition) retired_.push_back(edition->file);
  auto fresh = edition =
      std::make_shared<Edition>(Edition{.bulk = bulk, .coding = coding, .last_asked = now});
  queue_.push_back(fresh);
  if (!std::exchange(working_, true)) runtime_.offload(mesh::Lane::chores, [this] { work(); }, {});
  tidy();
  return fresh;
}

void BulkRoutes::tidy() {
  std::erase_if(editions_, [&](const auto& entry) {
    const bool is_unused = runtime_.now() - entry.second->last_asked > unasked_lifetime;
    if (is_unused) retired_.push_back(entry.second->file);
    return is_unused;
  });
  std::erase_if(retired_, [](const auto& file) { return file.expired(); });
  std::uint64_t bytes = 0;
  for (const auto& retired : std::views::reverse(retired_)) {
    const auto file = retired.lock();
    if (!file || file->state() != State::ended) continue;
    bytes += file->size();
    if (bytes > most_retired_bytes) file->end(State::failed);
  }
}

void BulkRoutes::work() {
  std::unique_lock lock(mutex_);
  while (!queue_.empty()) {
    const std::shared_ptr<Edition> edition = std::move(queue_.front());
    queue_.pop_front();
    lock.unlock();
    const mesh::Instant start = runtime_.now();
    State result = State::failed;
    try {
      if (build(*edition)) result = State::ended;
    } catch (const store::StoreError& error) {
      on_failure_(error);
    }
    const mesh::Instant end = runtime_.now();
    lock.lock();
    const mesh::Duration standing = std::max<mesh::Duration>((end - start) * standing_factor,
                                                             result == State::failed ? 5s : 0s);
    edition->stands_until = end + std::min(standing, longest_standing);
    edition->file->end(result);
    for (const auto& reply : std::exchange(edition->waiting, {})) reply(response_with(*edition));
  }
  working_ = false;
}

/// Returns false if the process is stopping.
bool BulkRoutes::build(const Edition& edition) {
  const auto reader = store_->open_reader();
  const http::Encoder encode = http::make_encoder(edition.coding);
  edition.file->open(scratch_);
  rpki::Bytes plain;
  rpki::Bytes coded;
  const auto flush = [&](bool last) {
    encode(plain, last, coded);
    edition.file->append(coded);
    plain.clear();
    coded.clear();
  };
  edition.bulk.for_each_object(*reader, [&](rpki::ByteView object) {
    rpki::append(plain, object);
    if (plain.size() >= write_step) flush(false);
    return !runtime_.is_stopping();
  });
  flush(true);
  return !runtime_.is_stopping();
}

}  // namespace node
