// A relay that passes requests on to a real one, and misbehaves in a chosen way.
#pragma once

#include "rig/programs.h"

namespace test {

/// What `upstream` answers to the request, decoded.
std::shared_ptr<http::Response> pass_on(const std::string& upstream, const http::Request& request);

class FaultyRelay {
 public:
  enum class Fault : std::uint8_t {
    /// Nothing listens.
    down,
    /// It breaks off in the middle of the first data that it sends, and answers no more.
    dies,
    /// It flips a bit in all that is asked for by hash or in bulk.
    corrupts,
  };

  FaultyRelay(std::string upstream, Fault fault);

  const std::string& url() const { return url_; }
  /// How many responses it has spoiled.
  int spoiled() const { return spoiled_; }

 private:
  http::ResponsePtr answer(const http::Request& request);

  std::string upstream_;
  Fault fault_;
  std::atomic<int> spoiled_ = 0;
  WebServer server_;
  std::string url_;
};

}  // namespace test
