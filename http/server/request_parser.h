// Parses HTTP/1.1 requests. The one place that knows Boost.Beast.
#pragma once

#include "http/server/handler.h"

namespace http {

class RequestParser {
 public:
  struct Result {
    std::size_t consumed = 0;
    bool complete = false;
    /// If not 0, the request is unacceptable, and this is the status to close with.
    int refusal = 0;
    std::string reason;
    bool keep_alive = false;
    bool is_http10 = false;
  };

  explicit RequestParser(const ServerLimits& limits);
  ~RequestParser();

  /// Reads at most one request into `request`. Bytes not consumed must be given again.
  Result parse(ByteView bytes, Request& request);
  std::size_t held_bytes() const;

 private:
  struct Parser;

  ServerLimits limits_;
  /// Null between requests.
  std::unique_ptr<Parser> parser_;
};

std::string_view reason_phrase(int status);

}  // namespace http
