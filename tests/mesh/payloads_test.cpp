// The payload stage, in virtual time.
#include <numeric>

#include "mesh/payloads/reader.h"
#include "node/monitor/payload_search.h"
#include "node/monitor/status_json.h"
#include "node/routes/payloads_route.h"
#include "rig/attestations.h"
#include "rig/programs.h"
#include "rpki/objects/roa.h"
#include "sim/ca/churn.h"
#include "sim/ca/faults.h"
#include "sim/experiment/workload.h"
#include "support/catch.h"

namespace test {
namespace {

struct PayloadLab : Lab {
  explicit PayloadLab(sim::RpkiOptions options = {}) : Lab(std::move(options)) {}

  VirtualNode& add_validating(const std::string& name) {
    VirtualNode& added = add(name);
    added.settings.payloads = true;
    added.start();
    feed(added);
    return added;
  }
  /// A VRP that no other ROA has.
  rpki::Vrp new_vrp(const TestCa& issuer) { return {++last_origin, prefix_of(issuer), 24}; }
  rpki::RsyncUri issue(const Draft& draft) {
    rpki::RsyncUri uri = draft.sign();
    draft.ca.issue();
    publish();
    return uri;
  }

  std::uint32_t last_origin = 64495;
  VirtualNode& node = add_validating("node");
};

/// What the ROAs among these files say, whether or not they are valid.
std::set<std::string> vrps_on(const sim::Files& files, const std::set<std::string>& hashes) {
  std::set<std::string> vrps;
  for (const auto& [uri, blob] : files) {
    if (!uri.str().ends_with(".roa") || !hashes.contains(blob->hash().base64url())) continue;
    for (const rpki::Vrp& vrp : rpki::read_roa_content(rpki::skim_content(blob->bytes())))
      vrps.insert(csv_of(vrp));
  }
  return vrps;
}

std::vector<std::pair<rpki::Vrp, rpki::Time>> vrps_with_expiry(const VirtualNode& node) {
  std::vector<std::pair<rpki::Vrp, rpki::Time>> all;
  const auto payloads = payloads_of(node);
  mesh::PayloadReader<rpki::Vrp> reader(*payloads, payloads->made_at);
  while (const auto entry = reader.next()) all.emplace_back(entry->payload, entry->expires);
  return all;
}

}  // namespace

TEST_CASE(
    "A faulty ROA, ASPA or router certificate is refused with its cause, and costs only itself",
    "[quick]") {
  PayloadLab lab;
  const Tree before = served(lab.node);
  std::vector<std::pair<Flaw, rpki::RsyncUri>> files;
  const auto add = [&](const std::vector<Flaw>& flaws, const auto& make) {
    for (const Flaw& flaw : flaws) {
      Draft draft = make(std::to_string(files.size()));
      flaw.apply(draft);
      files.emplace_back(flaw, draft.sign());
    }
  };
  add(roa_flaws(),
      [&](const auto& stem) { return draft_roa(lab.ca, stem, {lab.new_vrp(lab.ca)}); });
  add(aspa_flaws(), [&](const auto& stem) { return draft_aspa(lab.ca, stem, {7}); });
  add(router_certificate_flaws(),
      [&](const auto& stem) { return draft_router_certificate(lab.ca, stem); });
  lab.ca.put_file("empty.roa", {});
  lab.ca.issue();
  lab.publish();

  for (const auto& [flaw, uri] : files) {
    CAPTURE(flaw.name, uri.str());
    if (flaw.reason.empty()) {
      CHECK(fault_of(lab.node, uri).empty());
    } else {
      CHECK_THAT(fault_of(lab.node, uri), mentions(flaw.reason));
    }
  }
  CHECK_THAT(fault_of(lab.node, lab.ca.directory().sibling("empty.roa")), mentions("is missing"));
  CHECK(served(lab.node).size() == before.size() + files.size() + 1);
  const auto payloads = payloads_of(lab.node);
  // The family's three, one from each of the six valid ROAs, and a second from one of those.
  CHECK(payloads->vrps == 9);
  CHECK(mesh::list_all<rpki::Aspa>(*payloads) ==
        std::vector{rpki::Aspa{as_number_of(lab.ca), {7}}});
  CHECK(mesh::list_all<rpki::RouterKey>(*payloads).size() == 1);
}

TEST_CASE("Under churn and faults, the payloads are those of the served ROAs, and of a fresh node",
          "[medium]") {
  const std::uint64_t seed = GENERATE(1U, 2U, 3U);
  PayloadLab lab({.manifest_lifetime = 30min});
  sim::Random random(seed);
  sim::Churn churn(lab.rpki, {.add_ca = 20, .remove_ca = 5, .key_rollover = 10}, random.fork());
  std::set<std::set<std::string>> distinct;
  for (int step = 0; step < 60; ++step) {
    CAPTURE(seed, step);
    lab.node.feed(churn.step(lab.world.now()));
    lab.wait(random.chance(0.1) ? 6min : 5s);
    if (random.chance(0.05)) {
      lab.restart(lab.node);
      lab.feed(lab.node);
    }
    std::set<std::string> hashes;
    for (const auto& [path, hash] : served(lab.node)) hashes.insert(hash);
    const std::set<std::string> vrps = vrps_of(lab.node);
    REQUIRE(vrps == vrps_on(lab.rpki.files(), hashes));
    REQUIRE(payloads_of(lab.node)->vrps == std::ssize(vrps));
    distinct.insert(vrps);
  }
  CHECK(distinct.size() > 5);
  const VirtualNode& fresh = lab.add_validating("fresh");
  REQUIRE(heads(fresh) == heads(lab.node));
  CHECK(vrps_with_expiry(fresh) == vrps_with_expiry(lab.node));
  CHECK(node::describe(*payloads_of(fresh))["anchors"] ==
        node::describe(*payloads_of(lab.node))["anchors"]);
}

TEST_CASE("A payload comes and goes on time, by its own dates and by those of all above it",
          "[quick]") {
  PayloadLab lab;
  const rpki::Vrp vrp = lab.new_vrp(lab.grandchild);
  const rpki::Time start = lab.world.now();
  const auto is_there_at = [&](std::chrono::seconds after) {
    lab.wait(start + after + 100ms - lab.world.scheduler().wall_time());
    return vrps_of(lab.node).contains(csv_of(vrp));
  };
  Draft draft = draft_roa(lab.grandchild, "a", {vrp});
  draft.wrapper.ee.validity.from = start + 60s;
  SECTION("its own") {
    draft.wrapper.ee.validity.until = start + 100s;
  }
  SECTION("a certificate's") {
    lab.ca.certify([&](sim::CertificateSpec& spec) { spec.validity.until = start + 100s; });
    lab.rpki.anchor().issue();
  }
  SECTION("a manifest's") {
    lab.ca.issue([&](sim::Issue& issue) { issue.manifest.validity.until = start + 100s; });
  }
  SECTION("a CRL's") {
    lab.rpki.anchor().issue([&](sim::Issue& issue) { issue.crl.validity.until = start + 100s; });
  }
  lab.issue(draft);
  CHECK_FALSE(is_there_at(59s));
  CHECK(is_there_at(60s));
  CHECK(vrps_with_expiry(lab.node).front() == std::pair(vrp, start + 100s));
  CHECK(is_there_at(100s));
  CHECK_FALSE(is_there_at(101s));
}

TEST_CASE("A ROA is judged again when its CA's CRL or resources change, and is examined only once",
          "[quick]") {
  PayloadLab lab;
  const rpki::Resources all = lab.ca.resources();
  const Draft draft = draft_roa(lab.ca, "a", {{64496, prefix_of(lab.ca, 15), 24}});
  const rpki::RsyncUri uri = lab.issue(draft);
  REQUIRE(fault_of(lab.node, uri).empty());
  REQUIRE(payloads_of(lab.node)->examined == 4);
  const auto recertify = [&](const rpki::Resources& resources) {
    lab.ca.set_resources(resources);
    lab.ca.certify();
    lab.rpki.anchor().issue();
    lab.publish();
  };

  rpki::Resources fewer = all;
  fewer[rpki::Family::ipv4].ranges = {prefix_of(lab.ca).range()};
  recertify(fewer);
  CHECK_THAT(fault_of(lab.node, uri), mentions("which its issuer does not hold"));
  recertify(all);
  CHECK(fault_of(lab.node, uri).empty());
  CHECK(vrps_of(lab.node).size() == 4);
  lab.ca.revoke_serial(draft.wrapper.ee.serial);
  lab.ca.issue();
  lab.publish();
  CHECK_THAT(fault_of(lab.node, uri), mentions("is revoked"));
  CHECK(payloads_of(lab.node)->examined == 4);

  const std::set<std::string> vrps = vrps_of(lab.node);
  lab.restart(lab.node);
  CHECK(vrps_of(lab.node) == vrps);
  CHECK(payloads_of(lab.node)->examined == 0);
  lab.node.settings.release = "another";
  lab.restart(lab.node);
  CHECK(payloads_of(lab.node)->examined == 4);
}

TEST_CASE("A VRP that two ROAs have is listed once, and stays until both have gone", "[quick]") {
  PayloadLab lab;
  const rpki::Vrp vrp = lab.new_vrp(lab.ca);
  Draft brief = draft_roa(lab.grandchild, "brief", {vrp});
  brief.wrapper.ee.validity.until -= 1h;
  lab.issue(brief);
  const Draft lasting = draft_roa(lab.ca, "lasting", {vrp});
  lab.issue(lasting);
  CHECK(payloads_of(lab.node)->tals.at(0).vrps == 4);
  CHECK(vrps_with_expiry(lab.node).front() == std::pair(vrp, lasting.wrapper.ee.validity.until));
  lab.ca.drop_file(lasting.name);
  lab.ca.issue();
  lab.publish();
  CHECK(vrps_with_expiry(lab.node).front() == std::pair(vrp, brief.wrapper.ee.validity.until));
  sim::inject(lab.rpki, lab.grandchild, sim::CaFault::revoked_certificate);
  lab.publish();
  CHECK_FALSE(vrps_of(lab.node).contains(csv_of(vrp)));
  CHECK(payloads_of(lab.node)->tals.at(0).vrps == 2);
}

TEST_CASE(
    "The ASPAs of one customer are merged, and count for nothing if that makes too long a list",
    "[quick]") {
  PayloadLab lab;
  const auto providers = [&] {
    const auto aspas = mesh::list_all<rpki::Aspa>(*payloads_of(lab.node));
    return aspas.empty() ? std::vector<std::uint32_t>() : aspas.front().providers;
  };
  lab.issue(draft_aspa(lab.ca, "none", {0}));
  CHECK(providers() == std::vector<std::uint32_t>{0});
  lab.issue(draft_aspa(lab.ca, "some", {3, 5}));
  lab.issue(draft_aspa(lab.grandchild, "more", {4, 5}));
  CHECK(providers() == std::vector<std::uint32_t>{3, 4, 5});
  std::vector<std::uint32_t> many(mesh::most_providers);
  std::iota(many.begin(), many.end(), 10);
  lab.issue(draft_aspa(lab.ca, "many", many));
  CHECK(providers().empty());
  CHECK_THAT(log_of(lab.node), mentions("so none counts"));
  const node::FoundPayloads found = node::search_payloads(
      *payloads_of(lab.node), node::Query::parse(std::to_string(as_number_of(lab.ca))));
  CHECK(std::ranges::none_of(found.valid, [](const auto& valid) {
    return std::holds_alternative<rpki::Aspa>(valid.payload);
  }));
  CHECK_THAT(found.invalid.at(0).reason, mentions("so none counts"));
}

TEST_CASE("No payloads are served while a new TAL's are coming, or once most have expired",
          "[quick]") {
  PayloadLab lab;
  const auto status = [&] {
    return node::answer_payloads(lab.node.relay(), {"GET", "/"}, "")->status;
  };
  REQUIRE(status() == 200);
  Family other(lab.world.now(), {.name = "other", .host = "other.example.net", .key_seed = 2});
  other.rpki.publish();
  VirtualNode& peer = lab.world.add_node("peer", {.policy = {.tals = {other.rpki.tal()}}});
  peer.start();
  peer.feed_anchor(other.rpki.files().at(other.rpki.anchor().certificate_uri()));
  peer.feed(sim::as_changes(other.rpki.files()));
  lab.wait(2s);

  mesh::Settings next = lab.node.settings;
  next.policy.tals.push_back(other.rpki.tal());
  next.peers = {peer.url()};
  lab.node.relay().reconfigure(next);
  lab.wait(150ms);
  CHECK(status() == 503);
  CHECK(lab.node.relay().view().get()->is_ready());
  REQUIRE(lab.within(30s, [&] { return status() == 200; }));
  CHECK(payloads_of(lab.node)->tals.at(1).vrps == 3);

  lab.node.set_skew(std::chrono::days(30));
  CHECK(status() == 503);
}

TEST_CASE("The payloads know their first expiry, also once that CA has been reissued", "[quick]") {
  PayloadLab lab({.manifest_lifetime = 1h});
  const rpki::Time first = payloads_of(lab.node)->first_expiry;
  REQUIRE(first > lab.world.now());
  REQUIRE(first <= lab.world.now() + 1h);
  for (int round = 0; round < 2; ++round) {
    lab.wait(40min);
    lab.rpki.set_time(lab.world.now());
    lab.rpki.issue_all();
    lab.publish();
  }
  const rpki::Time next = payloads_of(lab.node)->first_expiry;
  CHECK(next > lab.world.now());
  CHECK(next <= lab.world.now() + 1h);
}

TEST_CASE("Each CCR has the payloads of its own manifests, however fast the tree moves",
          "[medium]") {
  PayloadLab lab;
  std::map<rpki::Digest, std::size_t> roas_by_manifest;
  int checked = 0;
  for (int step = 0; step < 40; ++step) {
    lab.ca.add_roa();
    lab.ca.issue();
    roas_by_manifest[lab.ca.manifest()->hash()] = lab.ca.roa_count();
    lab.node.feed(lab.rpki.publish());
    lab.node.relay().get_served_state([&](const std::optional<mesh::ServedState>& state) {
      const rpki::Ccr ccr = mesh::make_ccr(*lab.node.store->open_reader(), state.value());
      for (const rpki::ManifestInstance& manifest : *ccr.manifests) {
        if (!roas_by_manifest.contains(manifest.ref.hash)) continue;
        CHECK(ccr.vrps->size() == roas_by_manifest.at(manifest.ref.hash) + 2);
        ++checked;
      }
    });
    lab.wait(step % 4 == 3 ? 4s : 600us);
  }
  CHECK(checked > 30);
}

TEST_CASE("A spool gives the VRPs of any round, and the changes between two",
          "[medium][programs]") {
  const sim::TemporaryFolder spool;
  Lab lab;
  for (const std::string name : {"ams", "plain"}) {
    VirtualNode& node = lab.add(name);
    node.spool.folder = spool / name;
    node.settings.payloads = name == "ams";
    node.start();
    lab.feed(node);
  }
  const auto csv_now = [&] {
    std::string csv = "ASN,IP Prefix,Max Length\n";
    for (const rpki::Vrp& vrp : mesh::list_all<rpki::Vrp>(*payloads_of(*lab.fed_nodes[0])))
      csv += csv_of(vrp) + "\n";
    return csv;
  };
  const auto print = [&](const Args& more, const char* node = "ams") {
    return erikmesh(Args{"spool", "payloads", spool / node} + more);
  };
  lab.wait(10min);
  const std::string early = rpki::to_rfc3339(lab.world.now());
  const std::string early_csv = csv_now();
  lab.sibling.revoke_roa();
  draft_roa(lab.sibling, "a", {{64496, prefix_of(lab.sibling, 1), 26}}).sign();
  lab.sibling.issue();
  lab.publish();
  lab.wait(10min);

  CHECK(print({"--time", early}).output == early_csv);
  CHECK(print({}).output == csv_now());
  CHECK(vrps_in(print({"--json"}).output) == vrps_of(*lab.fed_nodes[0]));
  CHECK(print({"--since", early}).output ==
        fmt::format("Change,ASN,IP Prefix,Max Length\nremoved,AS{},{},24\nadded,AS64496,{},26\n",
                    as_number_of(lab.sibling), prefix_of(lab.sibling).str(),
                    prefix_of(lab.sibling, 1).str()));
  CHECK(Json::parse(print({"--since", early, "--json"}).output)["added"][0]["maxLength"] == 26);
  CHECK_THAT(print({}, "plain").errors, mentions("did not validate payloads"));
  CHECK_THAT(print({spool / "plain"}).errors, mentions("choose one with --node: ams, plain"));
  CHECK_THAT(print({"--time", "2026-02-01T00:00:00Z"}).errors,
             mentions("has days from 2026-03-01"));
}

TEST_CASE(
    "Shared rows stay equal to a set under seeded edits, and earlier copies stay as they were",
    "[quick]") {
  sim::Random random(1);
  mesh::SharedRows<std::uint64_t> rows;
  std::set<std::uint64_t> expected;
  const auto listed = [](const auto& from) {
    std::vector<std::uint64_t> all;
    for (mesh::SharedRows<std::uint64_t>::Cursor at(from); at.get() != nullptr; at.advance())
      all.push_back(*at.get());
    return all;
  };
  for (int round = 0; round < 40; ++round) {
    std::set<std::uint64_t> flipped;
    const std::uint64_t start = random.below(8000);
    for (std::uint64_t left = random.below(3000); left > 0; --left)
      flipped.insert(start + random.below(2000));
    const auto before = rows;
    const std::vector<std::uint64_t> was(expected.begin(), expected.end());
    std::vector<std::uint64_t> removed;
    std::vector<std::uint64_t> added;
    for (const std::uint64_t row : flipped)
      (expected.erase(row) > 0 ? removed : added).push_back(row);
    expected.insert(added.begin(), added.end());
    rows.edit(removed, added);
    REQUIRE(std::ranges::equal(listed(rows), expected));
    REQUIRE(listed(before) == was);
    const std::uint64_t* found = rows.lower_bound(start);
    REQUIRE((found == nullptr ? expected.lower_bound(start) == expected.end()
                              : *found == *expected.lower_bound(start)));
  }
}

TEST_CASE("A huge ROA is relayed, but is not unpacked for payloads", "[medium]") {
  PayloadLab lab;
  const std::size_t prefixes = GENERATE(100'000U, 300'000U);
  const rpki::Vrp vrp = lab.new_vrp(lab.sibling);
  Draft draft = draft_roa(lab.sibling, "huge", {vrp});
  draft.content = draft_roa(lab.sibling, "huge", std::vector(prefixes, vrp)).content;
  const rpki::RsyncUri roa = lab.issue(draft);
  CHECK(serves(lab.node, lab.sibling));
  CHECK(vrps_of(lab.node).contains(csv_of(vrp)) == (prefixes == 100'000));
  if (prefixes > 100'000) CHECK_THAT(fault_of(lab.node, roa), mentions("over 2097152 bytes"));
}

TEST_CASE("A branch with too many payloads loses only its own, and has them back when they fit",
          "[quick]") {
  PayloadLab lab;
  const std::set<std::string> honest = vrps_of(lab.node);
  lab.node.settings.limits.payloads = 200;
  lab.restart(lab.node);
  lab.feed(lab.node);
  const int roas_each = GENERATE(40, 60);
  std::vector<TestCa*> greedy;
  for (int i = 0; i < 8; ++i) {
    TestCa& ca =
        *greedy.emplace_back(&lab.rpki.add_ca(lab.sibling, {.resources = lab.sibling.resources()}));
    ca.issue({}, 10s);
    for (int roa = 0; roa < roas_each; ++roa)
      draft_roa(ca, std::to_string(roa), {lab.new_vrp(ca)}).sign();
  }
  lab.rpki.issue_all();
  lab.publish();
  const rpki::Vrp late = lab.new_vrp(lab.ca);
  lab.issue(draft_roa(lab.ca, "late", {late}));
  const std::set<std::string> vrps = vrps_of(lab.node);
  CHECK(std::ranges::includes(vrps, honest));
  CHECK(vrps.contains(csv_of(late)));
  CHECK(vrps.size() == honest.size() + 1 + (roas_each == 40 ? 160 : 0));
  CHECK_THAT(log_of(lab.node), mentions("max-payloads"));

  for (TestCa* ca : std::span(greedy).first(4)) lab.rpki.revoke_and_remove(*ca);
  lab.publish();
  CHECK(vrps_of(lab.node).size() == vrps.size());
}

TEST_CASE(
    "A spool's history has each change once, with the node that saw it first, even between two "
    "rounds",
    "[medium][programs]") {
  const sim::TemporaryFolder spool;
  Lab lab;
  for (const std::string name : {"nyc", "ams"}) {
    VirtualNode& node = lab.add(name);
    node.spool.folder = spool / name;
    node.spool.interval = 1h;
    node.settings.payloads = true;
    if (name == "ams") node.settings.peers = {"http://nyc"};
    node.start();
    if (name == "nyc") lab.feed(node);
  }
  const rpki::Prefix prefix = prefix_of(lab.sibling, 1);
  Args times;
  const auto change = [&](bool adds) {
    lab.wait(3min + 7s);
    lab.sibling.issue();  // A ROA lasts for a day from then.
    if (adds) draft_roa(lab.sibling, "a", {{64496, prefix, 26}}).sign();
    if (!adds) lab.sibling.drop_file("a.roa");
    lab.rpki.issue_all();
    times.push_back(rpki::to_rfc3339(lab.world.now()));
    lab.publish();
  };
  change(true);
  change(false);
  lab.wait(23h);
  change(true);
  lab.wait(3h);

  const auto history = [&](const Args& more) {
    return erikmesh(Args{"spool", "history"} + more + Args{spool / "ams", spool / "nyc"});
  };
  const Json changes = Json::parse(history({"--json", prefix.str()}).output)["changes"];
  REQUIRE(changes.size() == 3);
  for (std::size_t i = 0; i < 3; ++i) {
    CHECK(changes[i]["change"] == (i == 1 ? "removed" : "added"));
    CHECK(*rpki::parse_time(node::plain_text(changes[i]["time"])) - *rpki::parse_time(times[i]) <=
          2s);
    CHECK(changes[i]["seen"].size() == 2);
    CHECK(changes[i]["seen"][0]["node"] == "nyc");
    CHECK(changes[i]["roa"] == lab.sibling.directory().sibling("a.roa").str());
  }
  CHECK(captures(history({"AS64496"}).output, "(,nyc,2,)").size() == 3);
  CHECK(captures(history({"--since", times[2], "AS64496"}).output, "(added|removed)") ==
        Args{"added"});
  CHECK(captures(history({"--time", times[2], "AS64497"}).output, "(added|removed)").empty());
  CHECK(history({"nonsense"}).status == 2);
}

}  // namespace test
