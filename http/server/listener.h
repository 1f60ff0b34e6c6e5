// A listening socket that keeps going whatever accept(2) says.
#pragma once

#include <list>

#include "http/address.h"

namespace http {

class Listener {
 public:
  /// Gets the descriptor, which it must close, and the client's address.
  using OnAccept = std::function<void(int, const Address&)>;

  /// Throws NetworkError if the address cannot be bound.
  Listener(Loop& loop, const Address& address, bool ipv6_only, OnAccept on_accept);
  Listener(const Listener&) = delete;
  Listener& operator=(const Listener&) = delete;
  ~Listener();

  /// With the port that the system chose, if 0 was asked for.
  Address address() const;
  /// Leaves new connections in the kernel's queue for a moment.
  void rest(std::chrono::milliseconds time);

 private:
  void accept_some();

  int descriptor_;
  OnAccept on_accept_;
  std::optional<Poll> poll_;
  Timer rest_;
  bool resting_ = false;
};

/// Adds a listener for each address of the URL's host, and returns their port. Throws NetworkError.
std::uint16_t listen_at(Loop& loop, const Url& url, bool ipv6_only,
                        const Listener::OnAccept& on_accept, std::list<Listener>& listeners);

}  // namespace http
