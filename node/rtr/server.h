// `serve --rtr-listen`: gives the payloads to routers by the RPKI-to-Router protocol.
//
//   cache.h    The data, and its changes from serial to serial
//   session.h  Whether there is data to give, and the conversation with one router
//   pdu.h      The bytes
//
// This file has the sockets. They live on a thread of their own, which only reads what the relay
// has published, so no router delays the relaying. Routers take turns there, one small piece at a
// time.
#pragma once

#include <list>
#include <thread>

#include "http/server/listener.h"
#include "node/rtr/report.h"
#include "node/rtr/session.h"

namespace node::rtr {

class Server {
 public:
  /// The relay must validate payloads. Throws NetworkError if an address cannot be bound.
  Server(const mesh::Relay& relay, const std::vector<http::Url>& addresses,
         std::chrono::seconds refresh_interval);
  Server(const Server&) = delete;
  Server& operator=(const Server&) = delete;
  ~Server();

  /// For any thread.
  Report report() const;

 private:
  class Connection;

  void accept(int descriptor, const http::Address& router);
  void make_room();
  void tick();
  const Supply& fresh_supply();

  const mesh::Context& context_;
  http::Loop loop_;
  Feed feed_;
  std::chrono::milliseconds next_refresh_{};
  std::list<http::Listener> listeners_;
  std::vector<std::unique_ptr<Connection>> connections_;
  std::size_t most_routers_;
  http::Timer ticker_{loop_};
  mutable std::mutex mutex_;
  Report report_;
  std::thread thread_;
};

}  // namespace node::rtr
