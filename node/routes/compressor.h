// Compressed forms of responses: made once, off the serving loops, and shared between them.
//
// Compression is a favour. Its work is rationed, and beyond the ration a response goes out as it
// is, so no client can make the server do more than that by asking.
#pragma once

#include <deque>
#include <map>
#include <mutex>

#include "http/coding.h"
#include "http/server/handler.h"
#include "mesh/host/runtime.h"
#include "node/routes/two_level_cache.h"
#include "rpki/base/digest.h"

namespace node {

struct Variant {
  http::ResponsePtr plain;
  http::Coding coding;
  /// For dcz: the response whose body is the dictionary, and that body's hash.
  http::ResponsePtr dictionary;
  rpki::Digest dictionary_hash;
};

class Compressor {
 public:
  Compressor(mesh::Runtime& runtime, std::size_t cache_bytes)
      : runtime_(runtime), cache_(cache_bytes) {}

  /// Any thread may ask. Null if the answer has been deferred.
  http::ResponsePtr respond(const Variant& variant, http::Exchange& exchange);

 private:
  bool take_ration(std::size_t bytes);
  void work();

  struct Job {
    Variant variant;
    std::vector<http::Exchange::Reply> replies;
  };

  mesh::Runtime& runtime_;
  std::mutex mutex_;
  TwoLevelCache<http::ResponsePtr> cache_;
  std::map<std::string, Job> jobs_;
  std::deque<std::string> queue_;
  std::size_t waiting_replies_ = 0;
  bool working_ = false;
  /// The moment up to which the ration is spent.
  mesh::Instant spent_until_ = mesh::Instant::min();
};

}  // namespace node
