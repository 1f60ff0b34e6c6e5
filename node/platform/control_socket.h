// The Unix socket in the state folder through which commands reach a running node, since only the
// node may write to its store. A request is one message and its answer another.
#pragma once

#include <list>

#include "http/loop.h"
#include "store/base/file.h"

namespace node {

class ControlSocket {
 public:
  using Reply = std::function<void(const std::string&)>;
  using Handler = std::function<void(const std::string& request, Reply)>;

  /// The caller holds the folder's lock, so a socket found there is a dead node's.
  ControlSocket(http::Loop& loop, store::Path path, Handler handler);
  ControlSocket(const ControlSocket&) = delete;
  ControlSocket& operator=(const ControlSocket&) = delete;
  ~ControlSocket();

  /// For the other side. Blocks. Empty if nobody listens.
  static std::optional<std::string> ask(const store::Path& path, const std::string& request);

 private:
  class Socket;
  struct Caller;

  void accept_caller();
  void read_from(const std::shared_ptr<Caller>& caller);

  http::Loop& loop_;
  store::Path path_;
  Handler handler_;
  std::unique_ptr<Socket> socket_;
  http::Poll poll_;
  http::Timer rest_;
  std::list<std::shared_ptr<Caller>> callers_;
};

}  // namespace node
