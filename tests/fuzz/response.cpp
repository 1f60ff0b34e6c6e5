// The target for what a server sends: HTTP/2, and the HTTP/1.1 that the client
// falls back on. The input is also read as each kind of address that a server can name.
#include <sys/socket.h>
#include <unistd.h>

#include "fuzz/targets.h"
#include "http/client/client.h"
#include "http/loop.h"
#include "support/frames.h"

namespace test {
namespace {

/// Sends the same bytes to whoever has begun a request, and then no more.
class Parrot {
 public:
  Parrot() : listener_(socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)) {
    const http::Address address = *http::Address::parse("127.0.0.1", port_);
    insist(listener_ >= 0 && bind(listener_, address.raw(), address.size()) == 0 &&
               listen(listener_, 8) == 0,
           "there is a socket");
  }

  http::Url url() const { return {.host = "127.0.0.1", .port = port_, .target = "/"}; }

  void step(rpki::ByteView answer) {
    if (const int caller = accept4(listener_, nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC);
        caller >= 0)
      callers_.push_back(caller);
    std::array<char, 4096> request{};
    for (const int caller : callers_) {
      if (recv(caller, request.data(), request.size(), 0) <= 0) continue;
      send(caller, answer.data(), answer.size(), MSG_NOSIGNAL);
      shutdown(caller, SHUT_WR);
    }
  }

  void hang_up() {
    for (const int caller : std::exchange(callers_, {})) close(caller);
  }

 private:
  std::uint16_t port_ = sim::free_port();
  int listener_;
  std::vector<int> callers_;
};

std::vector<rpki::Bytes> response_seeds() {
  const std::string settings = h2_frame(Frame::settings, 0, 0, "");
  // In HPACK: a status of 200 or 103, and an ETag.
  const std::string fields = "\x88\x0f\x13\x03\"a\"";
  const std::string hints =
      "\x08\x03"
      "103";
  const std::string head = h2_frame(Frame::headers, end_headers, 1, fields);
  return {seed_of(settings + head + h2_frame(Frame::data, end_stream, 1, "ab")),
          seed_of(settings + h2_frame(Frame::headers, end_headers, 1, hints) + head +
                  h2_frame(Frame::ping, 0, 0, "12345678") + h2_frame(Frame::data, 0, 1, "ab") +
                  h2_frame(Frame::headers, end_headers | end_stream, 1, fields.substr(1))),
          seed_of("HTTP/1.1 200 OK\r\nETag: W/\"a\", \"b\"\r\nContent-Length: 2\r\n\r\nab"),
          seed_of("HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 302 Found\r\nLocation: /a\r\n"
                  "Transfer-Encoding: chunked\r\n\r\n2\r\nab\r\n0\r\nA: b\r\n\r\n"),
          seed_of("HTTPS://[2001:db8::1]:8443/a?b"),
          seed_of("rsync://A.example:873/m/a.roa")};
}

bool is_address(std::string_view text) {
  rpki::web_origin_of(text);
  rpki::host_of(text);
  const auto uri = rpki::RsyncUri::parse(text);
  insist(!uri || rpki::RsyncUri::parse(uri->str()) == uri, "a URI reads back the same");
  http::Url url;
  if (!accepts<http::NetworkError>([&] { url = http::Url::parse(text); })) return uri.has_value();
  insist(http::Url::parse(url.str()).str() == url.str(), "a URL reads back the same");
  return true;
}

bool run_response(rpki::ByteView input) {
  static Parrot server;
  http::Loop loop;
  const auto client = http::make_curl_client(loop, {});
  std::string events;
  const auto call = client->start(
      {.url = server.url(), .is_ours = true},
      {.on_head = [&](int /*status*/, const http::Fields& /*headers*/) { events += 'h'; },
       .on_data = [&](http::ByteView) { events += events.ends_with('d') ? "" : "d"; },
       .on_end =
           [&](const std::string& error) {
             events += error.empty() ? '.' : '!';
             loop.stop();
           }});
  const http::Task serve = [&] {
    server.step(input);
    loop.mailbox()->post(serve);
  };
  serve();
  loop.run();
  insist(std::ranges::count(std::array{"!", "h!", "hd!", "h.", "hd."}, events) > 0,
         "one head, any data and one end come in that order");
  server.hang_up();
  return is_address(rpki::as_text(input)) || events.ends_with('.');
}

}  // namespace

FuzzTarget response_target() {
  return {"response", response_seeds, run_response};
}

}  // namespace test
