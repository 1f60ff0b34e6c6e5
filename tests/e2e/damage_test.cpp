// Crashes, and stores that are not as they were left.
#include <csignal>

#include "mesh/paths.h"
#include "support/catch.h"
#include "support/programs.h"

namespace test {

TEST_CASE("A flipped bit in the store is found by verify, is never served, and is refilled") {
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

}  // namespace test
