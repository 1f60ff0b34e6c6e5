// The bytes that headers take on one direction of a connection: as HTTP/1.1 text, or from
// nghttp2's own HPACK encoder.
#pragma once

#include "http/message.h"
#include "mesh/host/runtime.h"

struct nghttp2_hd_deflater;

namespace sim {

class HeaderMeter {
 public:
  explicit HeaderMeter(bool multiplexed);

  std::size_t measure(const http::Request& request);
  std::size_t measure(const http::Response& response, mesh::WallTime now);

 private:
  std::size_t measure(std::vector<http::Fields::Field> fields, const http::Fields& more);

  std::shared_ptr<nghttp2_hd_deflater> deflater_;
};

}  // namespace sim
