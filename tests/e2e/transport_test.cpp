// Each transport gets through what stands between real hosts, and blames only the guilty.
#include <fstream>
#include <ranges>

#include "node/platform/advertised_url.h"
#include "node/platform/platform.h"
#include "rig/mock_relay.h"
#include "rig/others.h"
#include "sim/ca/rrdp_publisher.h"
#include "sim/experiment/workload.h"
#include "support/catch.h"
#include "support/tcp_relay.h"

namespace test {
namespace {

/// A wrapper under which a node has these lines for its hosts file, and no other way to resolve
/// names.
Args with_hosts(const Path& folder, const std::string& lines) {
  return own_mounts() +
         Args{
             "sh", "-ec",
             fmt::format(
                 R"(mount --bind {} /etc/hosts; mount --bind {} /etc/nsswitch.conf; exec "$0" "$@")",
                 write_text(folder / "hosts", lines),
                 write_text(folder / "nsswitch.conf", "hosts: files\n"))};
}

Json first_source(const Daemon& node, const std::string& kind) {
  const Json status = node.status();
  for (const Json& source : status["sources"]) {
    if (source["kind"] == kind) return source;
  }
  return Json::object();
}

/// A node that imports the repository, has the mesh key, and also listens for TLS.
struct Upstream {
  explicit Upstream(const Args& more = {}) {
    must_run({sim::sibling_program("erikmesh"), "keygen", key});
    node.emplace(repo.import() + more +
                 Args{"--mesh-key", key, "--listen", fmt::format("https://127.0.0.1:{}", tls_port),
                      "--tls-cert", tls.certificate, "--tls-key", tls.key});
    node->heads_when_ready();
  }

  Args follow(const Args& more) const {
    return more + Args{"--tal", repo.tal, "--ca-file", tls.certificate, "--poll-interval", "200ms"};
  }
  Args join(const std::string& url) const {
    return follow({"--mesh-key", key, "--join", url, "--advertise", "none"});
  }
  bool reaches(const Daemon& follower) const {
    return eventually(
        [&] { return follower.heads() == node->heads() && follower.tree() == repo.files(); });
  }

  Repository repo;
  TlsFiles tls{repo.folder.path()};
  std::string key = repo.folder / "mesh.key";
  std::uint16_t tls_port = sim::free_port();
  std::optional<Daemon> node;
};

}  // namespace

TEST_CASE("A connection that has timed out is not used again", "[medium][programs]") {
  const std::uint16_t front = sim::free_port();
  const std::string url = fmt::format("https://localhost:{}", front);
  Upstream upstream({"--advertise", url});
  TcpRelay balancer({upstream.tls_port}, "127.0.0.1", front);
  const bool is_member = GENERATE(false, true);
  const Daemon node((is_member ? upstream.join(url) : upstream.follow({"--peer", url})) +
                    Args{"--idle-timeout", "1s", "--connect-timeout", "1h"});
  node.heads_when_ready();
  balancer.freeze();
  upstream.repo.change(upstream.repo.ca);
  CHECK(upstream.reaches(node));
}

TEST_CASE("Every address of a name is tried, also after one that accepts and then stalls",
          "[medium][programs][mounts]") {
  const std::uint16_t front = sim::free_port();
  const std::string url = fmt::format("http://relay.test:{}", front);
  const std::string host = free_host();
  const Upstream upstream({"--advertise", url});
  const Repository by_rsync({.host = host});
  const RsyncDaemon rsync(by_rsync.tree, host);
  Args source;
  std::uint16_t target = port_of(upstream.node->url());
  SECTION("a peer") {
    source = upstream.follow({"--peer", url});
  }
  SECTION("a member") {
    source = upstream.join(upstream.node->url());
  }
  SECTION("rsync") {
    source = {"--trust-sources", "--rsync", fmt::format("rsync://relay.test:{}/repo/", front)};
    target = port_of("http://" + host);
  }
  // The resolver may reorder them, so only the one in the middle works.
  std::array<TcpRelay, 3> relays{TcpRelay({target}, "127.0.0.2", front),
                                 TcpRelay({target}, "127.0.0.3", front),
                                 TcpRelay({target}, "127.0.0.4", front)};
  relays[0].freeze_for_good();
  relays[2].freeze_for_good();
  const Daemon node(
      source + Args{"--idle-timeout", "1s", "--connect-timeout", "1s"},
      Args{"env", "RESOLV_MULTI=on"} +
          with_hosts(upstream.repo.folder.path(),
                     "127.0.0.2 relay.test\n127.0.0.3 relay.test\n127.0.0.4 relay.test\n"));
  CHECK(eventually([&] {
    return !node.status()["sources"].empty() && node.status()["sources"][0]["state"] == "ok";
  }));
  CHECK(relays[0].connections() + relays[2].connections() > 0);
}

TEST_CASE("Requests that a GOAWAY turns away are sent again, and count against nobody",
          "[medium][programs][nginx]") {
  const std::uint16_t front = sim::free_port();
  const std::string url = fmt::format("https://127.0.0.1:{}", front);
  Upstream upstream({"--advertise", url});
  const Nginx proxy(
      upstream.repo.folder.path(), "",
      fmt::format("server {{ listen 127.0.0.1:{} ssl http2; ssl_certificate {}; "
                  "ssl_certificate_key {}; keepalive_requests 30; "
                  "location / {{ proxy_pass {}; proxy_http_version 1.1; }} }}",
                  front, upstream.tls.certificate, upstream.tls.key, upstream.node->url()));
  const bool is_member = GENERATE(false, true);
  CAPTURE(is_member);
  const Daemon node(is_member ? upstream.join(url) : upstream.follow({"--peer", url}));
  node.heads_when_ready();
  for (int i = 0; i < 300; ++i) upstream.repo.ca.add_roa();
  upstream.repo.change(upstream.repo.ca);
  CHECK(upstream.reaches(node));
  const Json source = first_source(node, is_member ? "member" : "peer");
  CAPTURE(source);
  CHECK(source["errors"] == 0);
}

TEST_CASE("Time in the client's own queue does not count against the server",
          "[medium][programs]") {
  // Each answer takes a fifth of the idle timeout, and the last waits behind eight others.
  class Slow final : public http::BodySource {
   public:
    Chunk read(std::span<std::uint8_t> /*into*/, const std::function<void()>& wake) override {
      if (waiter_.joinable()) return {0, State::ended};
      waiter_ = std::jthread([wake] {
        std::this_thread::sleep_for(400ms);
        wake();
      });
      return {0, State::more};
    }

   private:
    std::jthread waiter_;
  };
  WebServer server;
  server.otherwise([](const http::Request&) {
    return std::make_shared<http::Response>(http::Response{.source = std::make_shared<Slow>()});
  });
  node::PullConfig config;
  config.relay.limits.idle_timeout = 2s;
  node::Platform platform(config);
  std::vector<std::unique_ptr<mesh::Transfer>> transfers(72);
  Args outcomes;
  for (auto& transfer : transfers) {
    transfer = mesh::fetch(platform.network, {.url = server.url(), .max_size = 1},
                           [&](const mesh::Response& response) {
                             outcomes.push_back(response.trouble());
                             if (outcomes.size() == transfers.size()) platform.loop.stop();
                           });
  }
  platform.loop.run();
  CHECK(outcomes == Args(transfers.size(), "answered 200"));
}

TEST_CASE("A proxy that alone can resolve names leads to RRDP on a port, and to rsync",
          "[medium][programs][mounts]") {
  const sim::TemporaryFolder folder;
  const TlsFiles tls(folder.path());
  WebServer web(&tls);
  const std::string far_host = fmt::format("far.test:{}", sim::free_port());
  sim::RrdpPublisher publisher(fmt::format("https://relay.test:{}", port_of(web.url())),
                               "rpki.example.net");
  Repository repo({.notifications = {{"rpki.example.net", publisher.notification_url()}},
                   .https_uri = fmt::format("https://relay.test:{}/ta.cer", port_of(web.url()))});
  repo.rpki.add_ca(repo.ca, {.host = far_host});
  repo.rpki.issue_all();
  repo.publish();
  publisher.publish(sim::as_changes(repo.rpki.files()));
  publisher.add_file("/ta.cer", repo.rpki.files().at(repo.rpki.anchor().certificate_uri()));
  web.otherwise([&](const http::Request& request) { return publisher.answer(request); });
  const std::string local_host = "localhost" + far_host.substr(far_host.find(':'));
  std::filesystem::create_directory_symlink(far_host, Path(repo.tree) / local_host);
  const RsyncDaemon rsync(repo.tree, local_host);

  const TcpRelay proxy({});
  const std::string address = fmt::format("127.0.0.1:{}", proxy.port());
  const Daemon node(
      {"--tal", repo.tal, "--origins", "--ca-file", tls.certificate, "--proxy", address},
      Args{"env", "no_proxy=", "NO_PROXY=", "RSYNC_PROXY=" + address} +
          with_hosts(folder.path(), ""));
  node.heads_when_ready();
  CHECK(node.tree() == repo.files());
}

TEST_CASE("A member whose name only a proxy can resolve is joined through that",
          "[medium][programs][mounts]") {
  const std::uint16_t front = sim::free_port();
  const std::string url = fmt::format("https://relay.test:{}", front);
  const Upstream upstream({"--advertise", url});
  const TcpRelay forwarded({upstream.tls_port}, "127.0.0.1", front);
  const TcpRelay proxy({});
  const Daemon node(
      upstream.join(url) + Args{"--proxy", fmt::format("127.0.0.1:{}", proxy.port())},
      Args{"env", "no_proxy=", "NO_PROXY="} + with_hosts(upstream.repo.folder.path(), ""));
  CHECK(node.heads_when_ready() == upstream.node->heads());
}

TEST_CASE("The self-contained stand-in runs in a root with no other libraries, with names and TLS",
          "[medium][programs][mounts][unsanitized]") {
  const Upstream upstream(Args{});
  const sim::TemporaryFolder root;
  std::filesystem::copy(Path(ERIKMESH_BINARY_DIR) / "erikmesh-rsync-standalone", root / "mounted",
                        std::filesystem::copy_options::recursive);
  std::filesystem::create_symlink("mounted/erikmesh-rsync", root / "linked");
  write_text(root / "etc/hosts", "127.0.0.1 relay.test\n");
  write_text(root / "etc/erikmesh/rsync.toml",
             fmt::format("relay = 'https://relay.test:{}'", upstream.tls_port));
  const Args call = own_mounts() + Args{"/usr/sbin/chroot",
                                        root.path(),
                                        "/linked",
                                        "-rt",
                                        "rsync://rpki.example.net/repo/",
                                        "/out"};
  CHECK_THAT(sim::run_to_end(call).errors, mentions("certificate"));

  write_text(root / "etc/ssl/certs/ca-certificates.crt", read_text(upstream.tls.certificate));
  const sim::Finished run = sim::run_to_end(call);
  CHECK(run.errors.empty());
  CHECK(tree_at(root / "out") == tree_at(Path(upstream.repo.tree) / "rpki.example.net/repo"));
}

TEST_CASE("fetch gets through a balancer that has a lagging relay behind it",
          "[medium][programs]") {
  Repository repo;
  MockRelay lagging(repo.rpki.files());
  for (int i = 0; i < 40; ++i) repo.ca.add_roa();
  repo.change(repo.ca);
  MockRelay current(repo.rpki.files());
  // It names the current tree, and sends every other request for an object to the lagging relay.
  WebServer balancer;
  std::atomic<int> requests = 0;
  balancer.otherwise([&](const http::Request& request) {
    const bool lags = request.path().starts_with(mesh::paths::objects) && ++requests % 2 == 0;
    return pass_on(lags ? lagging.url() : current.url(), request);
  });
  const sim::Finished fetched =
      erikmesh({"fetch", "--relay", balancer.url(), "--tal", repo.tal, "--state",
                repo.folder / "state", "--out", repo.folder / "out"});
  INFO(fetched.errors);
  CHECK(fetched.status == 0);
  CHECK(tree_at(repo.folder / "out") == repo.files());
  CHECK_FALSE(lagging.take_hashes().empty());
}

TEST_CASE("A node does not advertise the address of another member's proxy", "[medium][programs]") {
  const auto [seen_at, member_at, advertised] =
      GENERATE(table<std::string, std::string, std::string>(
          {{"127.0.0.9", "127.0.0.1", "http://127.0.0.1:8470"},
           {"127.0.0.2", "127.0.0.2", "http://127.0.0.1:8470"},
           {"192.0.2.7", "127.0.0.1", "http://192.0.2.7:8470"},
           {"127.0.0.9", "http://localhost:8470", "http://127.0.0.1:8470"},
           {"127.0.0.1", "http://a.example", "unknown"},
           {"192.0.2.7", "http://a.example", "http://192.0.2.7:8470"}}));
  mesh::GossipSettings settings;
  node::choose_advertised_url({.host = "0.0.0.0", .port = 8470}, settings);
  CHECK(settings.url_from_address(seen_at, member_at).value_or("unknown") == advertised);
}

TEST_CASE("A peer's name that moves is followed, though the old address still answers",
          "[soak][programs][mounts]") {
  Repository repo;
  const std::uint16_t port = sim::free_port();
  const auto at = [&](const char* address) {
    return Args{"--listen", fmt::format("{}:{}", address, port)};
  };
  const Daemon before(at("127.0.0.2") +
                      Args{"--tal", repo.tal, "--import", repo.tree, "--poll-interval", "1h"});
  const Daemon follower({"--tal", repo.tal, "--peer", fmt::format("http://moving.test:{}", port),
                         "--poll-interval", "1s"},
                        with_hosts(repo.folder.path(), "127.0.0.2 moving.test\n"));
  REQUIRE(follower.heads_when_ready() == before.heads_when_ready());
  repo.change(repo.ca);
  const Daemon after(at("127.0.0.3") + repo.import());
  std::ofstream(repo.folder / "hosts") << "127.0.0.3 moving.test\n";
  const auto has_followed = [&] { return follower.heads() == after.heads_when_ready(); };
  CHECK(std::ranges::any_of(std::views::iota(0, 4),
                            [&](int /*minute*/) { return eventually(has_followed); }));
}

}  // namespace test
