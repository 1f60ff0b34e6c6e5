// Work follows the change: what has been checked is not checked again, and that changes no verdict.
#include "rig/lab.h"
#include "sim/ca/churn.h"
#include "sim/ca/populate.h"
#include "sim/experiment/workload.h"
#include "support/catch.h"

namespace test {
namespace {

/// Since the node started.
std::uint64_t checks_of(Lab& lab, const VirtualNode& node) {
  lab.wait(1s);
  return node.relay().report().checks;
}

/// Two RPKIs under churn, a relay that has all that they publish, and a node that keeps its store
/// through one change of settings after another.
class Veteran {
 public:
  explicit Veteran(std::uint64_t seed) : random_(seed) {
    relay_.settings.policy = {.trust_sources = true};
    relay_.start();
    for (sim::TestRpki* each : {&first_, &second_}) {
      sim::populate(*each, {.cas = 60, .objects = 400, .fqdns = 2, .oldest = 6 * 24h}, random_);
      each->add_ca(*each->cas().back()).issue();
      each->cas().back()->parent()->issue();
      relay_.feed(each->publish());
    }
    lab_.wait(5s);
  }

  void change_the_rpki() {
    for (int i = 0; i < 10; ++i) {
      relay_.feed(churn_.step(lab_.world.now()));
      lab_.wait(3s);
    }
  }

  /// Returns whether the node served its stored tree at once.
  bool restart_and_compare(bool is_rpki_as_it_was) {
    change_a_setting();
    VirtualNode& fresh = lab_.world.add_node(fmt::format("fresh{}", ++restarts_), settings_);
    node_.halt(sim::Halt::crash);
    node_.settings = settings_;
    node_.start();
    const auto first_view = node_.relay().view().get();
    fresh.start();
    lab_.wait(40s);
    CHECK(heads(node_) == heads(fresh));
    CHECK(served(node_) == served(fresh));
    if (first_view->is_serving() && is_rpki_as_it_was) CHECK(first_view->heads == heads(fresh));
    fresh.halt(sim::Halt::crash);
    return first_view->is_serving();
  }

 private:
  void change_a_setting() {
    const mesh::Limits usual;
    const auto usual_or = [&](std::uint64_t value, std::uint64_t least, std::uint64_t most) {
      return random_.chance(0.5) ? value : random_.between(least, most);
    };
    mesh::Policy& policy = settings_.policy;
    switch (random_.below(8)) {
      case 0:
        policy.tals = {first_.tal(), second_.tal()};
        if (random_.chance(0.6))
          policy.tals.erase(policy.tals.begin() + static_cast<int>(random_.below(2)));
        break;
      case 1:
        settings_.limits.ca_depth = usual_or(usual.ca_depth, 1, 3);
        break;
      case 2:
        settings_.limits.manifest_files = usual_or(usual.manifest_files, 5, 70);
        break;
      case 3:
        settings_.limits.object_bytes = usual_or(usual.object_bytes, 6000, 9000);
        break;
      case 4:
        policy.at = start_ + std::chrono::hours(random_.between(1, 100));
        break;
      default:
        policy.at = *policy.at + std::chrono::hours(random_.between(0, 4));
    }
    settings_.anchor_files.clear();
    for (sim::TestRpki* each : {&first_, &second_})
      settings_.anchor_files.push_back(
          {"ta", each->files().at(each->anchor().certificate_uri())->bytes()});
  }

  Lab lab_;
  sim::Random random_;
  rpki::Time start_ = lab_.world.now();
  sim::TestRpki first_{start_, {.name = "first", .host = "first.example.net", .key_seed = 1}};
  sim::TestRpki second_{start_, {.name = "second", .host = "second.example.net", .key_seed = 2}};
  sim::Churn churn_{first_,
                    {.reissue = 5,
                     .key_rollover = 2,
                     .move_resources = 2,
                     .reissue_certificate = 4,
                     .shrink = 2,
                     .revoke_ca = 2},
                    random_.fork()};
  VirtualNode& relay_ = lab_.add("relay");
  VirtualNode& node_ = lab_.add("veteran");
  mesh::Settings settings_{.policy = {.tals = {first_.tal(), second_.tal()}, .at = start_ + 23h},
                           .peers = {"http://relay"}};
  int restarts_ = 0;
};

}  // namespace

TEST_CASE("A restart checks no signature again, unless the release or the findings have changed",
          "[quick]") {
  Lab lab;
  VirtualNode& node = lab.add_fed_node();
  const std::uint64_t all = checks_of(lab, node);
  REQUIRE(all == 11);
  std::uint64_t expected = all;
  SECTION("as it was") {
    expected = 0;
  }
  SECTION("another release") {
    node.settings.release = "99.0.0";
  }
  SECTION("damaged findings") {
    node.store->writer().execute(
        "UPDATE findings SET bytes = CAST(substr(bytes, 1, length(bytes) - 1) || 'x' AS BLOB)");
  }
  lab.restart(node);
  CHECK(checks_of(lab, node) == expected);
  CHECK(served(node) == tree_of(lab.rpki.files()));
}

TEST_CASE("A parent's new certificate costs no check below it, and a renewal no work at all",
          "[medium]") {
  Lab lab;
  VirtualNode& node = lab.add_fed_node();
  const std::uint64_t before = checks_of(lab, node);
  const std::uint64_t revision = node.relay().report().revision;
  const bool is_renewal = GENERATE(true, false);
  if (GENERATE(true, false)) lab.ca.revoke();
  if (!is_renewal) lab.ca.set_resources(sim::all_resources());
  lab.ca.certify([&](sim::CertificateSpec& spec) { spec.validity.until = lab.world.now() + 1h; });
  lab.rpki.anchor().issue();
  lab.publish();
  CHECK(served(node) == tree_of(lab.rpki.files()));
  CHECK(checks_of(lab, node) == before + 3);
  CHECK((node.relay().report().revision == revision) == is_renewal);

  // It is the new certificate that counts from now on.
  lab.wait(61min);
  CHECK_FALSE(serves(node, lab.ca));
  CHECK_FALSE(serves(node, lab.grandchild));
  CHECK(serves(node, lab.sibling));
}

TEST_CASE("After a restart, what has lapsed is left out at once, unless it takes others with it",
          "[medium]") {
  Lab lab;
  for (int i = 0; i < 120; ++i) lab.rpki.add_ca(lab.rpki.anchor());
  lab.rpki.issue_all();
  const bool is_parent = GENERATE(false, true);
  TestCa& brief = is_parent ? lab.ca : lab.sibling;
  brief.issue([&](sim::Issue& issue) { issue.crl.validity.until = lab.world.now() + 1min; });
  lab.publish();
  VirtualNode& node = lab.add_fed_node();
  REQUIRE(serves(node, brief));
  node.halt(sim::Halt::crash);
  lab.wait(2min);
  node.start();
  CHECK(node.relay().view().get()->is_ready() == !is_parent);
  if (is_parent) lab.wait(1s);
  CHECK(node.relay().view().get()->is_ready());
  CHECK_FALSE(serves(node, brief));
  CHECK(serves(node, lab.grandchild) == !is_parent);
}

TEST_CASE("After any change of TALs, time or limits, a node serves what a fresh one would",
          "[slow]") {
  int served_at_once = 0;
  for (std::uint64_t seed = 1; seed <= 3; ++seed) {
    Veteran veteran(seed);
    for (int round = 0; round < 20; ++round) {
      CAPTURE(seed, round);
      const bool changes = round % 4 == 3;
      if (changes) veteran.change_the_rpki();
      served_at_once += veteran.restart_and_compare(!changes) ? 1 : 0;
    }
  }
  CHECK(served_at_once >= 5);
}

TEST_CASE("A small change is served while a large subtree elsewhere is still being judged",
          "[medium]") {
  Lab lab;
  VirtualNode& node = lab.add_fed_node();
  const std::vector<std::pair<TestCa*, sim::ChildOptions>> wanted(1000, {&lab.grandchild, {}});
  for (TestCa* child : lab.rpki.add_cas(wanted)) child->issue();
  lab.grandchild.issue();
  const auto large_change = lab.rpki.publish();
  lab.sibling.add_roa();
  lab.sibling.issue();
  std::optional<std::uint64_t> size_with_the_change;
  node.on_view = [&](const mesh::View& view) {
    node.feed(lab.rpki.publish());
    if (!size_with_the_change && serves(node, lab.sibling))
      size_with_the_change = mesh::count_manifests(view.heads);
  };
  node.feed(large_change);
  lab.wait(1s);
  node.on_view = {};
  CHECK(size_with_the_change.value() < 1000);
  CHECK(served(node) == tree_of(lab.rpki.files()));
}

}  // namespace test
