// A TCP connection on loopback that sends exactly what it is told, and reads only when asked.
#pragma once

#include <functional>

#include "support/frames.h"

namespace test {

class RawClient {
 public:
  /// `from` is the loopback address to connect from.
  explicit RawClient(const std::string& url, const std::string& from = "");
  RawClient(const RawClient&) = delete;
  RawClient& operator=(const RawClient&) = delete;
  ~RawClient();

  /// Returns false if the server has closed, or takes nothing for a long while.
  bool send(std::string_view bytes) const;
  /// Reads until the condition holds of all that has come. False if it closes first, or is silent
  /// for a long while.
  bool read_until(const std::function<bool(const std::string&)>& condition);
  bool read_until(std::string_view text);
  bool read_frame(Frame type, std::uint32_t stream);
  /// Returns whether the server ended the connection.
  bool read_to_end();

  const std::string& received() const { return received_; }
  /// Of the frames of that type that have come.
  std::size_t count(Frame type) const;

 private:
  int descriptor_;
  std::string received_;
  bool closed_ = false;
};

/// An HTTP/1.1 request. Each of `fields` ends in CRLF.
std::string h1_get(std::string_view path, std::string_view fields = {});

}  // namespace test
