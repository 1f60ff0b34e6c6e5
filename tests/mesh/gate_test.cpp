// What the gate serves: the chain, the place, wholeness and time.
#include "mesh/tree/documents.h"
#include "mesh/tree/responder.h"
#include "rig/lab.h"
#include "sim/ca/faults.h"
#include "sim/ca/objects.h"
#include "sim/experiment/workload.h"
#include "store/db/verify.h"
#include "support/catch.h"

namespace test {

using sim::CaFault;

TEST_CASE("A faulty manifest is refused with its cause, and the held point stays", "[medium]") {
  const auto [fault, cause] =
      GENERATE(table<CaFault, std::string>({{CaFault::missing_file, "which no source has"},
                                            {CaFault::wrong_file, "which no source has"},
                                            {CaFault::expired_manifest, "expired"},
                                            {CaFault::future_manifest, "not valid"},
                                            {CaFault::forged_manifest, "signature"},
                                            {CaFault::misplaced_manifest, "wrong place"},
                                            {CaFault::revoked_manifest, "revoked"},
                                            {CaFault::oversized_number, "manifestNumber"},
                                            {CaFault::stale_crl, "CRL"},
                                            {CaFault::forged_crl, "signature"},
                                            {CaFault::unlisted_crl, "does not list its CRL"}}));
  CAPTURE(cause);
  Lab lab;
  VirtualNode& node = lab.add_fed_node();
  const Tree before = served(node);
  REQUIRE(before == tree_of(lab.rpki.files()));
  if (GENERATE(false, true)) lab.restart(node);

  sim::inject(lab.rpki, lab.ca, fault);
  lab.publish();
  lab.wait(1min);
  CHECK(served(node) == before);
  CHECK_THAT(log_of(node), mentions(lab.ca.manifest_uri().str()) && mentions(cause));
  lab.restart(node);
  CHECK(served(node) == before);
}

TEST_CASE("A CA whose certificate goes bad leaves with its subtree, and returns with a good one",
          "[quick]") {
  const CaFault fault = GENERATE(CaFault::revoked_certificate, CaFault::expired_certificate,
                                 CaFault::forged_certificate);
  Lab lab;
  VirtualNode& node = lab.add_fed_node();
  sim::inject(lab.rpki, lab.ca, fault);
  lab.publish();
  if (GENERATE(false, true)) lab.restart(node);
  CHECK_FALSE(serves(node, lab.ca));
  CHECK_FALSE(serves(node, lab.grandchild));
  CHECK(serves(node, lab.sibling));
  CHECK_THAT(log_of(node), mentions(lab.ca.certificate_uri().str()));

  lab.ca.certify();
  lab.rpki.anchor().issue();
  lab.publish();
  CHECK(served(node) == tree_of(lab.rpki.files()));
  CHECK(store::verify(node.store->writer()).faults.empty());
}

TEST_CASE("A child that claims more than its parent holds is not served", "[quick]") {
  Lab lab;
  VirtualNode& node = lab.add_fed_node();
  const TestCa* child = &lab.grandchild;
  SECTION("from the start") {
    child = &sim::inject(lab.rpki, lab.ca, CaFault::overclaiming_certificate);
  }
  SECTION("once its parent has shrunk") {
    lab.ca.certify([&](sim::CertificateSpec& spec) { spec.resources = lab.sibling.resources(); });
    lab.rpki.anchor().issue();
  }
  lab.publish();
  if (GENERATE(false, true)) lab.restart(node);
  CHECK(serves(node, lab.ca));
  CHECK_FALSE(serves(node, *child));
  CHECK_THAT(log_of(node), mentions(child->certificate_uri().str()));
}

TEST_CASE("After a key rollover, a node serves what a new one would", "[quick]") {
  Lab lab;
  VirtualNode& node = lab.add_fed_node();
  if (GENERATE(false, true)) lab.restart(node);
  lab.rpki.roll_key(lab.ca);
  lab.publish();
  CHECK(served(node) == tree_of(lab.rpki.files()));
  CHECK(heads(node) == heads(lab.add_fed_node("new")));
  CHECK(alerts_of(node).empty());
}

TEST_CASE("A point expires on a timer, with all below it, though no source says anything",
          "[medium]") {
  Lab lab;
  VirtualNode& node = lab.add_fed_node();
  lab.ca.issue([&](sim::Issue& issue) { issue.manifest.validity.until = lab.world.now() + 1h; });
  lab.publish();
  if (GENERATE(false, true)) lab.restart(node);
  lab.wait(59min);
  CHECK(serves(node, lab.grandchild));
  lab.wait(1min);
  CHECK_FALSE(serves(node, lab.ca));
  CHECK_FALSE(serves(node, lab.grandchild));
  CHECK(serves(node, lab.sibling));

  lab.wait(std::chrono::days(7));
  CHECK(heads(node).empty());
}

TEST_CASE("A clock that jumps raises an alert, and the tree is whole once it is put right",
          "[quick]") {
  Lab lab;
  VirtualNode& node = lab.add_fed_node();
  node.set_skew(std::chrono::days(GENERATE(30, -30)));
  lab.wait(2min);
  CHECK_THAT(log_of(node), mentions("clock-jumped"));
  CHECK(heads(node).empty());

  node.set_skew({});
  lab.ca.issue();
  lab.publish();
  CHECK(served(node) == tree_of(lab.rpki.files()));
}

TEST_CASE("An offer that came too early is taken up when the reason ends", "[quick]") {
  Lab lab;
  VirtualNode& node = lab.add_fed_node();
  SECTION("before its thisUpdate") {
    lab.ca.issue(numbered(rpki::Uint159(5), lab.world.now() + 10min));
    lab.publish();
    CHECK_FALSE(serves(node, lab.ca));
    lab.wait(10min);
  }
  SECTION("before its parent") {
    TestCa& child = lab.rpki.add_ca(lab.ca);
    child.issue();
    lab.publish();
    CHECK_FALSE(serves(node, child));
    lab.ca.issue();
    lab.publish();
  }
  SECTION("before its files") {
    const rpki::RsyncUri roa = lab.ca.directory().sibling(lab.ca.add_roa());
    lab.ca.issue();
    const sim::Blob late = lab.ca.files().at(roa);
    lab.ca.publish_instead(roa, nullptr);
    lab.publish();
    CHECK_FALSE(serves(node, lab.ca));
    lab.ca.publish_instead(roa, late);
    lab.publish();
  }
  CHECK(served(node) == tree_of(lab.rpki.files()));
}

TEST_CASE("The oddities of real manifests are accepted, and their bytes served as they are",
          "[quick]") {
  const std::vector<TestCa::EditIssue> oddities{
      [](sim::Issue& issue) { issue.wrapper.ber = true; },
      [](sim::Issue& issue) { issue.wrapper.null_digest_parameters = true; },
      [](sim::Issue& issue) { issue.wrapper.signing_time.reset(); },
      [](sim::Issue& issue) { issue.wrapper.ee.validity.until += 24h; },
      [](sim::Issue& issue) {
        issue.wrapper.ee.sia.emplace_back(sim::oids::rpki_notify, "https://a.example/n.xml");
      }};
  Lab lab;
  VirtualNode& node = lab.add_fed_node();
  lab.ca.put_file("unknown.xyz", {1, 2, 3});
  lab.ca.put_file("invalid.roa", {0x30, 0x00});
  lab.ca.put_file("invalid.cer", {0x30, 0x00});
  for (const auto& oddity : oddities) {
    lab.ca.issue(oddity);
    lab.publish();
    CHECK(served(node) == tree_of(lab.rpki.files()));
  }
}

TEST_CASE("Malformed manifests are refused, and harm nothing", "[quick]") {
  const auto listing = [](const char* name) {
    return [name](sim::Issue& issue) { issue.manifest.files.push_back({name, {}}); };
  };
  const std::vector<TestCa::EditIssue> faults{
      [](sim::Issue& issue) { issue.wrapper.omit_content = true; },
      [](sim::Issue& issue) { issue.wrapper.omit_attributes = true; },
      [](sim::Issue& issue) { issue.wrapper.ee.key_info = rpki::Bytes{0x30, 0x00}; },
      [](sim::Issue& issue) {
        issue.wrapper.ee.edit_extensions = [](std::vector<sim::Extension>& all) {
          std::ranges::find(all, sim::oids::authority_key_id, &sim::Extension::oid)->value = {0x30,
                                                                                              0};
        };
      },
      [](sim::Issue& issue) {
        issue.manifest.files.clear();
        issue.list_crl = false;
      },
      [](sim::Issue& issue) { issue.manifest.files.push_back({issue.manifest.files[0].name, {}}); },
      listing("../up.roa"),
      listing("a/b.roa"),
      listing("caf\xc3\xa9.roa"),
      listing("")};
  Lab lab;
  VirtualNode& node = lab.add_fed_node();
  const Tree before = served(node);
  for (const auto& fault : faults) {
    const std::size_t lines = node.log().size();
    lab.ca.issue(fault);
    lab.publish();
    CHECK(served(node) == before);
    REQUIRE(node.log().size() > lines);
    CHECK_THAT(node.log().back().text, mentions(lab.ca.manifest_uri().str()));
  }
}

TEST_CASE("An unlisted file is never served", "[quick]") {
  Lab lab;
  VirtualNode& node = lab.add_fed_node();
  const sim::Blob stray = sim::make_blob({1, 2, 3});
  lab.ca.publish_instead(lab.ca.directory().sibling("stray.roa"), stray);
  lab.publish();
  REQUIRE(store::read_object(node.store->writer(), stray->hash(), store::Visibility::any));
  mesh::Responder responder(node.relay().view(), node.store);
  const auto answer_for = [&](const sim::Blob& blob) {
    return responder.answer(mesh::paths::object(blob->hash())).kind;
  };
  CHECK(answer_for(stray) == mesh::Answer::Kind::not_found);
  CHECK(answer_for(lab.ca.manifest()) == mesh::Answer::Kind::immutable);
}

TEST_CASE("A second certificate for a CA's key or manifest URI does not knock it out", "[quick]") {
  Lab lab;
  VirtualNode& node = lab.add_fed_node();
  const bool same_key = GENERATE(false, true);
  TestCa& impostor =
      lab.rpki.add_ca(lab.sibling, {.key = same_key ? std::optional(lab.ca.key()) : std::nullopt});
  impostor.certify([&](sim::CertificateSpec& spec) {
    spec.sia = {{sim::oids::ca_repository, lab.ca.directory().str()},
                {sim::oids::rpki_manifest, lab.ca.manifest_uri().str()}};
  });
  lab.sibling.issue();
  lab.publish();
  lab.ca.issue();
  lab.publish();
  CHECK(served(node) == tree_of(lab.rpki.files()));

  impostor.revoke();
  lab.sibling.issue();
  lab.publish();
  CHECK(served(node) == tree_of(lab.rpki.files()));
}

TEST_CASE("A loop of certificates ends", "[quick]") {
  Lab lab;
  VirtualNode& node = lab.add_fed_node();
  lab.rpki.add_ca(lab.grandchild, {.key = lab.ca.key(), .directory = lab.ca.directory()});
  lab.grandchild.issue();
  lab.publish();
  CHECK(served(node) == tree_of(lab.rpki.files()));
  CHECK_THAT(log_of(node), mentions("makes a loop"));
}

TEST_CASE("A limit prunes only the branch that exceeds it", "[quick]") {
  Lab lab;
  for (int i = 0; i < 8; ++i) lab.grandchild.add_roa();
  lab.grandchild.put_file("large.roa", rpki::Bytes(9000));
  lab.grandchild.issue();
  lab.publish();
  const std::uint64_t under = GENERATE(0U, 1U);
  VirtualNode& origin = lab.add_fed_node();
  VirtualNode& node = lab.add("limited");
  node.settings.peers = {origin.url()};
  SECTION("depth") {
    node.settings.limits.ca_depth = 2 - under;
  }
  SECTION("files") {
    node.settings.limits.manifest_files = 11 - under;
  }
  SECTION("size") {
    node.settings.limits.object_bytes = 9000 - under;
  }
  node.start();
  lab.wait(1min);
  CHECK(serves(node, lab.grandchild) == (under == 0));
  CHECK(serves(node, lab.ca));
  CHECK(serves(node, lab.sibling));
}

TEST_CASE("A CA that would bring one repository too many is left out", "[quick]") {
  Lab lab;
  const TestCa& hosted = lab.rpki.add_ca(lab.ca, {.host = "other.example.net"});
  lab.rpki.issue_all();
  lab.publish();
  VirtualNode& node = lab.add("limited");
  node.settings.limits.repositories = GENERATE(1U, 2U);
  node.start();
  lab.feed(node);
  CHECK(serves(node, hosted) == (node.settings.limits.repositories == 2));
  CHECK(serves(node, lab.grandchild));
}

TEST_CASE("Of two trust anchor certificates the later wins, then the shorter, then the last found",
          "[quick]") {
  Lab lab;
  const rpki::Time start = lab.world.now() - 10s;
  const auto certificate = [&](rpki::Validity validity, std::uint64_t serial) {
    return sim::make_blob(lab.rpki.anchor().make_own_certificate([&](sim::CertificateSpec& spec) {
      spec.validity = validity;
      spec.serial = serial;
    }));
  };
  const sim::Blob twin = certificate({start, start + 24h}, 1);
  const sim::Blob other_twin = certificate({start, start + 24h}, 2);
  std::vector<sim::Blob> offers{certificate({start - 1s, start + 1h}, 3),
                                certificate({start, start + 48h}, 4), twin, other_twin,
                                certificate({start + 1s, start + 2s}, 5)};
  const bool is_reversed = GENERATE(false, true);
  if (is_reversed) std::ranges::reverse(offers);
  VirtualNode& node = lab.add_fed_node();
  for (const sim::Blob& offer : offers) node.feed_anchor(offer);
  lab.wait(2s);
  CHECK(node.relay().view().get()->anchors.at(0).hash == (is_reversed ? twin : other_twin)->hash());
  CHECK(serves(node, lab.grandchild));
}

TEST_CASE("With trusted sources, a point needs no parent, and leaves when it expires", "[medium]") {
  Lab lab;
  VirtualNode& node = lab.world.add_node("trusting", {.policy = {.trust_sources = true}});
  node.start();
  node.feed(sim::as_changes(lab.grandchild.files()));
  lab.wait(2s);
  CHECK(served(node) == tree_of(lab.grandchild.files()));
  lab.restart(node);
  CHECK(served(node) == tree_of(lab.grandchild.files()));
  lab.wait(std::chrono::days(7));
  CHECK(heads(node).empty());
}

TEST_CASE("Superseded objects stay for the grace period, and the store stops growing", "[medium]") {
  Lab lab;
  VirtualNode& node = lab.add_fed_node();
  store::Database& database = node.store->writer();
  const std::vector<rpki::Digest> old{lab.ca.manifest()->hash(),
                                      heads(node).begin()->second.current};
  lab.ca.issue();
  lab.publish();
  lab.wait(59min);
  for (const rpki::Digest& hash : old) CHECK(store::read_object(database, hash));
  lab.wait(10min);
  for (const rpki::Digest& hash : old) CHECK_FALSE(store::read_object(database, hash));

  const auto pages_after_a_day = [&] {
    for (int round = 0; round < 144; ++round) {
      lab.rpki.issue_all();
      lab.publish();
      lab.wait(10min);
    }
    return database.integer("PRAGMA page_count");
  };
  const std::int64_t pages = pages_after_a_day();
  CHECK(pages_after_a_day() <= pages + (pages / 10));
  CHECK(store::verify(database).faults.empty());
}

}  // namespace test
