#include "node/platform/control_socket.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

namespace node {
namespace {

constexpr std::size_t max_message_size = 8192;

}  // namespace

/// A socket that keeps messages apart, so that one read is one request.
class ControlSocket::Socket {
 public:
  explicit Socket(int descriptor = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0))
      : descriptor_(descriptor) {}
  Socket(const Socket&) = delete;
  Socket& operator=(const Socket&) = delete;
  ~Socket() {
    if (descriptor_ >= 0) close(descriptor_);
  }

  static std::unique_ptr<Socket> listening_at(const store::Path& path) {
    auto made = std::make_unique<Socket>();
    unlink(path.c_str());
    if (!made->reach(bind, path) || chmod(path.c_str(), 0600) != 0 ||
        listen(made->get(), 16) != 0) {
      store::throw_errno("listen on", path);
    }
    return made;
  }

  int get() const { return descriptor_; }

  /// Calls bind or connect. An address holds 107 bytes, so the folder goes by its descriptor.
  bool reach(int (*call)(int, const sockaddr*, socklen_t), const store::Path& path) const {
    const store::File folder(path.parent_path(), O_PATH | O_DIRECTORY);
    sockaddr_un address{.sun_family = AF_UNIX, .sun_path = {}};
    std::string name = path.string();
    if (name.size() >= sizeof address.sun_path) {
      name = fmt::format("/proc/self/fd/{}/{}", folder.descriptor(), path.filename().string());
    }
    name.copy(address.sun_path, sizeof address.sun_path - 1);
    return call(descriptor_, reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0;
  }

  void send_message(const std::string& text) const {
    send(descriptor_, text.data(), text.size(), MSG_NOSIGNAL);
  }
  std::string receive_message() const {
    std::string text(max_message_size, '\0');
    text.resize(static_cast<std::size_t>(
        std::max<ssize_t>(recv(descriptor_, text.data(), text.size(), 0), 0)));
    return text;
  }

 private:
  int descriptor_;
};

struct ControlSocket::Caller {
  explicit Caller(int descriptor) : socket(descriptor) {}

  Socket socket;
  std::optional<http::Poll> poll;
};

ControlSocket::ControlSocket(http::Loop& loop, store::Path path, Handler handler)
    : loop_(loop),
      path_(std::move(path)),
      handler_(std::move(handler)),
      socket_(Socket::listening_at(path_)),
      poll_(loop, socket_->get(), [this](int) { accept_caller(); }),
      rest_(loop) {
  poll_.watch(UV_READABLE);
}

ControlSocket::~ControlSocket() {
  unlink(path_.c_str());
}

void ControlSocket::accept_caller() {
  const int descriptor = accept4(socket_->get(), nullptr, nullptr, SOCK_CLOEXEC | SOCK_NONBLOCK);
  if (descriptor < 0) {
    poll_.watch(0);
    rest_.start(std::chrono::milliseconds(100), [this] { poll_.watch(UV_READABLE); });
    return;
  }
  const auto& caller = callers_.emplace_back(std::make_shared<Caller>(descriptor));
  caller->poll
      .emplace(loop_, descriptor,
               [this, weak = std::weak_ptr(caller)](int) { read_from(weak.lock()); })
      .watch(UV_READABLE);
}

void ControlSocket::read_from(const std::shared_ptr<Caller>& caller) {
  caller->poll.reset();
  callers_.remove(caller);
  const std::string request = caller->socket.receive_message();
  if (request.empty()) return;
  handler_(request, [caller](const std::string& answer) { caller->socket.send_message(answer); });
}

std::optional<std::string> ControlSocket::ask(const store::Path& path, const std::string& request) {
  const Socket socket;
  if (!socket.reach(connect, path)) {
    if (errno == ENOENT || errno == ECONNREFUSED) return std::nullopt;
    store::throw_errno("connect to", path);
  }
  socket.send_message(request);
  return socket.receive_message();
}

}  // namespace node
