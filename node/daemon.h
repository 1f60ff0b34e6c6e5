// `erikmesh serve`: a node behind real sockets, with its signals and its control socket.
#pragma once

#include <csignal>

#include "node/node.h"
#include "node/platform/control_socket.h"
#include "node/platform/platform.h"
#include "node/platform/rsync_runner.h"
#include "node/platform/state_folder.h"
#include "node/rtr/server.h"

namespace node {

class Daemon {
 public:
  explicit Daemon(Arguments arguments);

  enum class Ending : std::uint8_t { stopped, start_again };

  /// Until SIGTERM or SIGINT, or until a state folder that was read-only can be written.
  Ending run();

 private:
  void on_control(const std::string& request, const ControlSocket::Reply& reply);
  SocketCounts count_sockets();
  /// Throws, having changed nothing, if the new configuration is bad.
  void reload();
  void tell_monitor(const Config& config);
  void hide_keys(const Config& config);
  void on_hangup();
  void await_writable_state();
  void shut_down(Ending ending);
  void drain();
  void close_spool();

  Arguments arguments_;
  Config config_;
  StderrLog log_;
  StateFolder state_;
  store::FileLock lock_;
  bool read_only_ = state_.is_read_only();
  /// Before any thread starts.
  std::vector<std::string> confinement_warnings_;
  Platform platform_;
  SignalWatch terminate_{platform_.loop, SIGTERM, [this] { shut_down(Ending::stopped); }};
  SignalWatch interrupt_{platform_.loop, SIGINT, [this] { shut_down(Ending::stopped); }};
  SignalWatch hangup_{platform_.loop, SIGHUP, [this] { on_hangup(); }};
  RsyncRunner rsync_{platform_.loop, config_.rsync_program, config_.relay.limits};
  std::string damage_;
  Node node_;
  RuntimeStopper stopper_;
  http::Server server_;
  std::optional<rtr::Server> rtr_;
  std::optional<ControlSocket> control_;
  http::Timer state_watch_{platform_.loop};
  http::Timer farewell_{platform_.loop};
  /// Set once it is shutting down.
  std::optional<Ending> ending_;
  bool draining_ = false;
};

}  // namespace node
