#include "http/client/dialer.h"

#include <algorithm>
#include <utility>

#include <fmt/core.h>
#include <unistd.h>

namespace http {
namespace {

std::string connect_error(const Address& address, int code) {
  return fmt::format("cannot connect to {} port {}: {}", address.host(), address.port(),
                     std::generic_category().message(code));
}

}  // namespace

struct Dialer::Attempt {
  explicit Attempt(const Address& to)
      : address(to),
        descriptor(socket(to.raw()->sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)) {}
  Attempt(const Attempt&) = delete;
  Attempt& operator=(const Attempt&) = delete;
  ~Attempt() {
    poll.reset();
    if (descriptor >= 0) close(descriptor);
  }

  Address address;
  int descriptor;
  std::optional<Poll> poll;
};

Dialer::Dialer(Loop& loop, const std::string& host, std::uint16_t port, std::size_t first,
               Done done)
    : loop_(loop),
      done_(std::move(done)),
      head_start_(loop),
      lookup_(loop, host, port, [this, first](const Resolved& resolved) {
        untried_.assign(resolved.addresses.begin(), resolved.addresses.end());
        has_addresses_ = !untried_.empty();
        if (has_addresses_) {
          std::ranges::rotate(
              untried_,
              std::next(untried_.begin(), static_cast<std::ptrdiff_t>(first % untried_.size())));
        }
        error_ = resolved.error;
        try_next();
      }) {}

Dialer::~Dialer() = default;

void Dialer::try_next() {
  while (!untried_.empty()) {
    Attempt& attempt = attempts_.emplace_back(untried_.front());
    untried_.pop_front();
    if (attempt.descriptor >= 0 &&
        (connect(attempt.descriptor, attempt.address.raw(), attempt.address.size()) == 0 ||
         errno == EINPROGRESS)) {
      attempt.poll.emplace(loop_, attempt.descriptor, [this, &attempt](int) { on_answer(attempt); })
          .watch(UV_WRITABLE);
      head_start_.start(std::chrono::milliseconds(250), [this] { try_next(); });
      return;
    }
    error_ = connect_error(attempt.address, errno);
    attempts_.pop_back();
  }
  if (!attempts_.empty()) return;
  head_start_.stop();
  std::exchange(done_, {})(-1, std::string(error_));
}

void Dialer::on_answer(Attempt& attempt) {
  int code = 0;
  socklen_t size = sizeof code;
  getsockopt(attempt.descriptor, SOL_SOCKET, SO_ERROR, &code, &size);
  if (code != 0) {
    error_ = connect_error(attempt.address, code);
    attempts_.remove_if([&](const Attempt& other) { return &other == &attempt; });
    try_next();
    return;
  }
  const int descriptor = std::exchange(attempt.descriptor, -1);
  attempts_.clear();
  head_start_.stop();
  std::exchange(done_, {})(descriptor, {});
}

}  // namespace http
