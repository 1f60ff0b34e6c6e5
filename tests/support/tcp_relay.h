// What stands between two hosts and passes their bytes on: a balancer, a NAT or a proxy.
#pragma once

#include <atomic>
#include <string>
#include <thread>
#include <vector>

namespace test {

class TcpRelay {
 public:
  /// Connections go to these loopback ports in turn. With none, it is a proxy: each begins with an
  /// HTTP CONNECT, and goes to loopback at the port that it names.
  explicit TcpRelay(std::vector<std::uint16_t> targets, const std::string& address = "127.0.0.1",
                    std::uint16_t port = 0);
  TcpRelay(const TcpRelay&) = delete;
  TcpRelay& operator=(const TcpRelay&) = delete;
  ~TcpRelay();

  std::uint16_t port() const { return port_; }
  std::size_t connections() const { return accepted_; }
  /// The connections made so far stay open, and pass nothing more.
  void freeze() { frozen_ = accepted_.load(); }
  /// The same, for all later ones too.
  void freeze_for_good() { frozen_ = SIZE_MAX; }

 private:
  void accept_all();
  void pass_on(int client, std::size_t number) const;

  std::vector<std::uint16_t> targets_;
  std::uint16_t port_;
  int listener_;
  std::atomic<std::size_t> accepted_ = 0;
  std::atomic<std::size_t> frozen_ = 0;
  std::atomic<bool> is_stopping_ = false;
  std::thread acceptor_;
};

std::uint16_t port_of(const std::string& url);

}  // namespace test
