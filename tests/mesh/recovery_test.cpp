// A node gets over wrong clocks, odd peers and moves by itself, and says what it cannot serve.
#include "mesh/gate/report.h"
#include "mesh/tree/responder.h"
#include "rig/lab.h"
#include "sim/ca/rrdp_publisher.h"
#include "sim/experiment/workload.h"
#include "store/db/verify.h"
#include "support/catch.h"

namespace test {
namespace {

sim::Blob anchor_of(Lab& lab) {
  return lab.rpki.files().at(lab.rpki.anchor().certificate_uri());
}

bool uses_anchor(const VirtualNode& node, const sim::Blob& certificate) {
  const auto view = node.relay().view().get();
  return view->anchors.size() == 1 && view->anchors.front().hash == certificate->hash();
}

/// `URI: reason`, a line for each.
std::string refusals_of(Lab& lab, const VirtualNode& node) {
  lab.wait(1s);
  std::string text;
  for (const mesh::Refusal& refusal : node.relay().report().refusals)
    text += fmt::format("{}: {}\n", refusal.uri, refusal.reason);
  return text;
}

/// What a relay answers just now, without a network in between.
http::ResponsePtr answer_of(const VirtualNode& relay, const http::Request& request) {
  mesh::Responder responder(relay.relay().view(), relay.store);
  if (!mesh::Responder::serves(request.path())) return nullptr;
  mesh::Answer answer = responder.answer(request.path());
  if (answer.body.empty()) return nullptr;
  auto response = std::make_shared<http::Response>(http::Response{.body = std::move(answer.body)});
  if (!answer.anchors_tag.empty()) response->headers.add(node::anchors_header, answer.anchors_tag);
  return response;
}

http::ResponsePtr denial(int status) {
  return std::make_shared<http::Response>(
      status == 302 ? http::Response{status, {{"location", "https://login.example.net/"}}}
                    : http::Response{status});
}

}  // namespace

TEST_CASE("A node that starts with its clock far ahead serves once the clock is right",
          "[medium]") {
  Lab lab;
  VirtualNode& origin = lab.add_member("origin");
  origin.start();
  lab.feed(origin);
  const sim::TemporaryFolder tree;
  sim::write_changes(sim::as_changes(lab.rpki.files()), tree.path());
  auto publisher = std::make_shared<sim::RrdpPublisher>("https://rrdp.example.net");
  publisher->publish(sim::as_changes(lab.rpki.files()));
  lab.world.add_server("rrdp.example.net", sim::make_rrdp_handler({publisher}));

  VirtualNode& node = lab.add("late");
  SECTION("a peer") {
    node.settings.peers = {origin.url()};
  }
  SECTION("a member") {
    node.membership = {origin.membership.keys, {origin.url()}};
  }
  SECTION("a folder") {
    node.settings.imports = {tree.path()};
  }
  SECTION("a repository") {
    node.settings.rrdp_urls = {publisher->notification_url()};
    node.settings.anchor_files = {{"ta", anchor_of(lab)->bytes()}};
  }
  node.set_skew(std::chrono::days(400));
  node.start();
  lab.wait(3min);
  REQUIRE_FALSE(node.relay().view().get()->is_ready());
  CHECK_THAT(log_of(node), mentions("expired"));
  node.set_skew({});
  CHECK(lab.within(3min, [&] { return node.relay().view().get()->is_ready(); }));
  CHECK(served(node) == tree_of(lab.rpki.files()));
}

TEST_CASE("Of two trust anchor certificates with the same dates, all take the one published last",
          "[quick]") {
  Lab lab;
  const sim::Blob first = anchor_of(lab);
  const rpki::Validity dates = rpki::parse_certificate(first->bytes()).validity;
  VirtualNode& origin = lab.add_fed_node();
  VirtualNode& near = lab.add_follower("near", {origin.url(), "http://far"});
  VirtualNode& far = lab.add_follower("far", {near.url()});
  const bool sorts_higher = GENERATE(true, false);
  const auto all_use = [&](const sim::Blob& certificate) {
    return lab.within(5min, [&] {
      return uses_anchor(origin, certificate) && uses_anchor(near, certificate) &&
             uses_anchor(far, certificate);
    });
  };
  REQUIRE(all_use(first));

  // The far node misses the change, and returns with the old one to a node that has forgotten it.
  far.halt(sim::Halt::crash);
  sim::Blob second;
  while (!second || (second->hash() > first->hash()) != sorts_higher) {
    lab.rpki.anchor().certify([&](sim::CertificateSpec& spec) { spec.validity = dates; });
    lab.publish();
    second = anchor_of(lab);
  }
  origin.feed_anchor(second);
  REQUIRE(lab.within(5min, [&] { return uses_anchor(near, second); }));
  lab.restart(near);
  far.settings.anchor_files = {{"an old copy", first->bytes()}};
  far.start();
  lab.wait(5min);
  CHECK(all_use(second));

  origin.feed_anchor(first);
  CHECK(all_use(first));
}

TEST_CASE("A peer that redirects or denies is reported so, and what it offered stays", "[medium]") {
  Lab lab;
  const VirtualNode& origin = lab.add_fed_node();
  Site& front = lab.add_site("front");
  const int status = GENERATE(302, 401, 403, 407);
  const std::string denied = GENERATE("/", "/.well-known/ni/");
  const bool has_worked = GENERATE(true, false);
  CAPTURE(status, denied, has_worked);
  bool denies = !has_worked;
  front.otherwise([&](const http::Request& request) {
    return denies && request.path().starts_with(denied) ? denial(status)
                                                        : answer_of(origin, request);
  });
  VirtualNode& node = lab.add("node");
  node.settings.anchor_files = {{"ta", anchor_of(lab)->bytes()}};
  node.settings.peers = {"http://front"};
  node.start();
  lab.wait(10s);
  const store::Heads before = heads(node);
  REQUIRE(before.empty() != has_worked);

  denies = true;
  lab.ca.issue();
  lab.publish();
  lab.wait(3min);
  const mesh::SourceStatus source = source_of(node, "http://front");
  CHECK(source.state != "withholding");
  CHECK_THAT(source.last_error, mentions(fmt::format("answered {}", status)));
  if (denied == "/") CHECK(source.state == "failing");
  CHECK(heads(node) == before);

  denies = false;
  CHECK(lab.within(5min, [&] { return heads(node) == heads(origin); }));
}

TEST_CASE("A peer that has once denied its trust anchors is asked for them again", "[quick]") {
  Lab lab;
  const VirtualNode& origin = lab.add_fed_node();
  bool denies = true;
  lab.add_site("front").otherwise([&](const http::Request& request) {
    if (request.path() == "/api/v1/anchors" && std::exchange(denies, false)) return denial(403);
    return answer_of(origin, request);
  });
  const VirtualNode& node = lab.add_follower("node", {"http://front"});
  CHECK_THAT(log_of(node), mentions("answered 403"));
  CHECK(lab.within(2min, [&] { return heads(node) == heads(origin); }));
}

TEST_CASE("A bucket that answers 403 for what it lacks is a sound peer", "[quick]") {
  Lab lab;
  const VirtualNode& origin = lab.add_fed_node();
  lab.add_site("bucket").otherwise([&](const http::Request& request) {
    const auto answer = request.path().starts_with("/api/") ? nullptr : answer_of(origin, request);
    return answer ? answer : denial(403);
  });
  VirtualNode& node = lab.add("node");
  node.settings.anchor_files = {{"ta", anchor_of(lab)->bytes()}};
  node.settings.peers = {"http://bucket"};
  node.start();
  lab.wait(3min);
  CHECK(heads(node) == heads(origin));
  CHECK(source_of(node, "http://bucket").state == "ok");
}

TEST_CASE("A CA that moves with a lower number raises a conflict, until its number has caught up",
          "[quick]") {
  Lab lab;
  const VirtualNode& node = lab.add_fed_node();
  const std::string name(lab.sibling.manifest_uri().filename());
  const rpki::RsyncUri home("rsync://rpki.example.org/repo/moved/");
  TestCa& moved = lab.rpki.add_ca(
      lab.rpki.anchor(),
      {.resources = lab.sibling.resources(), .key = lab.sibling.key(), .directory = home});
  REQUIRE(moved.manifest_uri().filename() == name);
  moved.issue();
  lab.wait(10s);
  for (int i = 0; i < 3; ++i) lab.sibling.issue();
  lab.publish();
  lab.rpki.remove_ca(lab.sibling);
  moved.certify();
  lab.rpki.anchor().issue();
  lab.publish();
  CHECK_FALSE(serves(node, moved));
  CHECK(alerts_of(node) == std::vector<std::string>{"manifest-conflict"});
  CHECK_THAT(refusals_of(lab, node), mentions(moved.manifest_uri().str()) && mentions("has moved"));

  SECTION("it catches up") {
    lab.wait(10s);
    moved.issue(numbered(rpki::Uint159(10)));
    lab.publish();
    CHECK(serves(node, moved));
  }
  SECTION("it leaves") {
    lab.rpki.remove_ca(moved);
    lab.rpki.anchor().issue();
    lab.publish();
  }
  CHECK(alerts_of(node).empty());
}

TEST_CASE("A valid CA that serves nothing has a refusal that says why", "[quick]") {
  Lab lab;
  const sim::TemporaryFolder tree;
  lab.sibling.put_file("lost.asa", {1, 2, 3});
  lab.sibling.issue();
  std::string cause;
  SECTION("no source has its manifest") {
    lab.sibling.publish_instead(lab.sibling.manifest_uri(), nullptr);
    cause = "no source offers";
  }
  SECTION("the folder lacks a file that validators insist on") {
    lab.sibling.publish_instead(lab.sibling.directory().sibling("lost.asa"), nullptr);
    cause = "lost.asa, which no source has (RFC 9286 section 6.4)";
  }
  lab.publish();
  sim::write_changes(sim::as_changes(lab.rpki.files()), tree.path());
  VirtualNode& node = lab.add("node");
  node.settings.imports = {tree.path()};
  node.start();
  lab.wait(10s);
  const std::string refusals = refusals_of(lab, node);
  CHECK(refusals.starts_with(lab.sibling.manifest_uri().str()));
  CHECK_THAT(refusals, mentions(cause));
  CHECK(std::ranges::count(refusals, '\n') == 1);
}

TEST_CASE("A point is served without a file of a rare type, which follows once it appears",
          "[quick]") {
  Lab lab;
  const sim::TemporaryFolder tree;
  const rpki::RsyncUri record = lab.sibling.directory().sibling("contact.gbr");
  lab.sibling.put_file("contact.gbr", {1, 2, 3});
  lab.sibling.issue();
  lab.publish();
  sim::Files without = lab.rpki.files();
  without.erase(record);
  sim::write_changes(sim::as_changes(without), tree.path());
  VirtualNode& importer = lab.add("importer");
  importer.settings.imports = {tree.path()};
  importer.settings.grace = 1min;
  importer.start();
  lab.wait(5s);
  VirtualNode& follower = lab.add_follower("follower", {importer.url()});
  if (GENERATE(false, true)) lab.restart(follower);
  const auto check_both_serve = [&](const sim::Files& files) {
    for (const VirtualNode* node : {&importer, &follower}) {
      CHECK(lab.within(10min, [&] { return served(*node) == tree_of(files); }));
      CHECK(store::verify(*node->store->open_reader()).faults.empty());
    }
  };
  check_both_serve(without);
  CHECK(source_of(follower, importer.url()).state == "ok");

  SECTION("it appears") {
    sim::write_changes(sim::as_changes(lab.rpki.files()), tree.path());
    check_both_serve(lab.rpki.files());
  }
  SECTION("its CA goes first") {
    lab.rpki.remove_ca(lab.sibling);
    lab.rpki.anchor().issue();
    sim::write_changes(lab.rpki.publish(), tree.path());
    check_both_serve(lab.rpki.files());
    lab.wait(5min);
    CHECK(importer.store->writer().integer("SELECT count(*) FROM objects WHERE body = 0") == 0);
    CHECK(follower.relay().puller().fetcher().wanted() == 0);
  }
}

TEST_CASE("max-cas prunes only the branch that is too large, which grows back when there is room",
          "[quick]") {
  Lab lab;
  std::vector<TestCa*> crowd(12);
  for (TestCa*& child : crowd) child = &lab.rpki.add_ca(lab.ca);
  lab.rpki.issue_all();
  lab.publish();
  VirtualNode& node = lab.add("node");
  node.settings.limits.cas = 20;
  node.start();
  lab.feed(node);
  crowd.push_back(&lab.grandchild);
  const auto is_served = [&](const TestCa* ca) { return serves(node, *ca); };
  CHECK(std::ranges::count_if(crowd, is_served) == 10);
  CHECK_THAT(refusals_of(lab, node), mentions(lab.ca.manifest_uri().str()) && mentions("max-cas"));
  TestCa& newcomer = lab.rpki.add_ca(lab.sibling);
  newcomer.issue();
  lab.sibling.issue();
  lab.publish();
  CHECK(serves(node, newcomer));

  for (int i = 0; i < 3; ++i) {
    const auto gone = std::ranges::find_if(crowd, is_served);
    lab.rpki.remove_ca(**gone);
    crowd.erase(gone);
  }
  lab.ca.issue();
  lab.publish();
  CHECK(served(node) == tree_of(lab.rpki.files()));
  CHECK(refusals_of(lab, node).empty());
}

}  // namespace test
