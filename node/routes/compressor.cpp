#include "node/routes/compressor.h"

#include <fmt/core.h>

namespace node {
namespace {

using namespace std::chrono_literals;

/// About a quarter of a core with gzip, the slowest coding, in bursts of up to 16 MB.
constexpr std::int64_t rationed_bytes_per_second = 8'000'000;
constexpr mesh::Duration ration_burst = 2s;
/// What a job costs however small its input.
constexpr std::size_t least_cost = 4000;
constexpr std::size_t most_waiting_replies = 4096;

std::string key_of(const Variant& variant) {
  // The same bytes are served under two cache policies: an index by name and by hash.
  const http::Fields& headers = variant.plain->headers;
  return fmt::format("{}{}{}{}", headers.get("etag"), headers.get("cache-control"),
                     http::name_of(variant.coding), rpki::as_text(variant.dictionary_hash.bytes));
}

http::ResponsePtr compress(const Variant& variant) {
  const http::Response& plain = *variant.plain;
  const http::Dictionary dictionary{
      variant.dictionary ? variant.dictionary->body : http::ByteView(),
      variant.dictionary_hash.bytes};
  http::Response coded{.body = http::encode(variant.coding, plain.body, dictionary)};
  if (coded.body.size() >= plain.body.size()) return variant.plain;
  for (std::size_t i = 0; i < plain.headers.size(); ++i) {
    const auto [name, value] = plain.headers[i];
    // Weak, since the bytes differ while the content is the same.
    coded.headers.add(name, name == "etag" ? fmt::format("W/{}", value) : std::string(value));
  }
  coded.headers.add("content-encoding", http::name_of(variant.coding));
  return std::make_shared<http::Response>(std::move(coded));
}

}  // namespace

http::ResponsePtr Compressor::respond(const Variant& variant, http::Exchange& exchange) {
  const std::string key = key_of(variant);
  const std::scoped_lock lock(mutex_);
  if (const http::ResponsePtr* ready = cache_.find(key)) return *ready;
  if (waiting_replies_ >= most_waiting_replies) return variant.plain;

  if (!jobs_.contains(key)) {
    const std::size_t dictionary_size = variant.dictionary ? variant.dictionary->body.size() : 0;
    if (!take_ration(variant.plain->body.size() + dictionary_size)) return variant.plain;
    jobs_.emplace(key, Job{variant, {}});
    queue_.push_back(key);
  }
  jobs_.at(key).replies.push_back(exchange.defer());
  ++waiting_replies_;
  if (!std::exchange(working_, true)) runtime_.offload(mesh::Lane::chores, [this] { work(); }, {});
  return nullptr;
}

bool Compressor::take_ration(std::size_t bytes) {
  const mesh::Instant now = runtime_.now();
  if (spent_until_ > now) return false;
  const auto cost = static_cast<std::int64_t>(std::max(bytes, least_cost));
  spent_until_ = std::max(spent_until_, now - ration_burst) +
                 (mesh::Duration(1s) * cost / rationed_bytes_per_second);
  return true;
}

void Compressor::work() {
  std::unique_lock lock(mutex_);
  while (!queue_.empty() && !runtime_.is_stopping()) {
    const std::string key = std::move(queue_.front());
    queue_.pop_front();
    const Variant variant = jobs_.at(key).variant;
    lock.unlock();
    const http::ResponsePtr response = compress(variant);
    lock.lock();
    cache_.put(key, response, response->body.size());
    const Job job = std::move(jobs_.extract(key).mapped());
    waiting_replies_ -= job.replies.size();
    for (const auto& reply : job.replies) reply(response);
  }
  working_ = false;
}

}  // namespace node
