// Make before break, and readiness, on the virtual network.
#include "mesh/tree/documents.h"
#include "mesh/tree/patch.h"
#include "rig/lab.h"
#include "sim/ca/rrdp_publisher.h"
#include "sim/experiment/workload.h"
#include "support/catch.h"

namespace test {
namespace {

bool is_ready(const VirtualNode& node) {
  return node.relay().view().get()->is_ready();
}

bool has_file(const VirtualNode& node, const std::string& name) {
  return std::ranges::any_of(served(node),
                             [&](const auto& file) { return file.first.ends_with(name); });
}

/// Counts the trees that a node serves from now on, and those that fail a condition.
struct TreeWatch {
  TreeWatch(VirtualNode& node, std::function<bool()> is_whole) : node_(node) {
    node.on_view = [this, is_whole = std::move(is_whole)](const mesh::View& view) {
      if (view.is_serving()) ++(is_whole() ? whole : broken);
    };
  }
  TreeWatch(const TreeWatch&) = delete;
  TreeWatch& operator=(const TreeWatch&) = delete;
  ~TreeWatch() { node_.on_view = {}; }

  int whole = 0;
  int broken = 0;

 private:
  VirtualNode& node_;
};

/// Passes a node's answers on, but can slow down or spoil those for one object, which it also
/// leaves out of patches.
class Proxy final : public http::Handler {
 public:
  Proxy(Lab& lab, const VirtualNode& upstream)
      : router(upstream.node().make_handler()), lab_(lab), upstream_(upstream) {}

  http::ResponsePtr handle(http::Exchange& exchange) override {
    const std::string path(exchange.request().path());
    if (is_down || path.find("/snapshot/") != std::string::npos)
      return http::plain_response(503, "down");
    if (const auto patch = mesh::PatchRequest::from_path(path)) return without_object(*patch);
    if (!object || path != mesh::paths::object(object->hash())) return router->handle(exchange);
    if (status != 200) return http::plain_response(status, "no");
    lab_.world.scheduler().after(delay, [reply = exchange.defer(), blob = object] {
      reply(std::make_shared<http::Response>(http::Response{.body = blob->bytes()}));
    });
    return nullptr;
  }

  /// It must not outlive its node.
  std::unique_ptr<http::Handler> router;
  sim::Blob object;
  int status = 200;
  mesh::Duration delay = 20s;
  bool is_down = false;

 private:
  http::ResponsePtr without_object(const mesh::PatchRequest& request) const {
    store::Database& database = upstream_.store->writer();
    const auto whole = mesh::make_patch(database, request);
    if (!whole) return http::plain_response(410, "gone");
    http::Response response;
    for (rpki::der::Reader entries(*whole); !entries.at_end();) {
      const rpki::ByteView entry = entries.whole(rpki::der::tag::sequence, "an entry");
      mesh::PatchReader{
          [&](const rpki::Digest& hash) { return store::read_object(database, hash); },
          [&](const store::Object& found, const auto&) {
            if (!object || found.hash() != object->hash()) rpki::append(response.body, entry);
          },
          1U << 20U}
          .read(entry);
    }
    return std::make_shared<http::Response>(std::move(response));
  }

  Lab& lab_;
  const VirtualNode& upstream_;
};

/// A follower behind a proxy, and a ROA that can move from `sibling` to a CA on another host.
struct Move : Lab {
  explicit Move(sim::RpkiOptions options = {}) : Lab(std::move(options)) {
    sibling.revoke_roa();
    roa = sibling.add_roa();
    rpki.issue_all();
    publish();
    world.add_server("proxy", proxy);
    node.settings.peers = {"http://proxy"};
    node.settings.poll_interval = 1s;
  }
  Move(const Move&) = delete;
  Move& operator=(const Move&) = delete;
  ~Move() { proxy->router.reset(); }

  void start() {
    node.start();
    wait(5s);
  }
  /// The new home's CRL is what the proxy holds up.
  void move() {
    sibling.move_roa_to(far);
    far.issue();
    sibling.issue();
    proxy->object = far.files().at(far.crl_uri());
    publish();
  }

  VirtualNode& upstream = add_fed_node();
  TestCa& far =
      rpki.add_ca(rpki.anchor(), {.host = "rpki.example.org", .resources = sibling.resources()});
  std::shared_ptr<Proxy> proxy = std::make_shared<Proxy>(*this, upstream);
  VirtualNode& node = add("node");
  std::string roa;
};

}  // namespace

TEST_CASE("No tree lacks a child while its parent's key rolls, over several hops", "[medium]") {
  Lab lab;
  std::vector<std::string> roas;
  for (int i = 0; i < 20; ++i) roas.push_back(lab.rpki.add_ca(lab.ca).add_roa());
  lab.rpki.issue_all();
  lab.publish();
  VirtualNode* last = &lab.add_fed_node();
  const bool by_gossip = GENERATE(false, true);
  if (by_gossip) {
    last->membership.keys = {mesh::MeshKey{{1}}};
    lab.restart(*last);
  }
  for (const char* name : {"second", "third"}) {
    VirtualNode& next = by_gossip ? lab.add_member(name, last->url()) : lab.add(name);
    if (!by_gossip)
      next.settings = {.policy = next.settings.policy, .peers = {last->url()}, .poll_interval = 1s};
    (last = &next)->start();
    lab.wait(10s);
  }
  const TreeWatch watch(*last, [&] {
    return std::ranges::all_of(roas, [&](const std::string& roa) { return has_file(*last, roa); });
  });

  const bool in_stages = GENERATE(false, true);
  const auto end_stage = [&] {
    if (!in_stages) return;
    lab.publish();
    lab.wait(10s);
  };
  TestCa& heir = lab.rpki.stage_heir(lab.ca, GENERATE("", "rpki.example.org"));
  end_stage();
  sim::TestRpki::switch_to_heir(lab.ca, heir);
  end_stage();
  lab.rpki.revoke_and_remove(lab.ca);
  lab.publish();
  lab.wait(10s);
  CHECK(served(*last) == tree_of(lab.rpki.files()));
  CHECK(watch.whole > 0);
  CHECK(watch.broken == 0);
}

TEST_CASE("A ROA that moves stays served while its new home is slow, and other news does not wait",
          "[medium]") {
  Move lab;
  lab.node.settings.grace = 1s;
  lab.node.settings.policy.trust_sources = GENERATE(false, true);
  lab.start();
  const TreeWatch watch(lab.node, [&] { return has_file(lab.node, lab.roa); });
  lab.move();
  const std::string added = lab.grandchild.add_roa();
  lab.grandchild.issue();
  lab.publish();
  CHECK(has_file(lab.node, added));
  CHECK_FALSE(serves(lab.node, lab.sibling));

  SECTION("and the node runs on") {}
  SECTION("and the node is restarted") {
    lab.restart(lab.node);
  }
  SECTION("and the peer goes down for minutes") {
    lab.proxy->is_down = true;
    lab.proxy->status = 503;
    lab.restart(lab.node);
    lab.wait(3min);
    lab.proxy->is_down = false;
    lab.proxy->status = 200;
  }
  CHECK(lab.within(1min, [&] { return served(lab.node) == tree_of(lab.rpki.files()); }));
  CHECK(watch.broken == 0);
}

TEST_CASE("A withdrawal waits for a peer that dies in the middle of its update, up to the bound",
          "[quick]") {
  Move lab;
  lab.start();
  lab.proxy->delay = 1h;
  lab.move();
  lab.proxy->is_down = true;
  lab.wait(9min);
  CHECK(has_file(lab.node, lab.roa));
  lab.wait(2min);
  CHECK(serves(lab.node, lab.sibling));
  CHECK_THAT(log_of(lab.node), mentions("max-withdrawal-delay"));
}

TEST_CASE("A withdrawal arrives promptly when another CA's files cannot be had", "[quick]") {
  Move lab;
  lab.start();
  const auto [status, patience] =
      GENERATE(std::pair(404, 1s), std::pair(503, 8s), std::pair(200, 35s));
  lab.proxy->status = status;
  lab.proxy->delay = 1h;
  lab.move();
  CHECK(lab.within(patience, [&] { return serves(lab.node, lab.sibling); }));
}

TEST_CASE("A source that keeps changing does not hold up its withdrawals", "[quick]") {
  Move lab;
  lab.node.settings.poll_interval = 100ms;
  lab.start();
  lab.world.network().set_quality([](auto, auto) { return sim::LinkQuality{.round_trip = 200ms}; });
  lab.sibling.revoke_roa();
  for (int i = 0; i < 20 && has_file(lab.node, lab.roa); ++i) {
    for (TestCa* issuer : {&lab.far, &lab.ca, &lab.sibling}) {
      issuer->add_roa();
      if (issuer->roa_count() > 1) issuer->revoke_roa();
      issuer->issue();
    }
    lab.upstream.feed(lab.rpki.publish());
    lab.wait(200ms);
  }
  CHECK_FALSE(has_file(lab.node, lab.roa));
}

TEST_CASE("Expiry does not wait for a slow update", "[quick]") {
  Move lab;
  lab.grandchild.issue(
      [&](sim::Issue& issue) { issue.manifest.validity.until = lab.world.now() + 15s; });
  lab.publish();
  lab.start();
  lab.ca.revoke_roa();
  lab.ca.issue();
  lab.move();
  REQUIRE(serves(lab.node, lab.grandchild));
  lab.wait(8s);
  CHECK_FALSE(serves(lab.node, lab.grandchild));
  CHECK_FALSE(serves(lab.node, lab.ca));
}

TEST_CASE("A trust anchor that moves its manifest is followed without a gap", "[quick]") {
  Move lab;
  lab.start();
  const TreeWatch watch(lab.node, [&] { return has_file(lab.node, lab.roa); });
  TestCa& anchor = lab.rpki.anchor();
  anchor.rename_manifest();
  anchor.issue();
  lab.proxy->object = anchor.files().at(anchor.crl_uri());
  lab.upstream.feed_anchor(anchor.files().at(anchor.certificate_uri()));
  lab.publish();
  CHECK(lab.within(1min, [&] { return served(lab.node) == tree_of(lab.rpki.files()); }));
  CHECK(watch.broken == 0);
}

TEST_CASE("A CA that rolls its key to another repository is followed by RRDP without a gap",
          "[quick]") {
  const std::string first = "rpki.example.net";
  const std::string second = "rpki.example.org";
  Lab lab({.notifications = {{first, "https://one/notification.xml"},
                             {second, "https://two/notification.xml"}},
           .https_uri = "https://one/ta.cer"});
  const std::vector publishers{std::make_shared<sim::RrdpPublisher>("https://one", first),
                               std::make_shared<sim::RrdpPublisher>("https://two", second)};
  lab.world.add_server("one", sim::make_rrdp_handler({publishers[0]}));
  const sim::HostId slow = lab.world.add_server("two", sim::make_rrdp_handler({publishers[1]}));
  lab.world.network().set_quality([=](sim::HostId from, sim::HostId to) {
    return sim::LinkQuality{.round_trip = from == slow || to == slow ? 3s : 50ms};
  });
  const std::string roa = lab.grandchild.add_roa();
  lab.grandchild.issue();
  TestCa& heir = lab.rpki.stage_heir(lab.ca, second);
  lab.rpki.publish();
  publishers[0]->add_file("/ta.cer", lab.rpki.files().at(lab.rpki.anchor().certificate_uri()));
  for (const auto& publisher : publishers) publisher->publish(sim::as_changes(lab.rpki.files()));
  VirtualNode& node = lab.add("node");
  node.settings.origins = node.settings.allow_private_hosts = true;
  node.start();
  lab.wait(5s);
  CHECK_FALSE(is_ready(node));
  CHECK_THAT(node.relay().waiting_for().at(0),
             mentions("1 of 3 sources: https://two/notification.xml"));
  REQUIRE(lab.within(20s, [&] { return is_ready(node); }));
  CHECK(served(node) == tree_of(lab.rpki.files()));

  const TreeWatch watch(node, [&] { return has_file(node, roa); });
  sim::TestRpki::switch_to_heir(lab.ca, heir);
  const auto changes = lab.rpki.publish();
  for (const auto& publisher : publishers) publisher->publish(changes);
  CHECK(lab.within(3min, [&] { return served(node) == tree_of(lab.rpki.files()); }));
  CHECK(watch.broken == 0);
}

TEST_CASE("A node is not ready while its first source is slow or has died, and says why",
          "[quick]") {
  Move lab;
  lab.proxy->object = lab.far.manifest();
  const bool dies = GENERATE(false, true);
  if (dies) lab.proxy->delay = 1h;
  // An operator who wants quick withdrawals has not asked for part of a tree.
  lab.node.settings.limits.withdrawal_delay = GENERATE(mesh::Duration(10min), mesh::Duration(1s));
  lab.start();
  lab.proxy->is_down = dies;
  lab.wait(dies ? 20min : 10s);
  CHECK_FALSE(is_ready(lab.node));
  CHECK_THAT(log_of(lab.node), mentions("not ready: waiting for 1 object from peers"));
  lab.proxy->is_down = false;
  lab.proxy->delay = 1s;
  REQUIRE(lab.within(1min, [&] { return is_ready(lab.node); }));
  CHECK(served(lab.node) == tree_of(lab.rpki.files()));
}

TEST_CASE("When the network comes up late, the first source to answer does not make a node ready",
          "[quick]") {
  Lab lab;
  lab.rpki.add_ca(lab.ca, {.host = "rpki.example.org"});
  lab.rpki.issue_all();
  lab.publish();
  VirtualNode& part = lab.add("part");
  part.settings.policy.fqdns = {rpki::Fqdn("rpki.example.net")};
  part.start();
  lab.feed(part);
  const VirtualNode& whole = lab.add_fed_node();
  lab.world.network().set_blocking([](auto, auto) { return true; });
  VirtualNode& node = lab.add_follower("node", {part.url(), whole.url()});
  lab.wait(std::chrono::seconds(GENERATE(200, 250, 300)));
  const TreeWatch watch(node, [&] { return served(node) == tree_of(lab.rpki.files()); });
  lab.world.network().set_blocking({});
  CHECK(lab.within(5min, [&] { return is_ready(node); }));
  CHECK(watch.broken == 0);
}

TEST_CASE("A node whose tree has mostly expired is not ready until it is whole again", "[quick]") {
  Move lab({.manifest_lifetime = 1h});
  lab.rpki.anchor().issue([&](sim::Issue& issue) {
    issue.manifest.validity.until += std::chrono::days(90);
    issue.crl.validity = issue.wrapper.ee.validity = issue.manifest.validity;
  });
  lab.publish();
  lab.node.settings.poll_interval = 1h;
  lab.start();
  lab.proxy->is_down = true;
  lab.wait(2h);
  if (GENERATE(false, true)) lab.restart(lab.node);
  CHECK(serves(lab.node, lab.rpki.anchor()));
  CHECK_FALSE(is_ready(lab.node));

  lab.rpki.issue_all();
  lab.publish();
  lab.feed(lab.upstream);
  lab.proxy->object = lab.far.manifest();
  lab.proxy->is_down = false;
  const TreeWatch watch(lab.node, [&] {
    return !is_ready(lab.node) || served(lab.node) == tree_of(lab.rpki.files());
  });
  lab.node.relay().poll_now();
  CHECK(lab.within(5min, [&] { return is_ready(lab.node); }));
  CHECK(watch.broken == 0);
}

TEST_CASE("A wrong clock that costs most of the tree leaves a node not ready, also after a restart",
          "[quick]") {
  Lab lab;
  for (int i = 0; i < 10; ++i) lab.rpki.add_ca(lab.ca);
  lab.rpki.issue_all();
  // These two outlast a clock that is days ahead.
  for (TestCa* lasting : {&lab.rpki.anchor(), &lab.sibling}) {
    lasting->issue([](sim::Issue& issue) {
      issue.manifest.validity.until += std::chrono::days(90);
      issue.crl.validity = issue.wrapper.ee.validity = issue.manifest.validity;
    });
  }
  lab.publish();
  lab.wait(1h);
  lab.ca.issue();
  lab.publish();
  const VirtualNode& source = lab.add_fed_node();
  VirtualNode& node = lab.add_follower("node", {source.url()});
  REQUIRE(is_ready(node));
  node.set_skew(GENERATE(mesh::Duration(-30min), mesh::Duration(std::chrono::days(30))));
  if (GENERATE(false, true)) lab.restart(node);
  lab.wait(2min);
  REQUIRE(mesh::count_manifests(heads(node)) == 2);
  CHECK_FALSE(is_ready(node));
  CHECK_THAT(node.relay().waiting_for().at(0), mentions("clock"));

  node.set_skew({});
  CHECK(lab.within(5min, [&] { return is_ready(node); }));
  CHECK(served(node) == tree_of(lab.rpki.files()));
}

TEST_CASE("After a restart, a tree that is nearly all valid is ready before any source answers",
          "[medium]") {
  Move lab;
  for (int i = 0; i < 60; ++i) lab.rpki.add_ca(lab.sibling);
  lab.rpki.issue_all();
  const bool loses_many = GENERATE(false, true);
  (loses_many ? lab.ca : lab.far).issue([&](sim::Issue& issue) {
    issue.manifest.validity.until = lab.world.now() + 1h;
  });
  lab.publish();
  lab.start();
  lab.node.halt(sim::Halt::crash);
  lab.wait(2h);
  lab.world.network().set_blocking([](auto, auto) { return true; });
  lab.restart(lab.node);
  CHECK(is_ready(lab.node) == !loses_many);
}

TEST_CASE("A node whose only source goes away in the middle of its first tree is not ready",
          "[quick]") {
  Lab lab;
  lab.rpki.add_ca(lab.ca, {.host = "rpki.example.org"});
  lab.rpki.issue_all();
  lab.publish();
  const VirtualNode& origin = lab.add_fed_node();
  VirtualNode& node = lab.add("node");
  node.settings.peers = {origin.url()};
  node.start();
  while (node.relay().puller().chain_fqdns().size() < 2) lab.wait(1ms);
  mesh::Settings without_peers = node.settings;
  without_peers.peers.clear();
  node.relay().reconfigure(without_peers);
  lab.wait(1min);
  CHECK_FALSE(node.relay().view().get()->is_ready());
  node.relay().reconfigure(node.settings);
  CHECK(lab.within(1min, [&] { return heads(node) == heads(origin); }));
}

}  // namespace test
