// `erikmesh serve`: a node behind real sockets, with its signals and its control socket.
#pragma once

#include <list>

#include "node/node.h"
#include "node/platform/control_socket.h"
#include "node/platform/platform.h"
#include "node/platform/rsync_runner.h"
#include "node/platform/state_folder.h"

namespace node {

class Daemon {
 public:
  explicit Daemon(Arguments arguments);

  /// Until SIGTERM or SIGINT.
  void run();

 private:
  void on_control(const std::string& request, const ControlSocket::Reply& reply);
  SocketCounts count_sockets();
  /// Throws, having changed nothing, if the new configuration is bad.
  void reload();
  void on_hangup();
  void shut_down();
  void drain();

  Arguments arguments_;
  Config config_;
  StderrLog log_;
  StateFolder state_;
  store::FileLock lock_;
  Platform platform_;
  std::list<SignalWatch> signals_;
  RsyncRunner rsync_{platform_.loop, config_.rsync_program, config_.relay.limits};
  std::string damage_;
  Node node_;
  RuntimeStopper stopper_;
  http::Server server_;
  ControlSocket control_;
  http::Timer farewell_{platform_.loop};
  bool shutting_down_ = false;
  bool draining_ = false;
};

}  // namespace node
