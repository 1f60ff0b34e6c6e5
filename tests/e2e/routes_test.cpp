// What a node answers, as stock clients see it.
#include "http/coding.h"
#include "mesh/tree/documents.h"
#include "rig/programs.h"
#include "rpki/erik/ccr.h"
#include "rpki/erik/erik.h"
#include "support/catch.h"

namespace test {
namespace {

constexpr const char* index_path = "/.well-known/erik/index/rpki.example.net";

bool has_ipv6_loopback() {
  return read_text("/proc/net/if_inet6").find("00000000000000000000000000000001") !=
         std::string::npos;
}

}  // namespace

TEST_CASE("Objects are served over HTTP/1.1 and HTTP/2, with TLS and without, on IPv4 and IPv6",
          "[medium][programs][threads]") {
  const std::string host = GENERATE("127.0.0.1", "[::1]");
  if (host == "[::1]" && !has_ipv6_loopback()) {
    WARN("this machine has no IPv6 loopback");
    return;
  }
  const Repository repo;
  const TlsFiles tls(repo.folder.path());
  const std::string plain = fmt::format("http://{}:{}", host, sim::free_port());
  const std::string secure = fmt::format("https://{}:{}", host, sim::free_port());
  const Daemon node(repo.import() + Args{"--listen", plain, "--listen", secure, "--threads", "2",
                                         "--tls-cert", tls.certificate, "--tls-key", tls.key});
  node.heads_when_ready();
  const sim::Blob object = repo.ca.manifest();
  for (const auto& [base, flag, version] :
       {std::tuple(plain, "--http1.1", "http/1.1"), std::tuple(secure, "--http1.1", "http/1.1"),
        std::tuple(plain, "--http2-prior-knowledge", "http/2"),
        std::tuple(secure, "--http2", "http/2")}) {
    CAPTURE(base, flag);
    const std::string url = base + mesh::paths::object(object->hash());
    const Args options{flag, "--cacert", tls.certificate};
    const Reply got = curl(url, options);
    CHECK(got.head.starts_with(version));
    CHECK(got.body == rpki::as_text(object->bytes()));
    const Reply head = curl(url, options + Args{"--head"});
    CHECK(head.header("content-length") == std::to_string(got.body.size()));
    CHECK(head.body.empty());
    CHECK(curl(url, options + Args{"-H", "If-None-Match: " + got.header("etag")}).status == 304);
    CHECK(curl(url, options + Args{"-X", "DELETE"}).status == 405);
  }

  const Daemon follower({"--tal", repo.tal, "--peer", secure, "--ca-file", tls.certificate});
  CHECK(follower.heads_when_ready() == node.heads());
  const Daemon doubter({"--tal", repo.tal, "--peer", secure});
  CHECK(eventually([&] { return doubter.log().find("certificate") != std::string::npos; }));
  CHECK(doubter.heads().is_null());
}

TEST_CASE("A cache may keep an object for good, but never a stale head or a 404",
          "[medium][programs][threads]") {
  Repository repo;
  const Daemon node(repo.import());
  const Json heads = node.heads_when_ready();
  const Reply object = curl(node.url() + mesh::paths::object(repo.ca.manifest()->hash()));
  CHECK_THAT(object.header("cache-control"), mentions("immutable"));
  for (const char* path :
       {index_path, "/.well-known/erik/rpki.example.net", "/api/v1/heads", "/api/v1/anchors"}) {
    CAPTURE(path);
    const Reply reply = curl(node.url() + path);
    CHECK_THAT(reply.header("cache-control"), mentions("no-cache"));
    CHECK(curl(node.url() + path, {"-H", "If-None-Match: " + reply.header("etag")}).status == 304);
    CHECK(curl(node.url() + path, {"-H", "If-Modified-Since: Fri, 01 Jan 2100 00:00:00 GMT"})
              .status == 200);
  }
  for (const std::string& path :
       {mesh::paths::object({}), std::string("/.well-known/erik/index/other.example.net"),
        std::string("/.well-known/ni/sha-256/short"),
        std::string("/.well-known/erik/index/%2e%2e")}) {
    const Reply reply = curl(node.url() + path);
    CHECK(reply.status == 404);
    CHECK(reply.header("cache-control") == "no-store");
  }

  const Reply index = curl(node.url() + index_path);
  CHECK(index.header("content-type") == "application/rpki-erikindex");
  CHECK(index.header("content-encoding").empty());
  repo.change(repo.ca);
  REQUIRE(eventually([&] { return node.heads() != heads; }));
  CHECK(curl(node.url() + index_path, {"-H", "If-None-Match: " + index.header("etag")}).status ==
        200);
}

TEST_CASE("Until it has data a node is alive but not ready, and Erik paths answer 503",
          "[medium][programs][threads]") {
  const Repository repo;
  const Daemon node(
      {"--tal", repo.tal, "--peer", fmt::format("http://127.0.0.1:{}", sim::free_port())});
  REQUIRE(eventually([&] { return node.status()["sources"][0]["state"] == "failing"; }));
  CHECK(curl(node.url() + "/healthz").status == 200);
  for (const std::string& path : Args{"/readyz", index_path, mesh::paths::object({})}) {
    CHECK(curl(node.url() + path).status == 503);
  }
}

TEST_CASE("The operator's routes are not for those behind a proxy, or on the public address",
          "[medium][programs][threads]") {
  const Repository repo;
  const Daemon plain(repo.import());
  CHECK(curl(plain.url() + "/api/v1/status", {"-H", "X-Forwarded-For: 192.0.2.1"}).status == 403);
  for (const auto& [host, status] : std::map<std::string, int>{{"localhost:8470", 200},
                                                               {"[::1]", 200},
                                                               {"rebound.example.net", 403},
                                                               {"localhost.example.net", 403}}) {
    CAPTURE(host);
    CHECK(curl(plain.url() + "/api/v1/status", {"-H", "Host: " + host}).status == status);
    CHECK(curl(plain.url() + "/healthz", {"-H", "Host: " + host}).status == 200);
  }
  const std::string admin = fmt::format("127.0.0.1:{}", sim::free_port());
  const Daemon split(repo.import() + Args{"--admin-listen", admin});
  CHECK(curl(split.url() + "/api/v1/status").status == 403);
  CHECK(curl("http://" + admin + "/api/v1/status").status == 200);
}

TEST_CASE("The anchors and the CCR say what is served", "[medium][programs][threads]") {
  Repository repo;
  const Daemon node(repo.import());
  node.heads_when_ready();
  const rpki::RsyncUri anchor = repo.rpki.anchor().certificate_uri();
  auto anchors = nlohmann::json::parse(curl(node.url() + "/api/v1/anchors").body);
  CHECK(rpki::parse_time(anchors.at(0).value("found_at", "")) > wall_clock() - 1h);
  anchors.at(0).erase("found_at");
  CHECK(anchors == nlohmann::json::array({nlohmann::json{
                       {"uris", {anchor.str()}},
                       {"hash", repo.files().at(std::string(anchor.tree_path()))}}}));

  const rpki::Ccr ccr = rpki::decode_ccr(rpki::as_bytes(curl(node.url() + "/api/v1/ccr").body));
  CHECK(ccr.trust_anchors == std::vector{repo.rpki.anchor().key().id()});
  REQUIRE(ccr.manifests->size() == 4);
  const auto entry = std::ranges::find(*ccr.manifests, repo.ca.manifest()->hash(),
                                       [](const auto& instance) { return instance.ref.hash; });
  REQUIRE(entry != ccr.manifests->end());
  CHECK(entry->subordinates == std::vector{repo.grandchild.key().id()});
}

TEST_CASE("A dcz body decodes with the zstd program, and an unknown dictionary is passed over",
          "[medium][programs][threads]") {
  Repository repo;
  const Daemon node(repo.import());
  const Json heads = node.heads_when_ready();
  const sim::Blob old = repo.ca.manifest();
  repo.change(repo.ca);
  REQUIRE(eventually([&] { return node.heads() != heads; }));
  const auto ask = [&](const rpki::Digest& dictionary) {
    return curl(node.url() + mesh::paths::object(repo.ca.manifest()->hash()),
                {"-H", "Accept-Encoding: dcz", "-H",
                 fmt::format("Available-Dictionary: :{}:", rpki::to_base64(dictionary.bytes))});
  };
  const Reply reply = ask(old->hash());
  CHECK(reply.header("content-encoding") == "dcz");
  CHECK(http::lower_case(reply.header("vary")) == "accept-encoding, available-dictionary");
  CHECK(rpki::to_hex(rpki::as_bytes(reply.body.substr(0, 40))) ==
        "5e2a4d1820000000" + old->hash().hex());
  CHECK(must_run({"zstd", "-dc", "-D", write_text(repo.folder / "old", rpki::as_text(old->bytes())),
                  write_text(repo.folder / "new.zst", reply.body)}) ==
        rpki::as_text(repo.ca.manifest()->bytes()));
  CHECK(ask({}).body == rpki::as_text(repo.ca.manifest()->bytes()));
}

TEST_CASE("A snapshot decodes with curl --compressed, and holds every object of the FQDN",
          "[medium][programs][threads]") {
  Repository repo;
  const Daemon node(repo.import());
  node.heads_when_ready();
  const std::string coding = GENERATE("gzip", "zstd");
  const Reply reply = curl(node.url() + "/.well-known/erik/snapshot/rpki.example.net",
                           {"--compressed", "-H", "Accept-Encoding: " + coding});
  CHECK(reply.header("content-encoding") == coding);
  std::set<rpki::Digest> found;
  rpki::BulkSplitter splitter(100'000,
                              [&](rpki::ByteView object) { found.insert(rpki::sha256(object)); });
  splitter.feed(rpki::as_bytes(reply.body));
  splitter.finish();
  std::set<rpki::Digest> expected;
  for (const auto& [uri, blob] : repo.rpki.files()) {
    if (uri != repo.rpki.anchor().certificate_uri()) expected.insert(blob->hash());
  }
  CHECK(found == expected);
}

}  // namespace test
