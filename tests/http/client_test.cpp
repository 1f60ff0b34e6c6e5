// The client against real servers on loopback.
#include "http/client/client.h"

#include "support/catch.h"
#include "support/site.h"
#include "support/tcp_relay.h"

namespace test {
namespace {

/// A body whose length is not known beforehand.
class UnsizedBody final : public http::BodySource {
 public:
  explicit UnsizedBody(std::size_t size) : left_(size) {}

  Chunk read(std::span<std::uint8_t> into, const std::function<void()>& /*wake*/) override {
    const std::size_t size = std::min(left_, into.size());
    std::ranges::fill(into.first(size), 'x');
    left_ -= size;
    return {size, left_ == 0 ? State::ended : State::more};
  }

 private:
  std::size_t left_;
};

}  // namespace

TEST_CASE("All requests to a member share one connection, even without TLS", "[quick][threads]") {
  WebServer site;
  site.put("/", "hello");
  site.put("/never", endless_response(""));
  const TcpRelay wire({port_of(site.url())});
  http::Loop loop;
  const auto client = http::make_curl_client(loop, {});
  std::vector<std::unique_ptr<http::Call>> calls;
  std::string bodies;
  std::size_t unfinished = 0;
  const auto start = [&](const std::string& path) {
    calls.push_back(client->start(
        {.url = {.host = "127.0.0.1", .port = wire.port(), .target = path}, .is_ours = true},
        {.on_head = [](int /*status*/, const http::Fields& /*headers*/) {},
         .on_data = [&](http::ByteView data) { bodies += http::text_of(data); },
         .on_end =
             [&](const std::string& error) {
               bodies += error;
               if (--unfinished == 0) loop.stop();
             }}));
  };
  start("/never");
  std::string expected;
  for (const std::size_t at_once : {30U, 1U, 30U}) {
    for (unfinished = 0; unfinished < at_once; ++unfinished) {
      start("/");
      expected += "hello";
    }
    loop.run();
  }
  CHECK(bodies == expected);
  CHECK(wire.connections() == 1);
}

TEST_CASE("A response of any size ends, though nothing follows it on the connection",
          "[medium][threads]") {
  const sim::TemporaryFolder folder;
  const TlsFiles tls(folder.path());
  WebServer site(GENERATE(false, true) ? &tls : nullptr);
  const std::size_t at_once = GENERATE(1U, 5U);
  const bool states_length = GENERATE(false, true);
  http::Loop loop;
  const auto client = http::make_curl_client(loop, {.ca_file = tls.certificate});
  http::Timer patience(loop);
  for (std::size_t size = 1; size < 300'000; size += 7001) {
    CAPTURE(site.url(), at_once, states_length, size);
    site.otherwise([=](const http::Request& /*request*/) {
      return std::make_shared<http::Response>(
          http::Response{.source = std::make_shared<UnsizedBody>(size),
                         .source_size = states_length ? std::optional(size) : std::nullopt});
    });
    std::size_t received = 0;
    std::size_t ended = 0;
    std::vector<std::unique_ptr<http::Call>> calls(at_once);
    for (auto& call : calls) {
      call = client->start({.url = http::Url::parse(site.url()), .is_ours = true},
                           {.on_head = [](int /*status*/, const http::Fields& /*headers*/) {},
                            .on_data = [&](http::ByteView data) { received += data.size(); },
                            .on_end =
                                [&](const std::string& /*error*/) {
                                  if (++ended == at_once) loop.stop();
                                }});
    }
    patience.start(std::chrono::seconds(5), [&] { loop.stop(); });
    loop.run();
    REQUIRE(ended == at_once);
    REQUIRE(received == at_once * size);
  }
}
}  // namespace test
