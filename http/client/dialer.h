// Makes a TCP connection: resolves the host, and races its addresses with a head start for each
// (RFC 8305), so that a dead address family costs a quarter of a second.
#pragma once

#include <list>

#include "http/address.h"

namespace http {

class Dialer {
 public:
  /// Gets a connected socket, which it must close, or -1 and the cause. It may destroy the dialer.
  using Done = std::function<void(int descriptor, const std::string& error)>;

  Dialer(Loop& loop, const std::string& host, std::uint16_t port, Done done);
  Dialer(const Dialer&) = delete;
  Dialer& operator=(const Dialer&) = delete;
  ~Dialer();

 private:
  struct Attempt;

  void try_next();
  void on_answer(Attempt& attempt);

  Loop& loop_;
  Done done_;
  std::list<Address> untried_;
  std::list<Attempt> attempts_;
  std::string error_;
  Timer head_start_;
  Lookup lookup_;
};

}  // namespace http
