// Responses that are costly to make: each is made once, off the serving loops, and shared between
// them.
//
// Such a response is a favour, which the client can do without. The work is rationed, and beyond
// the ration a plainer answer goes out, so no client can make the server do more than that by
// asking.
#pragma once

#include <deque>
#include <map>
#include <mutex>

#include "http/server/handler.h"
#include "mesh/host/runtime.h"
#include "node/routes/two_level_cache.h"

namespace node {

class RationedWork {
 public:
  using Make = std::function<http::ResponsePtr()>;

  RationedWork(mesh::Runtime& runtime, std::size_t cache_bytes)
      : runtime_(runtime), cache_(cache_bytes) {}

  /// Any thread may ask. No two `make`s run at once, and only a 200 is kept for the next request
  /// with that key. Null if the answer has been deferred.
  http::ResponsePtr respond(const std::string& key, Make make, const http::ResponsePtr& otherwise,
                            http::Exchange& exchange);

 private:
  struct Job {
    Make make;
    http::ResponsePtr otherwise;
    std::vector<http::Exchange::Reply> replies;
  };

  bool is_spent() const { return spent_until_ > runtime_.now(); }
  void work();

  mesh::Runtime& runtime_;
  std::mutex mutex_;
  TwoLevelCache<http::ResponsePtr> cache_;
  std::map<std::string, Job> jobs_;
  std::deque<std::string> queue_;
  std::size_t waiting_replies_ = 0;
  /// Of the `otherwise` of each job.
  std::size_t waiting_bytes_ = 0;
  bool working_ = false;
  /// The moment up to which the ration is spent.
  mesh::Instant spent_until_ = mesh::Instant::min();
};

}  // namespace node
