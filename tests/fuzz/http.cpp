// The target for HTTP: a client's bytes, through either protocol and on to a node's real routes.
#include <sys/socket.h>

#include "fuzz/targets.h"
#include "http/server/worker.h"
#include "mesh/tree/documents.h"
#include "support/frames.h"

namespace test {
namespace {

/// A connection whose protocols are driven by hand. Its socket only listens, and so stays silent.
struct Bench {
  static http::Accepted silent_socket() {
    const http::Address loopback = *http::Address::parse("127.0.0.1", 0);
    const int descriptor = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    insist(descriptor >= 0 && bind(descriptor, loopback.raw(), loopback.size()) == 0 &&
               listen(descriptor, 1) == 0,
           "there is a socket");
    return {descriptor, loopback};
  }

  http::Loop loop;
  std::atomic<std::size_t> open_connections = 0;
  http::Worker worker{loop,
                      fuzz_lab().fed_nodes.front()->node().make_handler(),
                      {.header_bytes = 1024, .body_bytes = 256, .streams = 4},
                      open_connections};
  http::Connection connection{worker, silent_socket()};
};

std::vector<rpki::Bytes> http_seeds() {
  const rpki::Fqdn host = fuzz_lab().ca.directory().host();
  const rpki::Digest& hash = fuzz_lab().ca.manifest()->hash();
  const std::string dictionary = fmt::format(":{}:", rpki::to_base64(hash.bytes));
  std::vector<rpki::Bytes> seeds{
      seed_of("POST /api/v1/gossip HTTP/1.1\r\nTransfer-Encoding: "
              "chunked\r\n\r\n2;a=b\r\nab\r\n0\r\n\r\n"
              "HEAD http://a/readyz HTTP/1.0\r\nConnection: keep-alive\r\n\r\n"),
      seed_of(h2_opening() +
              h2_frame(Frame::headers, end_headers, 1, h2_fields("POST", "/api/v1/gossip")) +
              h2_frame(Frame::data, end_stream, 1, "ab") +
              h2_frame(Frame::reset, 0, 1, std::string(4, '\0')) +
              h2_frame(Frame::ping, 0, 0, "12345678"))};
  for (const std::string& path :
       {mesh::paths::object(hash), mesh::paths::index(host, rpki::Dialect::current),
        mesh::paths::snapshot(host), mesh::paths::segment_index(host),
        mesh::paths::segment(host, sim::World::default_start), std::string("/api/v1/ccr"),
        "/?q=rsync%3A//" + std::string(fuzz_lab().ca.crl_uri().tree_path())}) {
    seeds.push_back(seed_of(fmt::format(
        "GET {} HTTP/1.1\r\nAccept-Encoding: dcz, gzip;q=0.5\r\nAvailable-Dictionary: {}\r\n"
        "If-None-Match: W/\"a\", \"b\"\r\n\r\n",
        path, dictionary)));
    seeds.push_back(seed_of(h2_opening() + h2_get(1, path)));
  }
  return seeds;
}

bool run_http(rpki::ByteView input) {
  static auto* const bench = new Bench();  // Never destroyed, like its node.
  const bool is_http2 = rpki::as_text(input).starts_with(h2_preface);
  const auto protocol = is_http2 ? make_http2(bench->connection) : make_http1(bench->connection);
  http::Bytes out;
  const bool is_accepted = accepts<http::NetworkError>([&] {
    in_pieces(input, [&](rpki::ByteView piece) {
      protocol->receive(piece);
      protocol->produce(out, out.size() + 65536);
    });
  });
  insist(is_http2 || out.empty() || rpki::as_text(out).starts_with("HTTP/1.1 "),
         "it answers in HTTP");
  // The deferred routes do their work, and their answers are dropped.
  fuzz_lab().wait(1ms);
  uv_run(bench->loop.raw(), UV_RUN_NOWAIT);
  return is_accepted && !rpki::as_text(out).starts_with("HTTP/1.1 400");
}

}  // namespace

FuzzTarget http_target() {
  return {"http", http_seeds, run_http};
}

}  // namespace test
