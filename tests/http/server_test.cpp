// The server's limits, each from just below and from just above, over real sockets.
#include <list>

#include "http/server/request_parser.h"
#include "support/catch.h"
#include "support/commands.h"
#include "support/raw_client.h"
#include "support/site.h"

namespace test {
namespace {

struct SmallSite : WebServer {
  explicit SmallSite(const http::ServerLimits& limits = {}) : WebServer(nullptr, limits) {
    put("/", "hello");
    put("/never", endless_response(""));
  }
};

/// Whether the server still answers on an HTTP/2 connection.
bool answers_ping(RawClient& client) {
  const std::size_t before = client.count(Frame::ping);
  client.send(h2_frame(Frame::ping, 0, 0, "12345678"));
  return client.read_until([&](const std::string&) {
    return client.count(Frame::ping) > before || client.count(Frame::goaway) > 0;
  }) && client.count(Frame::goaway) == 0;
}

/// Whether an HTTP/1.1 connection serves one more request.
bool serves_again(RawClient& client) {
  const std::size_t before = client.received().size();
  client.send(h1_get("/"));
  return client.read_until(
      [&](const std::string& all) { return all.size() > before && all.ends_with("hello"); });
}

class CountingBody final : public http::BodySource {
 public:
  Chunk read(std::span<std::uint8_t> into, const std::function<void()>& /*wake*/) override {
    produced += into.size();
    return {into.size(), State::more};
  }

  std::atomic<std::size_t> produced = 0;
};

}  // namespace

TEST_CASE("Headers are taken up to their limit, and a byte more gets 431", "[quick][threads]") {
  const SmallSite site;
  const std::size_t excess = GENERATE(0U, 1U);
  const std::size_t size = http::ServerLimits().header_bytes + excess;
  RawClient client(site.url());
  SECTION("HTTP/1.1") {
    client.send(
        h1_get("/", "a: " + std::string(size - h1_get("/", "a: \r\n").size(), 'x') + "\r\n"));
    CHECK(client.read_until(excess == 0 ? "hello" : "HTTP/1.1 431"));
  }
  SECTION("HTTP/2") {
    // HPACK charges 32 for each of the five fields, beside their text.
    const std::size_t others =
        std::string_view(":methodGET:schemehttp:authoritya:path/a").size() + (5 * 32);
    client.send(h2_opening() + h2_get(1, "/", {{"a", std::string(size - others, 'x')}}));
    CHECK(client.read_until(excess == 0 ? "hello" : "too large"));
  }
}

TEST_CASE("A body is taken up to its limit, and a byte more gets 413 before it ends",
          "[quick][threads]") {
  const SmallSite site({.body_bytes = 1000});
  const std::size_t size = GENERATE(1000U, 1001U);
  const bool fits = size == 1000;
  RawClient client(site.url());
  SECTION("HTTP/1.1") {
    client.send(fmt::format("POST / HTTP/1.1\r\nContent-Length: {}\r\n\r\n", size) +
                std::string(fits ? size : 0, 'x'));
    CHECK(client.read_until(fits ? "hello" : "HTTP/1.1 413"));
  }
  SECTION("HTTP/2") {
    client.send(h2_opening() + h2_frame(Frame::headers, end_headers, 1, h2_fields("POST", "/")) +
                h2_frame(Frame::data, fits ? end_stream : 0, 1, std::string(size, 'x')));
    CHECK(client.read_until(fits ? "hello" : "too large"));
  }
}

TEST_CASE("A chunked request is parsed wherever it is cut", "[quick][threads]") {
  for (const std::string_view body : {"0\r\n\r\n", "2;a=b\r\nab\r\n0\r\nA: b\r\n\r\n"}) {
    const std::string text =
        "POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n" + std::string(body);
    http::RequestParser parser({});
    http::Request request;
    std::size_t consumed = 0;
    for (std::size_t arrived = 1; arrived <= text.size(); ++arrived) {
      const auto result =
          parser.parse(http::bytes_of(text).subspan(consumed, arrived - consumed), request);
      consumed += result.consumed;
      REQUIRE(result.refusal == 0);
      REQUIRE(result.complete == (arrived == text.size()));
    }
    CHECK(http::text_of(request.body) == (body.starts_with('0') ? "" : "ab"));
  }
}

TEST_CASE("One stream more than the limit is refused", "[quick][threads]") {
  const SmallSite site({.streams = 4});
  RawClient client(site.url());
  client.send(h2_opening());
  for (std::uint32_t stream = 1; stream <= 7; stream += 2) client.send(h2_get(stream, "/never"));
  REQUIRE(client.read_frame(Frame::headers, 7));
  CHECK(client.count(Frame::reset) == 0);
  client.send(h2_get(9, "/never"));
  CHECK(client.read_frame(Frame::reset, 9));
}

TEST_CASE("A burst of resets is borne, and a flood of them ends the connection",
          "[quick][threads]") {
  const SmallSite site;
  const std::uint32_t resets = GENERATE(1000U, 1200U);
  RawClient client(site.url());
  std::string flood = h2_opening();
  for (std::uint32_t i = 0; i < resets; ++i)
    flood += h2_get((2 * i) + 1, "/never") +
             h2_frame(Frame::reset, 0, (2 * i) + 1, std::string("\0\0\0\x08", 4));
  client.send(flood);
  answers_ping(client);  // Its answer may overtake the GOAWAY.
  CHECK(answers_ping(client) == (resets == 1000));
}

TEST_CASE("Eight CONTINUATION frames are taken, and nine end the connection", "[quick][threads]") {
  const SmallSite site;
  const int frames = GENERATE(8, 9);
  RawClient client(site.url());
  std::string request =
      h2_opening() + h2_frame(Frame::headers, end_stream, 1, h2_fields("GET", "/"));
  for (int i = 1; i <= frames; ++i)
    request += h2_frame(Frame::continuation, i == frames ? end_headers : 0, 1, "");
  client.send(request);
  CHECK((frames == 8 ? client.read_until("hello") : client.read_to_end()));
}

TEST_CASE("One connection more than the limit takes the place of the one that was idle longest",
          "[quick][threads]") {
  const SmallSite site({.connections = 8});
  std::list<RawClient> clients;
  for (int i = 0; i < 8; ++i) REQUIRE(serves_again(clients.emplace_back(site.url())));
  for (RawClient& client : clients) REQUIRE(serves_again(client));
  CHECK(serves_again(clients.emplace_back(site.url())));
  CHECK(clients.front().read_to_end());
  clients.pop_front();
  for (RawClient& client : clients) CHECK(serves_again(client));
}

TEST_CASE("A flood of connections from one address pushes out no client at another",
          "[quick][threads]") {
  const SmallSite site({.connections = 8});
  RawClient idle(site.url());
  REQUIRE(serves_again(idle));
  RawClient slow_to_ask(site.url());
  const bool floods_with_requests = GENERATE(false, true);
  std::list<RawClient> flood;
  for (int i = 0; i < 40; ++i) {
    flood.emplace_back(site.url(), "127.0.0.2");
    if (floods_with_requests) REQUIRE(serves_again(flood.back()));
  }
  REQUIRE(serves_again(flood.back()));
  CHECK(flood.front().read_to_end());
  CHECK(serves_again(slow_to_ask));
  CHECK(serves_again(idle));
}

TEST_CASE("Beyond the memory for requests under way, the connection that holds most is closed",
          "[quick][threads]") {
  SmallSite site({.buffer_bytes = 100'000});
  const std::size_t last_size = GENERATE(15'000U, 25'000U);
  std::list<RawClient> clients;
  for (const std::size_t size : {std::size_t{45'000}, std::size_t{35'000}, last_size}) {
    const std::string path = fmt::format("/{}", size);
    site.put(path, std::string(size, 'x'));
    clients.emplace_back(site.url()).send(h2_opening(0) + h2_get(1, path));
    REQUIRE(clients.back().read_frame(Frame::headers, 1));
  }
  CHECK(answers_ping(clients.back()));
  CHECK(answers_ping(*std::next(clients.begin())));
  CHECK(answers_ping(clients.front()) == (last_size == 15'000));
}

TEST_CASE("A response that is larger than all the memory for requests is still served",
          "[quick][threads]") {
  SmallSite site({.buffer_bytes = 400'000});
  const std::string body(8'000'000, 'x');
  site.put("/large", body);
  const std::string version = GENERATE("--http1.1", "--http2-prior-knowledge");
  CHECK(curl(site.url() + "/large", {version}).body.size() == body.size());
}

TEST_CASE("A client that dawdles over its first request is closed, and one that has made it is not",
          "[medium][threads]") {
  const SmallSite site({.first_request_timeout = 3s, .idle_timeout = 1h});
  RawClient regular(site.url());
  REQUIRE(serves_again(regular));
  RawClient dawdler(site.url());
  // Bytes that never make a request are no progress.
  dawdler.send("GET /");
  CHECK(eventually([&] { return !dawdler.send("x"); }));
  CHECK(serves_again(regular));
}

TEST_CASE("A client that idles is closed at its deadline, and one that works outlasts it",
          "[medium][threads]") {
  const SmallSite site({.first_request_timeout = 1h, .idle_timeout = 5s});
  RawClient newcomer(site.url());
  RawClient worker(site.url());
  REQUIRE(serves_again(worker));
  RawClient idler(site.url());
  REQUIRE(serves_again(idler));
  CHECK(eventually([&] { return !serves_again(worker) || !idler.send("x"); }));
  CHECK(serves_again(worker));
  CHECK(serves_again(newcomer));
}

TEST_CASE("The server stops producing for a client that does not read, and goes on when it does",
          "[quick][threads]") {
  SmallSite site;
  const auto body = std::make_shared<CountingBody>();
  site.put("/endless", std::make_shared<http::Response>(http::Response{.source = body}));
  RawClient client(site.url());
  SECTION("HTTP/1.1") {
    client.send(h1_get("/endless"));
  }
  SECTION("HTTP/2, with its windows wide open") {
    client.send(h2_opening(1U << 30U) +
                h2_frame(Frame::window_update, 0, 0, std::string("\x40\0\0\0", 4)) +
                h2_get(1, "/endless"));
  }
  std::size_t seen = 0;
  REQUIRE(eventually(
      [&] { return std::exchange(seen, body->produced) == body->produced && seen > 0; }));
  CHECK(seen < 16U << 20U);  // What the kernel takes.
  CHECK(client.read_until([&](const std::string& all) { return all.size() > seen + 100'000; }));
}

TEST_CASE("The answers to requests that come together go out in one write",
          "[quick][threads][unsanitized]") {
  const SmallSite site;
  // The client's calls are not counted, since it uses send(2).
  const auto writes = [] {
    const std::string counts = read_text("/proc/self/io");
    return std::stoi(counts.substr(counts.find("syscw:") + 6));
  };
  RawClient client(site.url());
  client.send(h2_opening());
  REQUIRE(answers_ping(client));
  const int before = writes();
  std::string requests;
  for (std::uint32_t stream = 1; stream < 64; stream += 2) requests += h2_get(stream, "/");
  client.send(requests);
  REQUIRE(client.read_until([&](const std::string&) { return client.count(Frame::data) == 32; }));
  // The kernel counts a call once it has ended, so the one before may count too.
  CHECK(writes() - before <= 2);
}

}  // namespace test
