#include "node/routes/rationed_work.h"

#include <utility>

namespace node {
namespace {

using namespace std::chrono_literals;

/// A quarter of a core, in bursts of up to half a second.
constexpr int rest_per_work = 4;
constexpr mesh::Duration longest_saving = 2s;
/// What a job costs besides its making, in going from one thread to another and back.
constexpr mesh::Duration overhead = 125us;
constexpr std::size_t most_waiting_replies = 4096;
constexpr std::size_t most_queued_input_bytes = 16U << 20U;

}  // namespace

http::ResponsePtr RationedWork::respond(const std::string& key, Make make,
                                        const http::ResponsePtr& otherwise,
                                        http::Exchange& exchange) {
  const std::scoped_lock lock(mutex_);
  if (const http::ResponsePtr* ready = cache_.find(key)) return *ready;
  if (waiting_replies_ >= most_waiting_replies) return otherwise;

  if (!jobs_.contains(key)) {
    if (is_spent() || waiting_bytes_ >= most_queued_input_bytes) return otherwise;
    jobs_.emplace(key, Job{std::move(make), otherwise, {}});
    waiting_bytes_ += otherwise->body.size();
    queue_.push_back(key);
  }
  jobs_.at(key).replies.push_back(exchange.defer());
  ++waiting_replies_;
  if (!std::exchange(working_, true)) runtime_.offload(mesh::Lane::chores, [this] { work(); }, {});
  return nullptr;
}

void RationedWork::work() {
  std::unique_lock lock(mutex_);
  while (!queue_.empty() && !runtime_.is_stopping()) {
    const std::string key = std::move(queue_.front());
    queue_.pop_front();
    http::ResponsePtr response = jobs_.at(key).otherwise;
    if (!is_spent()) {
      const Make make = std::move(jobs_.at(key).make);
      const mesh::Instant start = runtime_.now();
      lock.unlock();
      response = make();
      lock.lock();
      spent_until_ = std::max(spent_until_, start - longest_saving) +
                     ((runtime_.now() - start + overhead) * rest_per_work);
      if (response->status == 200) cache_.put(key, response, response->body.size());
    }
    const Job job = std::move(jobs_.extract(key).mapped());
    waiting_replies_ -= job.replies.size();
    waiting_bytes_ -= job.otherwise->body.size();
    for (const auto& reply : job.replies) reply(response);
  }
  working_ = false;
}

}  // namespace node
