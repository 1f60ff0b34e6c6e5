#include "support/tcp_relay.h"

#include <poll.h>
#include <unistd.h>

#include "http/address.h"
#include "sim/process.h"

namespace test {
namespace {

constexpr int look_interval_ms = 20;

bool send_all(int socket, std::string_view bytes) {
  return send(socket, bytes.data(), bytes.size(), MSG_NOSIGNAL) == std::ssize(bytes);
}

/// Returns the port that a CONNECT names, after granting it.
std::uint16_t read_connect(int client) {
  std::string head;
  for (char next = 0; !head.ends_with("\r\n\r\n") && read(client, &next, 1) == 1;) head += next;
  if (!head.starts_with("CONNECT ")) return 0;
  send_all(client, "HTTP/1.0 200 OK\r\n\r\n");
  return static_cast<std::uint16_t>(std::stoi(head.substr(head.find(':') + 1)));
}

}  // namespace

TcpRelay::TcpRelay(std::vector<std::uint16_t> targets, const std::string& address,
                   std::uint16_t port)
    : targets_(std::move(targets)),
      port_(port != 0 ? port : sim::free_port()),
      listener_(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)) {
  const http::Address own = http::Address::parse(address, port_).value_or(http::Address());
  const int yes = 1;
  if (listener_ >= 0) setsockopt(listener_, SOL_SOCKET, SO_REUSEADDR, &yes, sizeof yes);
  if (listener_ < 0 || bind(listener_, own.raw(), own.size()) != 0 ||
      listen(listener_, SOMAXCONN) != 0)
    throw std::system_error(errno, std::generic_category(), "the relay cannot listen");
  acceptor_ = std::thread([this] { accept_all(); });
}

TcpRelay::~TcpRelay() {
  is_stopping_ = true;
  acceptor_.join();
  close(listener_);
}

void TcpRelay::accept_all() {
  std::vector<std::jthread> connections;
  while (!is_stopping_) {
    pollfd waiting{listener_, POLLIN, 0};
    if (poll(&waiting, 1, look_interval_ms) != 1) continue;
    const int client = accept4(listener_, nullptr, nullptr, SOCK_CLOEXEC);
    if (client < 0) continue;
    connections.emplace_back([this, client, number = accepted_++] {
      pass_on(client, number);
      close(client);
    });
  }
}

void TcpRelay::pass_on(int client, std::size_t number) const {
  const std::uint16_t port =
      targets_.empty() ? read_connect(client) : targets_[number % targets_.size()];
  const http::Address target = http::Address::parse("127.0.0.1", port).value_or(http::Address());
  const int server = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
  bool is_open = server >= 0 && connect(server, target.raw(), target.size()) == 0;
  std::array<pollfd, 2> ends{{{client, POLLIN, 0}, {server, POLLIN, 0}}};
  std::string buffer(1U << 16U, '\0');
  while (is_open && !is_stopping_) {
    poll(ends.data(), ends.size(), look_interval_ms);
    for (std::size_t from = 0; from < ends.size() && is_open; ++from) {
      if (ends.at(from).revents == 0) continue;
      const ssize_t size = read(ends.at(from).fd, buffer.data(), buffer.size());
      if (number < frozen_) {
        if (size <= 0) ends.at(from).fd = -1;
        continue;
      }
      is_open = size > 0 &&
                send_all(ends.at(1 - from).fd, {buffer.data(), static_cast<std::size_t>(size)});
    }
  }
  if (server >= 0) close(server);
}

std::uint16_t port_of(const std::string& url) {
  return http::Url::parse(url).port;
}

}  // namespace test
