// The client against real servers on loopback.
#include "http/client/client.h"

#include "support/catch.h"
#include "support/site.h"
#include "support/tcp_relay.h"

namespace test {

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

}  // namespace test
