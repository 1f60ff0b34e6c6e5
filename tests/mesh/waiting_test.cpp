// What waits for another repository and what does not, and what a node says of it.
#include "rig/lab.h"
#include "sim/ca/rrdp_publisher.h"
#include "sim/experiment/workload.h"
#include "support/catch.h"

namespace test {
namespace {

/// `sibling` and `far` have the same resources, in two RRDP repositories that a node polls.
struct SharedResources : Lab {
  SharedResources()
      : Lab({.notifications = {{"rpki.example.net", "https://one/notification.xml"},
                               {"rpki.example.org", "https://two/notification.xml"}},
             .https_uri = "https://one/ta.cer"}) {
    world.add_server("one", sim::make_rrdp_handler({one}));
    far.add_roa();
    rpki.issue_all();
    rpki.publish();
    one->add_file("/ta.cer", rpki.files().at(rpki.anchor().certificate_uri()));
    for (const auto& publisher : {one, two}) publisher->publish(sim::as_changes(rpki.files()));
    node.settings.origins = node.settings.allow_private_hosts = true;
    node.start();
    wait(5s);
    REQUIRE(served(node) == tree_of(rpki.files()));
  }

  void issue(std::initializer_list<TestCa*> issuers) {
    for (TestCa* issuer : issuers) issuer->issue();
    const auto changes = rpki.publish();
    for (const auto& publisher : {one, two}) publisher->publish(changes);
  }

  /// Its next read never ends.
  void stall_the_second() {
    world.network().set_quality([this](sim::HostId from, sim::HostId to) {
      return sim::LinkQuality{.round_trip = from == second || to == second ? 25s : 50ms};
    });
  }

  void await_read_of_the_first() {
    const auto has_read = [&] {
      return std::get<std::uint64_t>(
                 source_of(node, one->notification_url()).details.at("serial")) == one->serial();
    };
    REQUIRE(within(70s, has_read));
    wait(1s);
  }

  mesh::Explanation explain(const rpki::RsyncUri& uri) {
    std::optional<mesh::Explanations> found;
    node.relay().ledger_queue().ask(mesh::input::Explain{{.places = {uri}, .most = 1}},
                                    [&](auto answer) { found = std::move(answer); });
    wait(100ms);
    return found.value().chains.at(0);
  }

  std::shared_ptr<sim::RrdpPublisher> one =
      std::make_shared<sim::RrdpPublisher>("https://one", "rpki.example.net");
  std::shared_ptr<sim::RrdpPublisher> two =
      std::make_shared<sim::RrdpPublisher>("https://two", "rpki.example.org");
  sim::HostId second = world.add_server("two", sim::make_rrdp_handler({two}));
  TestCa& far =
      rpki.add_ca(rpki.anchor(), {.host = "rpki.example.org", .resources = sibling.resources()});
  VirtualNode& node = add("node");
};

}  // namespace

TEST_CASE("Busy siblings in two repositories that only add never wait for each other", "[quick]") {
  SharedResources lab;
  if (GENERATE(false, true)) lab.stall_the_second();
  for (int poll = 0; poll < 5; ++poll) {
    for (int i = 0; i < 3; ++i) {
      for (TestCa* issuer : {&lab.sibling, &lab.far}) issuer->add_roa();
      lab.issue({&lab.sibling, &lab.far});
    }
    lab.await_read_of_the_first();
    CHECK(serves(lab.node, lab.sibling));
  }
}

TEST_CASE("A removal waits one poll at most for another repository, alone, and the node says so",
          "[quick]") {
  SharedResources lab;
  lab.stall_the_second();
  // Each read of it takes a request for each of these deltas.
  for (int i = 0; i < 20; ++i) lab.issue({&lab.far});
  const std::string added = lab.sibling.add_roa();
  for (TestCa* issuer : {&lab.sibling, &lab.grandchild}) issuer->revoke_roa();
  lab.issue({&lab.sibling, &lab.grandchild});
  lab.await_read_of_the_first();
  CHECK(serves(lab.node, lab.grandchild));
  REQUIRE_FALSE(serves(lab.node, lab.sibling));

  const std::vector<mesh::Wait> waits = lab.node.relay().report().waits;
  REQUIRE(waits.size() == 1);
  CHECK(waits[0].uri == lab.sibling.manifest_uri().str());
  CHECK_THAT(waits[0].cause, mentions("the next read of https://two/notification.xml"));
  const mesh::Explanation explanation = lab.explain(lab.sibling.directory().sibling(added));
  CHECK(explanation.finding == mesh::Finding::waiting);
  CHECK_THAT(explanation.answer, mentions(waits[0].cause));

  // Nothing later prolongs the wait.
  const sim::Blob waiting = lab.sibling.manifest();
  lab.sibling.revoke_roa();
  lab.issue({&lab.sibling});
  CHECK(lab.within(1min, [&] { return serves(lab.node, waiting); }));
}

TEST_CASE("A child's renewed or widened certificate does not wait for its repository", "[quick]") {
  SharedResources lab;
  lab.stall_the_second();
  for (int i = 0; i < 20; ++i) lab.issue({&lab.far});
  if (GENERATE(false, true)) lab.far.set_resources(sim::all_resources());
  lab.far.certify();
  lab.issue({&lab.rpki.anchor()});
  lab.await_read_of_the_first();
  CHECK(serves(lab.node, lab.rpki.anchor()));
}

TEST_CASE("Siblings in two repositories can swap ROAs at any moment without a gap", "[medium]") {
  SharedResources lab;
  const auto roas_in = [](const Tree& tree) {
    return std::ranges::count_if(tree,
                                 [](const auto& file) { return file.first.ends_with(".roa"); });
  };
  const auto roas = roas_in(served(lab.node));
  std::ptrdiff_t fewest = roas;
  lab.node.on_view = [&](const mesh::View&) {
    fewest = std::min(fewest, roas_in(served(lab.node)));
  };
  for (int round = 0; round < 20; ++round) {
    lab.sibling.move_roa_to(lab.far);
    lab.far.move_roa_to(lab.sibling);
    lab.issue({&lab.sibling, &lab.far});
    REQUIRE(lab.within(3min, [&] { return served(lab.node) == tree_of(lab.rpki.files()); }));
    lab.wait(round * 3s);
  }
  CHECK(fewest == roas);
  lab.node.on_view = {};
}

TEST_CASE("A second trust anchor certificate during the first fill takes the first one's place",
          "[quick]") {
  Lab lab;
  for (int i = 0; i < 300; ++i) lab.rpki.add_ca(lab.ca);
  lab.rpki.issue_all();
  lab.publish();
  TestCa& anchor = lab.rpki.anchor();
  VirtualNode& node = lab.add("node");
  node.start();
  node.feed_anchor(lab.rpki.files().at(anchor.certificate_uri()));
  node.feed(sim::as_changes(lab.rpki.files()));
  while (node.relay().report().valid_cas == 0) lab.wait(100us);
  REQUIRE(heads(node).empty());

  anchor.rename_manifest();
  anchor.issue();
  node.feed_anchor(anchor.files().at(anchor.certificate_uri()));
  node.feed(lab.rpki.publish());
  lab.wait(10s);
  CHECK(served(node) == tree_of(lab.rpki.files()));
  CHECK(std::ranges::count(alerts_of(node), "store-damaged") == 0);
}

TEST_CASE("With --trust-sources, a CA whose manifest has expired leaves for good", "[quick]") {
  Lab lab;
  lab.sibling.issue(
      [&](sim::Issue& issue) { issue.manifest.validity.until = lab.world.now() + 1min; });
  lab.publish();
  VirtualNode& node = lab.add("node");
  node.settings.policy = {.trust_sources = true};
  node.start();
  lab.feed(node);
  REQUIRE(node.relay().report().valid_cas == 4);
  lab.wait(2min);
  const bool is_still_offered = GENERATE(true, false);
  if (!is_still_offered) lab.restart(node);
  CHECK(node.relay().report().valid_cas == 3);
  CHECK(node.relay().report().unserved_cas == 0);
  CHECK(node.relay().report().refused == (is_still_offered ? 1 : 0));
}

TEST_CASE("A forget that the store rolls back is not answered with success", "[quick]") {
  Lab lab;
  VirtualNode& node = lab.add_fed_node();
  const auto forget = [&] {
    std::optional<std::optional<std::size_t>> answer;
    node.relay().ledger_queue().ask(mesh::input::Forget{mesh::ForgetTarget("rpki.example.net")},
                                    [&](auto count) { answer = count; });
    lab.wait(500ms);
    return answer.value();
  };
  // The marks are written, and the work that follows them then fails.
  node.store->writer().execute(
      "CREATE TRIGGER full BEFORE INSERT ON held WHEN NOT new.forgotten "
      "BEGIN SELECT raise(FAIL, 'disk is full'); END");
  CHECK_FALSE(forget().has_value());
  CHECK_FALSE(node.relay().view().get()->is_ready());
  CHECK(node.relay().report().valid_cas == 4);

  node.store->writer().execute("DROP TRIGGER full");
  REQUIRE(lab.within(1min, [&] { return node.relay().view().get()->is_ready(); }));
  CHECK(forget() == 4);
}

}  // namespace test
