// A node among clients that mean it harm, or are merely slow.
#include <csignal>
#include <future>
#include <list>

#include <sys/resource.h>

#include "mesh/tree/documents.h"
#include "rig/programs.h"
#include "store/db/sqlite.h"
#include "support/catch.h"
#include "support/raw_client.h"

namespace test {
namespace {

/// With one object that no socket buffer can swallow.
struct HeavyRepository : Repository {
  HeavyRepository() {
    rpki::Bytes content(8'000'000);
    sim::Random(1).fill(content);
    large = sim::make_blob(content);
    ca.put_file("large.xyz", std::move(content));
    change(ca);
  }

  std::string large_path() const { return mesh::paths::object(large->hash()); }

  sim::Blob large;
};

std::string many_streams(const std::string& path) {
  std::string requests;
  for (std::uint32_t stream = 1; stream < 256; stream += 2) requests += h2_get(stream, path);
  return requests;
}

/// What abusers send before they go quiet, and how many do so. Each kind would take more memory
/// than the cap allows, were it given what it asks for.
std::vector<std::pair<std::string, int>> hoarders(const HeavyRepository& repo) {
  const std::string snapshot = mesh::paths::snapshot(repo.ca.directory().host());
  const std::string unfinished_post =
      "POST /api/v1/gossip HTTP/1.1\r\nContent-Length: 250001\r\n\r\n";
  std::string unfinished_streams = h2_opening();
  for (std::uint32_t stream = 1; stream < 256; stream += 2)
    unfinished_streams += h2_frame(Frame::headers, end_headers, stream,
                                   h2_fields("POST", "/", {{"a", std::string(15'000, 'x')}}));
  return {{h1_get(repo.large_path()), 50},
          {h2_opening(0) + many_streams(repo.large_path()), 50},
          {h2_opening(16384) + h2_frame(Frame::window_update, 0, 0, std::string("\x40\0\0\0", 4)) +
               many_streams(snapshot),
           150},
          {unfinished_post + std::string(250'000, 'x'), 900},
          {unfinished_post + std::string(250'001, 'x'), 990},
          {unfinished_streams, 120}};
}

/// What abusers send, on one connection after another.
std::vector<std::string> floods() {
  std::string resets = h2_opening();
  std::string continuations =
      h2_opening() + h2_frame(Frame::headers, 0, 1, h2_fields("GET", "/healthz"));
  std::string pings = h2_opening();
  for (std::uint32_t i = 0; i < 3000; ++i) {
    resets += h2_get((2 * i) + 1, "/api/v1/ccr") +
              h2_frame(Frame::reset, 0, (2 * i) + 1, std::string(4, '\0'));
    continuations += h2_frame(Frame::continuation, 0, 1, h2_fields("GET", "/"));
    pings += h2_frame(Frame::ping, 0, 0, "12345678");
  }
  return {resets, continuations, pings, h1_get("/", "a: " + std::string(1'000'000, 'x') + "\r\n"),
          ""};
}

void expect_honest_service(const Daemon& node, const Repository& repo) {
  const sim::Blob& manifest = repo.sibling.manifest();
  for (const char* version : {"--http1.1", "--http2-prior-knowledge"}) {
    CHECK(curl(node.url() + mesh::paths::object(manifest->hash()), {version}).body ==
          rpki::as_text(manifest->bytes()));
  }
}

}  // namespace

TEST_CASE("Under a cap on memory, honest clients are served amid slow ones and floods",
          "[medium][hostile][programs]") {
  const HeavyRepository repo;
  // Sanitizers map far more than any cap.
  const Args cap = ERIKMESH_SANITIZED != 0 ? Args{} : Args{"prlimit", "--data=256000000"};
  Daemon node(repo.import() +
                  Args{"--threads", "2", "--max-connections", "1000", "--max-buffer-size", "32MiB"},
              cap);
  node.heads_when_ready();

  std::list<RawClient> abusers;
  for (const auto& [bytes, count] : hoarders(repo)) {
    for (int i = 0; i < count; ++i) abusers.emplace_back(node.url()).send(bytes);
    expect_honest_service(node, repo);
  }
  // Until its request comes, only its address tells an honest client from the flood.
  const std::string elsewhere = "127.0.0.2";
  auto flooding = std::async(std::launch::async, [&, all = floods()] {
    for (int round = 0; round < 40; ++round) {
      for (const std::string& bytes : all) abusers.emplace_back(node.url(), elsewhere).send(bytes);
      for (int i = 0; i < 30; ++i) abusers.emplace_back(node.url(), elsewhere);
    }
  });
  for (bool flooded = true; flooded; flooded = flooding.wait_for(0s) != std::future_status::ready)
    expect_honest_service(node, repo);
  flooding.get();

  abusers.clear();
  const sim::TemporaryFolder out;
  CHECK(erikmesh({"fetch", "--relay", node.url(), "--tal", repo.tal, "--state", out / "state",
                  "--out", out / "tree"})
            .status == 0);
  CHECK(tree_at(out / "tree") == repo.files());
  CHECK(node.status()["alerts"].empty());
  CHECK(node.stop(SIGTERM) == 0);
}

TEST_CASE("Out of descriptors, a node neither ends nor spins, and serves again when it has some",
          "[medium][hostile][programs]") {
  const Repository repo;
  const Daemon node({"--tal", repo.tal, "--import", repo.tree});
  node.heads_when_ready();
  rlimit usual{};
  REQUIRE(prlimit(node.id(), RLIMIT_NOFILE, nullptr, &usual) == 0);
  const rlimit none{3, usual.rlim_max};
  REQUIRE(prlimit(node.id(), RLIMIT_NOFILE, &none, nullptr) == 0);

  RawClient waiting(node.url());
  waiting.send(h1_get("/healthz"));
  const double before = cpu_seconds_of(node.id());
  CHECK(curl(node.url() + "/healthz", {"--max-time", "2"}).status == 0);
  CHECK(cpu_seconds_of(node.id()) - before < 0.3);
  REQUIRE(prlimit(node.id(), RLIMIT_NOFILE, &usual, nullptr) == 0);
  CHECK(waiting.read_until("alive"));
}

TEST_CASE("Clients that stall or vanish in mid-response hold no transaction, and kill nothing",
          "[medium][hostile][programs]") {
  HeavyRepository repo;
  const Daemon node(repo.import());
  const Json before = node.heads_when_ready();
  std::list<RawClient> stalled;
  for (const std::string& path :
       {repo.large_path(), mesh::paths::snapshot(repo.ca.directory().host())}) {
    stalled.emplace_back(node.url()).send(h1_get(path));
    REQUIRE(stalled.back().read_until("200 OK"));
  }
  repo.change(repo.sibling);
  REQUIRE(eventually([&] { return node.heads() != before; }));
  // Its first column says whether a reader stood in the way of emptying the write-ahead log.
  store::Database database(Path(node.state()) / "store.db", store::Database::Access::write);
  CHECK(database.integer("PRAGMA wal_checkpoint(TRUNCATE)") == 0);

  for (int i = 0; i < 20; ++i)
    RawClient(node.url()).send(h1_get(repo.large_path()) + h1_get(repo.large_path()));
  stalled.clear();
  expect_honest_service(node, repo);
}

TEST_CASE("A node stays ready, with a whole tree, while it refreshes and reloads",
          "[medium][hostile][programs]") {
  Repository repo;
  const Daemon node(repo.import() + Args{"--threads", "3"});
  node.heads_when_ready();
  for (int round = 0; round < 10; ++round) {
    repo.change(repo.ca);
    // A changed TAL has everything judged again.
    write_text(repo.tal,
               fmt::format("https://{}.example.net/ta.cer\n", round) + repo.rpki.tal_text());
    node.signal(SIGHUP);
    REQUIRE(eventually([&] {
      REQUIRE(curl(node.url() + "/readyz").status == 200);
      const Reply index =
          curl(node.url() + mesh::paths::index(repo.ca.directory().host(), rpki::Dialect::current),
               {"--compressed"});
      REQUIRE(index.status == 200);
      REQUIRE(node.status()["heads"].front()["manifests"] == 4);
      return curl(node.url() + mesh::paths::object(repo.ca.manifest()->hash())).status == 200;
    }));
  }
}

TEST_CASE("Shutdown takes no new client, and lets a response under way finish",
          "[medium][hostile][programs]") {
  const HeavyRepository repo;
  Daemon node(repo.import());
  node.heads_when_ready();
  RawClient slow(node.url());
  slow.send(h1_get(repo.large_path()));
  REQUIRE(slow.read_until("200 OK"));
  node.signal(SIGTERM);
  REQUIRE(eventually([&] { return curl(node.url() + "/healthz").status == 0; }));
  CHECK(slow.read_until(
      [&](const std::string& all) { return all.ends_with(rpki::as_text(repo.large->bytes())); }));
  CHECK(node.stop(0) == 0);
}

}  // namespace test
