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

  /// It begins with address number `first`, counting round the list.
  Dialer(Loop& loop, const std::string& host, std::uint16_t port, std::size_t first, Done done);
  Dialer(const Dialer&) = delete;
  Dialer& operator=(const Dialer&) = delete;
  ~Dialer();

  bool has_addresses() const { return has_addresses_; }

 private:
  struct Attempt;

  void try_next();
  void on_answer(Attempt& attempt);

  Loop& loop_;
  Done done_;
  std::list<Address> untried_;
  std::list<Attempt> attempts_;
  bool has_addresses_ = false;
  std::string error_;
  Timer head_start_;
  Lookup lookup_;
};

}  // namespace http
