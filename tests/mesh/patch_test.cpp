// Patches: all that follows a known head, in one request.
#include "mesh/tree/patch.h"

#include "mesh/tree/documents.h"
#include "rig/lab.h"
#include "rpki/base/object_kind.h"
#include "store/base/difference.h"
#include "support/catch.h"

namespace test {
namespace {

/// A node's answers, but for its patches.
class PatchSpoiler final : public http::Handler {
 public:
  explicit PatchSpoiler(const VirtualNode& upstream) : upstream_(upstream) {}

  http::ResponsePtr handle(http::Exchange& exchange) override {
    const auto request = mesh::PatchRequest::from_path(exchange.request().path());
    if (!request) return router->handle(exchange);
    ++patches;
    return spoil(mesh::make_patch(upstream_.store->writer(), *request).value());
  }

  std::function<http::ResponsePtr(rpki::Bytes)> spoil;
  int patches = 0;

 private:
  const VirtualNode& upstream_;

 public:
  /// It must not outlive its node.
  std::unique_ptr<http::Handler> router = upstream_.node().make_handler();
};

http::ResponsePtr body_of(rpki::Bytes bytes) {
  return std::make_shared<http::Response>(http::Response{.body = std::move(bytes)});
}

rpki::Digest head_of(const VirtualNode& node) {
  return heads(node).begin()->second.current;
}

/// The objects in a patch, for a reader who has all that `node` has.
std::vector<rpki::Digest> objects_in(rpki::ByteView patch, const VirtualNode& node) {
  std::vector<rpki::Digest> hashes;
  mesh::PatchReader{
      [&](const rpki::Digest& hash) { return store::read_object(node.store->writer(), hash); },
      [&](const store::Object& object, const auto&) { hashes.push_back(object.hash()); }, 1U << 20U}
      .read(patch);
  return hashes;
}

}  // namespace

TEST_CASE("A change reaches a neighbour in one request, and one and a half round trips",
          "[quick]") {
  Lab lab;
  lab.world.network().set_quality([](sim::HostId, sim::HostId) { return sim::LinkQuality{200ms}; });
  VirtualNode& first = lab.add_member("first");
  VirtualNode& second = lab.add_member("second", first.url());
  first.start();
  lab.feed(first);
  second.start();
  lab.wait(20s);
  std::vector<std::string> paths;
  lab.world.network().observe([&](sim::HostId, sim::HostId, const http::Request& request, auto&) {
    if (request.method == "GET") paths.push_back(request.target);
  });
  TestCa& newcomer = lab.rpki.add_ca(lab.ca);
  newcomer.add_roa();
  newcomer.issue();
  lab.ca.revoke_roa();
  lab.ca.issue();
  first.feed(lab.rpki.publish());
  lab.world.scheduler().run_for(310ms);
  CHECK(served(second) == tree_of(lab.rpki.files()));
  lab.wait(5s);
  REQUIRE(paths.size() == 1);
  CHECK(paths.front().starts_with(mesh::paths::patches));
}

TEST_CASE("A patch has only what is new, and leaves out the points that the reader names",
          "[quick]") {
  Lab lab;
  const VirtualNode& node = lab.add_fed_node();
  mesh::PatchRequest request{head_of(node)};
  const rpki::RsyncUri roa = lab.ca.directory().sibling(lab.ca.add_roa());
  lab.ca.issue();
  lab.sibling.issue();
  lab.publish();
  request.to = head_of(node);
  request.except = {mesh::PatchRequest::prefix_of(lab.sibling.manifest()->hash())};
  request = mesh::PatchRequest::from_path(request.path()).value();
  store::Database& database = node.store->writer();

  const rpki::Bytes patch = mesh::make_patch(database, request).value();
  std::set<rpki::Digest> published;
  for (const rpki::Digest& hash : objects_in(patch, node)) {
    if (rpki::is_rpki_object(rpki::kind_of(store::read_object(database, hash).value())))
      published.insert(hash);
  }
  CHECK(published == std::set{lab.ca.manifest()->hash(), lab.ca.files().at(roa)->hash(),
                              lab.ca.files().at(lab.ca.crl_uri())->hash()});
  CHECK(objects_in(patch, node).front() == request.to);
  CHECK(objects_in(std::span(patch).first(patch.size() - 1), node).size() ==
        objects_in(patch, node).size() - 1);

  CHECK_FALSE(mesh::make_patch(database, {lab.ca.manifest()->hash(), request.to}));
  CHECK_FALSE(mesh::make_patch(database, {rpki::Digest(), request.to}));
  CHECK_FALSE(mesh::PatchRequest::from_path(request.path() + "00"));
}

TEST_CASE("A patch that is wrong, cut short or refused costs only the walk", "[quick]") {
  Lab lab;
  const VirtualNode& origin = lab.add_fed_node();
  const auto spoiler = std::make_shared<PatchSpoiler>(origin);
  lab.world.add_server("spoiler", spoiler);
  VirtualNode& follower = lab.add_follower("follower", {"http://spoiler"});
  spoiler->spoil = [fault = GENERATE(0, 1, 2, 3, 4)](rpki::Bytes patch) {
    if (fault == 0) return http::plain_response(404, "not found");
    if (fault == 1) patch.resize(patch.size() / 2);
    if (fault == 2) patch.assign(100, 0xff);
    if (fault == 3) patch.clear();
    for (std::size_t at = 80; fault == 4 && at < patch.size(); at += 200) patch[at] ^= 1U;
    return body_of(std::move(patch));
  };
  lab.ca.add_roa();
  lab.ca.issue();
  lab.publish();
  follower.relay().poll_now();
  lab.wait(1s);
  CHECK(spoiler->patches == 1);
  CHECK(served(follower) == tree_of(lab.rpki.files()));
  spoiler->router.reset();
}

TEST_CASE("A patch that never ends does not hold up another peer's change", "[quick]") {
  Lab lab;
  const VirtualNode& honest = lab.add_fed_node("honest");
  VirtualNode& other = lab.add_fed_node("other");
  const auto spoiler = std::make_shared<PatchSpoiler>(other);
  spoiler->spoil = [](const rpki::Bytes&) { return endless_response(""); };
  lab.world.add_server("spoiler", spoiler);
  VirtualNode& follower = lab.add_follower("follower", {"http://spoiler", honest.url()});
  lab.sibling.issue();
  const auto first = lab.rpki.publish();
  other.feed(first);
  lab.wait(1s);
  follower.relay().poll_now();
  lab.wait(1s);
  REQUIRE(spoiler->patches == 1);

  lab.ca.issue();
  lab.publish();
  follower.relay().poll_now();
  lab.wait(1s);
  CHECK(serves(follower, lab.ca));
  spoiler->router.reset();
}

TEST_CASE("A peer cannot fill the store with patches that nothing needs", "[medium]") {
  Lab lab;
  const VirtualNode& origin = lab.add_fed_node();
  const auto spoiler = std::make_shared<PatchSpoiler>(origin);
  lab.world.add_server("spoiler", spoiler);
  std::uint8_t made = 0;
  spoiler->spoil = [&](const rpki::Bytes&) {
    rpki::der::Writer patch;
    for (int i = 0; i < 8; ++i) {
      patch.nest(rpki::der::tag::sequence, [&] {
        patch.octets({});
        patch.octets(store::difference_from({}, rpki::Bytes(19'000'000, ++made)));
      });
    }
    return body_of(patch.take());
  };
  const VirtualNode& node = lab.add_follower("node", {"http://spoiler"});
  for (int change = 0; change < 4; ++change) {
    lab.ca.issue();
    lab.publish();
    CHECK(lab.within(3min, [&] { return heads(node) == heads(origin); }));
  }
  CHECK(spoiler->patches == 2);
  CHECK(node.store->writer().integer("SELECT total(length(bytes)) FROM bodies") < 201'000'000);
  CHECK_THAT(source_of(node, "http://spoiler").last_error, mentions("nothing needs"));
  spoiler->router.reset();
}

}  // namespace test
