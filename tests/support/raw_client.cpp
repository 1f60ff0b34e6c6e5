#include "support/raw_client.h"

#include <algorithm>

#include <fmt/format.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <unistd.h>

#include "http/address.h"

namespace test {
namespace {

int new_socket() {
  if (rlimit files{}; getrlimit(RLIMIT_NOFILE, &files) == 0) {
    files.rlim_cur = files.rlim_max;
    setrlimit(RLIMIT_NOFILE, &files);
  }
  const int descriptor = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
  const timeval patience{.tv_sec = 60};
  for (const int option : {SO_RCVTIMEO, SO_SNDTIMEO})
    setsockopt(descriptor, SOL_SOCKET, option, &patience, sizeof patience);
  // Small, so that a server soon feels it when this client does not read.
  const int buffer_size = 16384;
  setsockopt(descriptor, SOL_SOCKET, SO_RCVBUF, &buffer_size, sizeof buffer_size);
  return descriptor;
}

}  // namespace

RawClient::RawClient(const std::string& url, const std::string& from) : descriptor_(new_socket()) {
  const auto source = http::Address::parse(from, 0);
  const http::Address address = *http::Address::parse("127.0.0.1", http::Url::parse(url).port);
  if ((!source || bind(descriptor_, source->raw(), source->size()) == 0) &&
      connect(descriptor_, address.raw(), address.size()) == 0)
    return;
  const std::string cause = std::generic_category().message(errno);
  close(descriptor_);
  throw std::runtime_error(fmt::format("cannot connect to {}: {}", url, cause));
}

RawClient::~RawClient() {
  close(descriptor_);
}

bool RawClient::send(std::string_view bytes) const {
  return ::send(descriptor_, bytes.data(), bytes.size(), MSG_NOSIGNAL) == std::ssize(bytes);
}

bool RawClient::read_until(const std::function<bool(const std::string&)>& condition) {
  std::array<char, 65536> buffer{};
  while (!condition(received_)) {
    const ssize_t size = recv(descriptor_, buffer.data(), buffer.size(), 0);
    // Closing an io_uring, as a newer libuv does with each loop, interrupts a call with a timeout.
    if (size < 0 && errno == EINTR) continue;
    closed_ = size == 0 || (size < 0 && errno == ECONNRESET);
    if (size <= 0) return false;
    received_.append(buffer.data(), static_cast<std::size_t>(size));
  }
  return true;
}

bool RawClient::read_until(std::string_view text) {
  return read_until([&](const std::string& all) { return all.find(text) != std::string::npos; });
}

bool RawClient::read_frame(Frame type, std::uint32_t stream) {
  return read_until([&](const std::string& all) {
    return std::ranges::any_of(split_frames(all), [&](const ReceivedFrame& frame) {
      return frame.type == type && frame.stream == stream;
    });
  });
}

bool RawClient::read_to_end() {
  read_until([](const std::string&) { return false; });
  return closed_;
}

std::size_t RawClient::count(Frame type) const {
  return static_cast<std::size_t>(
      std::ranges::count(split_frames(received_), type, &ReceivedFrame::type));
}

std::string h1_get(std::string_view path, std::string_view fields) {
  return fmt::format("GET {} HTTP/1.1\r\nHost: a\r\n{}\r\n", path, fields);
}

}  // namespace test
