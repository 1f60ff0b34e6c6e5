// Compressed forms of responses. Beyond the ration of work, a response goes out as it is.
#pragma once

#include "http/coding.h"
#include "node/routes/rationed_work.h"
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
  Compressor(mesh::Runtime& runtime, std::size_t cache_bytes) : work_(runtime, cache_bytes) {}

  /// Any thread may ask. Null if the answer has been deferred.
  http::ResponsePtr respond(const Variant& variant, http::Exchange& exchange);

 private:
  RationedWork work_;
};

}  // namespace node
