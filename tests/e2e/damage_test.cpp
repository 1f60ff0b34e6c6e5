// Stores that are not as they were left, and disks that will not take more.
#include <csignal>

#include <fcntl.h>
#include <unistd.h>

#include "mesh/tree/documents.h"
#include "rig/programs.h"
#include "support/catch.h"

namespace test {

TEST_CASE("A flipped bit in the store is found by verify, is never served, and is refilled",
          "[medium][programs][threads]") {
  const Repository repo;
  const Daemon origin(repo.import());
  origin.heads_when_ready();
  Daemon node({"--tal", repo.tal, "--peer", origin.url(), "--poll-interval", "200ms"});
  node.heads_when_ready();
  node.stop(SIGTERM);
  const Path file = Path(node.state()) / "store.db";
  const sim::Blob crl = repo.ca.files().at(repo.ca.crl_uri());
  const std::string bytes(rpki::as_text(crl->bytes()));
  std::string spoiled = bytes;
  spoiled.back() ^= 1;
  SECTION("in an object") {
    write_text(file, replaced(read_text(file), bytes, spoiled));
    CHECK_THAT(erikmesh({"verify", "--state", node.state()}).errors,
               mentions(crl->hash().base64url()));
  }
  SECTION("in the file's header") {
    write_text(file, "X" + read_text(file).substr(1));
  }
  CHECK(erikmesh({"verify", "--state", node.state()}).status == 1);

  node.start();
  CHECK(eventually([&] {
    const Reply reply = curl(node.url() + mesh::paths::object(crl->hash()));
    if (reply.status == 200) REQUIRE(reply.body == bytes);
    return reply.status == 200 && node.heads() == origin.heads();
  }));
  CHECK(node.status()["alerts"].at(0)["kind"] == "store-damaged");
  CHECK(erikmesh({"verify", "--state", node.state()}).status == 0);
}

TEST_CASE("On a full disk a node serves its last tree with an alert, and catches up given room",
          "[medium][programs][threads][mounts]") {
  Repository repo;
  const Daemon origin(repo.import());
  const Json before = origin.heads_when_ready();
  // The state folder is the fourth of the arguments that the wrapper is given.
  const Daemon node(
      {"--tal", repo.tal, "--peer", origin.url(), "--poll-interval", "200ms"},
      own_mounts() +
          Args{"sh", "-ec", R"(mkdir "$3"; mount -t tmpfs -o size=8m none "$3"; exec "$0" "$@")"});
  REQUIRE(node.heads_when_ready() == before);
  const Path ballast = fmt::format("/proc/{}/root{}/ballast", node.id(), node.state());
  REQUIRE_THROWS_WITH(store::File(ballast, O_WRONLY | O_CREAT).write(rpki::Bytes(9'000'000)),
                      mentions("No space"));
  // Room for a few small commits, which must not pass for a recovery.
  std::filesystem::resize_file(ballast, std::filesystem::file_size(ballast) - 800'000);

  const sim::Blob held = repo.ca.manifest();
  repo.ca.put_file("large.xyz", rpki::Bytes(1'000'000));
  repo.change(repo.ca);
  // It tries again and again, and the alert stands throughout.
  REQUIRE(eventually([&] { return !node.status()["alerts"].empty(); }));
  REQUIRE(eventually([&] { return node.status()["sources"][0]["bytes"] > 2'000'000; }));
  const Json status = node.status();
  CHECK(status["counts"]["alerts_raised"]["store-failing"] == 1);
  CHECK_THAT(status["alerts"].dump(), mentions("store-failing") && mentions("disk is full"));
  CHECK(node.heads() == before);
  CHECK(curl(node.url() + mesh::paths::object(held->hash())).body == rpki::as_text(held->bytes()));
  CHECK_THAT(curl(node.url() + "/readyz").body, mentions("not ready") && mentions("store"));
  CHECK(Json::parse(curl(node.url() + "/api/v1/freshness").body)["ready"] == false);
  CHECK_THAT(curl(node.url() + "/metrics").body, mentions("erikmesh_valid_cas 4\n"));

  std::filesystem::remove(ballast);
  CHECK(eventually(
      [&] { return node.heads() == origin.heads() && node.status()["alerts"].empty(); }));
  CHECK(curl(node.url() + "/readyz").status == 200);
}

TEST_CASE("From a read-only folder a node serves what is there, and catches up once it can write",
          "[medium][programs][threads]") {
  Repository repo;
  // Root must give up its right to ignore permissions.
  const Args powerless = geteuid() == 0 ? Args{"setpriv", "--bounding-set=-dac_override"} : Args{};
  Daemon node(repo.import(), powerless);
  const Json before = node.heads_when_ready();
  node.stop(GENERATE(SIGTERM, SIGKILL));
  must_run({"chmod", "-R", "a-w", node.state()});
  const sim::Blob held = repo.ca.manifest();
  repo.change(repo.ca);

  node.start();
  CHECK(Json::parse(curl(node.url() + "/api/v1/heads").body) == before);
  CHECK(curl(node.url() + "/readyz").status == 503);
  CHECK(curl(node.url() + mesh::paths::object(held->hash())).body == rpki::as_text(held->bytes()));
  CHECK_THAT(node.status()["alerts"].dump(), mentions(node.state()) && mentions("read-only"));
  const sim::Finished fresh = sim::run_to_end(
      powerless +
      Args{sim::sibling_program("erikmesh"), "serve", "--state", node.state() + "/new"} +
      repo.import());
  CHECK(fresh.status == 1);
  CHECK_THAT(fresh.errors, mentions(node.state() + "/new: Permission denied"));

  must_run({"chmod", "-R", "u+w", node.state()});
  CHECK(eventually([&] {
    return curl(node.url() + mesh::paths::object(repo.ca.manifest()->hash())).status == 200;
  }));
  CHECK(node.tree() == repo.files());
  CHECK(node.status()["alerts"].empty());
}

TEST_CASE("During a first sync the write-ahead log stays well below the size of the store",
          "[medium][programs][threads]") {
  Repository repo;
  sim::Random random(1);
  for (int i = 0; i < 300; ++i) {
    rpki::Bytes file(300'000);
    random.fill(std::span(file).first(16));
    repo.ca.put_file(fmt::format("{}.xyz", i), std::move(file));
  }
  repo.change(repo.ca);
  const Daemon origin(repo.import());
  const Json heads = origin.heads_when_ready();
  const Daemon node({"--tal", repo.tal, "--peer", origin.url()});
  std::uintmax_t longest = 0;
  std::jthread watch([&](const std::stop_token& done) {
    for (std::error_code error; !done.stop_requested(); std::this_thread::sleep_for(1ms)) {
      const std::uintmax_t size = std::filesystem::file_size(node.state() + "/store.db-wal", error);
      if (!error) longest = std::max(longest, size);
    }
  });
  CHECK(node.heads_when_ready() == heads);
  watch = {};
  CHECK(longest > 0);
  CHECK(longest < 45'000'000);
}

}  // namespace test
