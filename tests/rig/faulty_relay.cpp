#include "rig/faulty_relay.h"

#include <fmt/core.h>

#include "node/platform/platform.h"

namespace test {
namespace {

/// Gives the first half of a body, and then fails, which cuts the connection.
class BrokenBody final : public http::BodySource {
 public:
  explicit BrokenBody(rpki::ByteView body) : rest_(rpki::as_text(body.first(body.size() / 2))) {}

  Chunk read(std::span<std::uint8_t> into, const std::function<void()>& /*wake*/) override {
    const std::size_t size = rest_.copy(reinterpret_cast<char*>(into.data()), into.size());
    rest_.erase(0, size);
    return {size, size > 0 ? State::more : State::failed};
  }

 private:
  std::string rest_;
};

}  // namespace

std::shared_ptr<http::Response> pass_on(const std::string& upstream, const http::Request& request) {
  thread_local node::Platform platform{node::PullConfig()};
  mesh::Response response = platform.get(upstream + request.target, 1U << 30U);
  return std::make_shared<http::Response>(http::Response{
      .status = response.failure ? 502 : response.status, .body = std::move(response.body)});
}

FaultyRelay::FaultyRelay(std::string upstream, Fault fault)
    : upstream_(std::move(upstream)),
      fault_(fault),
      url_(fault == Fault::down ? fmt::format("http://127.0.0.1:{}", sim::free_port())
                                : server_.url()) {
  server_.otherwise([this](const http::Request& request) { return answer(request); });
}

http::ResponsePtr FaultyRelay::answer(const http::Request& request) {
  if (fault_ == Fault::dies && spoiled_ > 0) {
    return std::make_shared<http::Response>(
        http::Response{.source = std::make_shared<BrokenBody>(rpki::ByteView())});
  }
  auto response = pass_on(upstream_, request);
  if (!request.path().starts_with("/.well-known/")) return response;
  ++spoiled_;
  if (fault_ == Fault::dies) {
    response->source = std::make_shared<BrokenBody>(response->body);
    response->source_size = std::exchange(response->body, {}).size();
  }
  for (std::size_t at = 40; at < response->body.size(); at += 300) response->body[at] ^= 1U;
  return response;
}

}  // namespace test
