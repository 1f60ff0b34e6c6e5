// Which manifest follows which (RFC 9286 section 4.2.1, RFC 9981). Each case runs on a node that
// has just admitted the held manifest, and on one that has restarted since.
#include "rig/lab.h"
#include "sim/ca/faults.h"
#include "sim/ca/objects.h"
#include "support/catch.h"

namespace test {
namespace {

using Names = std::vector<std::string>;

/// The node holds number 10 of `sibling`.
struct Held : Lab {
  explicit Held(bool restarts) {
    wait(1h);
    offer(rpki::Uint159(10), 0s);
    manifest = sibling.manifest();
    REQUIRE(serves(node, manifest));
    if (restarts) restart(node);
  }

  void offer(const rpki::Uint159& number, std::chrono::seconds later) {
    sibling.issue(numbered(number, time + later));
    publish();
  }

  VirtualNode& node = add_fed_node();
  rpki::Time time = sim::World::default_start + 30min;
  sim::Blob manifest;
};

}  // namespace

TEST_CASE("A higher number with a later thisUpdate replaces the held manifest", "[quick]") {
  Held held(GENERATE(false, true));
  held.offer(GENERATE(rpki::Uint159(11), rpki::Uint159::max()), 1s);
  CHECK(serves(held.node, held.sibling));
  CHECK_FALSE(serves(held.node, held.manifest));
  CHECK(alerts_of(held.node).empty());
}

TEST_CASE("A lower number with an earlier thisUpdate is ignored quietly", "[quick]") {
  Held held(GENERATE(false, true));
  held.offer(rpki::Uint159(9), -1s);
  CHECK(serves(held.node, held.manifest));
  CHECK(alerts_of(held.node).empty());
}

TEST_CASE("Of two manifests from one second, the higher number wins, whichever comes first",
          "[quick]") {
  Held held(GENERATE(false, true));
  held.offer(rpki::Uint159(11), 0s);
  const sim::Blob higher = held.sibling.manifest();
  CHECK(serves(held.node, higher));
  held.offer(rpki::Uint159(10), 0s);
  CHECK(serves(held.node, higher));
  CHECK(alerts_of(held.node).empty());
}

TEST_CASE("Any other successor is a conflict, until the CA's next sound manifest", "[medium]") {
  Held held(GENERATE(false, true));
  const auto [number, later] = GENERATE(std::pair(11U, -1), std::pair(10U, 1), std::pair(9U, 1),
                                        std::pair(10U, 0), std::pair(0U, 1));
  CAPTURE(number, later);
  held.offer(rpki::Uint159(number), std::chrono::seconds(later));
  CHECK(serves(held.node, held.manifest));
  CHECK(alerts_of(held.node) == Names{"manifest-conflict"});

  held.offer(rpki::Uint159(12), 2s);
  CHECK(serves(held.node, held.sibling));
  CHECK(alerts_of(held.node).empty());
}

TEST_CASE("Under a new filename any number will do, with an alert", "[quick]") {
  Held held(GENERATE(false, true));
  held.sibling.rename_manifest();
  held.rpki.anchor().issue();
  held.offer(rpki::Uint159(0), 1s);
  CHECK(serves(held.node, held.sibling));
  CHECK(alerts_of(held.node) == Names{"manifest-filename-changed"});
  CHECK_THAT(log_of(held.node), mentions("manifest-filename-changed"));
}

TEST_CASE("Under a new filename, a thisUpdate that is not later is a replay", "[quick]") {
  Held held(GENERATE(false, true));
  held.sibling.rename_manifest();
  held.rpki.anchor().issue();
  held.offer(rpki::Uint159(99), 0s);
  CHECK_FALSE(serves(held.node, held.sibling));
  CHECK(alerts_of(held.node) == Names{"manifest-conflict"});
}

TEST_CASE("While the old filename stays in the CA's certificate, the numbers must still rise",
          "[quick]") {
  Held held(GENERATE(false, true));
  const sim::Access old_name{sim::oids::rpki_manifest, held.sibling.manifest_uri().str()};
  held.sibling.rename_manifest();
  held.sibling.certify([&](sim::CertificateSpec& spec) { spec.sia.push_back(old_name); });
  held.rpki.anchor().issue();
  held.offer(rpki::Uint159(0), 1s);
  CHECK(serves(held.node, held.manifest));
  CHECK(alerts_of(held.node) == Names{"manifest-conflict"});
}

TEST_CASE("After forget, the manifest that conflicted is taken", "[medium]") {
  Held held(GENERATE(false, true));
  held.offer(rpki::Uint159(1), 1s);
  held.feed(held.node);
  REQUIRE(serves(held.node, held.manifest));
  const std::vector<std::string> targets{held.sibling.manifest_uri().str(),
                                         held.sibling.directory().str(), "rpki.example.net"};
  std::size_t forgotten = 0;
  held.node.relay().ledger_queue().ask(
      mesh::input::Forget{mesh::ForgetTarget(targets[GENERATE(0U, 1U, 2U)])},
      [&](std::optional<std::size_t> count) { forgotten = count.value_or(0); });
  held.wait(2s);
  CHECK(forgotten > 0);
  CHECK(served(held.node) == tree_of(held.rpki.files()));
  CHECK(alerts_of(held.node).empty());
}

TEST_CASE("Once the held manifest has expired, no comparison is made", "[quick]") {
  Lab lab;
  VirtualNode& node = lab.add_fed_node();
  lab.sibling.issue([&](sim::Issue& issue) {
    numbered(rpki::Uint159::max())(issue);
    issue.manifest.validity.until = lab.world.now() + 10min;
  });
  lab.publish();
  REQUIRE(serves(node, lab.sibling));
  if (GENERATE(false, true)) lab.restart(node);

  lab.sibling.issue(numbered(rpki::Uint159(0)));
  lab.publish();
  CHECK_FALSE(serves(node, lab.sibling));
  lab.wait(10min);
  CHECK(serves(node, lab.sibling));
}

TEST_CASE("The number 2^159 is invalid, and a stranger's manifest raises no conflict", "[quick]") {
  Held held(GENERATE(false, true));
  sim::inject(held.rpki, held.sibling,
              GENERATE(sim::CaFault::oversized_number, sim::CaFault::forged_manifest));
  held.publish();
  CHECK(serves(held.node, held.manifest));
  CHECK(alerts_of(held.node).empty());
  CHECK_THAT(log_of(held.node), mentions(held.sibling.manifest_uri().str()));
}

TEST_CASE("The held number outlasts a CA's absence from its parent's manifest", "[quick]") {
  Held held(GENERATE(false, true));
  TestCa& parent = held.rpki.anchor();
  parent.drop_file(std::string(held.sibling.certificate_uri().filename()));
  parent.issue();
  held.publish();
  REQUIRE_FALSE(serves(held.node, held.manifest));

  held.sibling.certify();
  parent.issue();
  held.offer(rpki::Uint159(9), -1s);
  CHECK_FALSE(serves(held.node, held.sibling));
  CHECK(serves(held.node, held.manifest));
}

}  // namespace test
