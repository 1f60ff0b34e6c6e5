// Pulling from Erik relays, honest and not.
#include "http/coding.h"
#include "mesh/tree/documents.h"
#include "rig/lab.h"
#include "sim/ca/faults.h"
#include "support/catch.h"

namespace test {
namespace {

/// `STATUS PATH` for each request that `client` makes.
class Requests {
 public:
  Requests(Lab& lab, const VirtualNode& client) {
    lab.world.network().observe([this, &client](sim::HostId from, sim::HostId, const auto& request,
                                                const http::Response& response) {
      if (from == client.host())
        seen_.push_back(fmt::format("{} {}", response.status, request.target));
    });
  }

  std::multiset<std::string> take() {
    const auto seen = std::exchange(seen_, {});
    return {seen.begin(), seen.end()};
  }
  std::size_t count(std::string_view part) const {
    return static_cast<std::size_t>(std::ranges::count_if(
        seen_, [&](const std::string& line) { return line.find(part) != std::string::npos; }));
  }

 private:
  std::vector<std::string> seen_;
};

/// Makes `site` a relay without our routes, whose tree has the one manifest of `ca`.
void put_tree(Site& site, const TestCa& ca, rpki::Dialect dialect = rpki::Dialect::current,
              const std::function<void(rpki::ManifestRef&, rpki::ErikIndex&)>& edit = {}) {
  const rpki::Fqdn host = ca.directory().host();
  rpki::ManifestRef ref = rpki::parse_manifest(ca.manifest()->bytes()).reference(host);
  rpki::ErikIndex index{dialect, host.str(), *ref.this_update};
  if (edit) edit(ref, index);
  const rpki::Bytes partition = encode(rpki::ErikPartition{dialect, index.time, {ref}});
  index.partitions = {{rpki::sha256(partition), partition.size()}};
  if (dialect == rpki::Dialect::early) index.partitions[0].identifier = 1;
  site.put(mesh::paths::index(host, dialect), rpki::as_text(encode(index)));
  site.put(mesh::paths::object(rpki::sha256(partition)), rpki::as_text(partition));
  for (const auto& [uri, blob] : ca.files()) {
    site.put(mesh::paths::object(blob->hash()), rpki::as_text(blob->bytes()));
  }
}

void grow(Lab& lab, int cas) {
  for (int i = 0; i < cas; ++i) lab.rpki.add_ca(lab.rpki.anchor()).add_roa();
  lab.rpki.issue_all();
  lab.publish();
}

}  // namespace

TEST_CASE("An idle poll is one 304, and the walk after one reissue fetches only what changed",
          "[quick]") {
  Lab lab;
  grow(lab, 20);
  const VirtualNode& origin = lab.add_fed_node();
  VirtualNode& follower = lab.add_follower("follower", {origin.url()});
  follower.settings.use_patches = false;
  lab.restart(follower);
  REQUIRE(served(follower) == tree_of(lab.rpki.files()));
  Requests requests(lab, follower);
  follower.relay().poll_now();
  lab.wait(2s);
  CHECK(requests.take() == std::multiset<std::string>{"304 /api/v1/heads"});

  const std::string roa = lab.ca.add_roa();
  lab.ca.issue();
  lab.publish();
  follower.relay().poll_now();
  lab.wait(5s);
  const auto [host, head] = *heads(origin).begin();
  const auto partitions = store::load_partitions(origin.store->writer(), host);
  std::multiset<std::string> expected{"200 /api/v1/heads"};
  for (const rpki::Digest& hash :
       {head.current, partitions.at(lab.ca.key().id().bytes[0]).current.hash,
        lab.ca.manifest()->hash(), lab.ca.files().at(lab.ca.crl_uri())->hash(),
        lab.ca.files().at(lab.ca.directory().sibling(roa))->hash()}) {
    expected.insert("200 " + mesh::paths::object(hash));
  }
  CHECK(requests.take() == expected);
  CHECK(heads(follower) == heads(origin));
}

TEST_CASE("A manifest from a peer that lags is not even fetched", "[quick]") {
  Lab lab;
  Site& stale = lab.add_site("stale");
  put_tree(stale, lab.ca, GENERATE(rpki::Dialect::current, rpki::Dialect::early));
  const std::string old_manifest = mesh::paths::object(lab.ca.manifest()->hash());
  lab.ca.issue();
  lab.publish();
  VirtualNode& node = lab.add_fed_node();
  node.settings.peers = {"http://stale"};
  lab.restart(node);
  lab.wait(5min);
  const auto asked = stale.take_requests();
  CHECK(std::ranges::count_if(asked,
                              [](auto& path) { return path.starts_with("/.well-known/ni"); }) == 1);
  CHECK(std::ranges::count(asked, old_manifest) == 0);
  CHECK(alerts_of(node).empty());
}

TEST_CASE("A hostile peer changes nothing, and the honest peer's next update arrives", "[medium]") {
  Lab lab;
  const VirtualNode& honest = lab.add_fed_node();
  Site& hostile = lab.add_site("hostile");
  VirtualNode& node = lab.add_follower("node", {"http://hostile", honest.url()});
  const Tree before = served(node);
  REQUIRE(before == served(honest));
  const auto spoil_manifest = [&](const http::ResponsePtr& response) {
    lab.ca.issue();
    put_tree(hostile, lab.ca);
    hostile.put(mesh::paths::object(lab.ca.manifest()->hash()), response);
  };

  std::string cause;
  SECTION("a forged manifest with a huge number") {
    put_tree(hostile, sim::inject(lab.rpki, lab.ca, sim::CaFault::forged_manifest));
    cause = "signature";
  }
  SECTION("a reference that overstates a real manifest's number") {
    lab.ca.issue();
    put_tree(hostile, lab.ca, rpki::Dialect::current,
             [](auto& ref, auto&) { ref.number = rpki::Uint159::max(); });
    cause = "own listing of it";
  }
  SECTION("wrong bytes for a hash") {
    spoil_manifest(std::make_shared<http::Response>(http::Response{.body = http::Bytes(1500)}));
    cause = "do not match the hash";
  }
  SECTION("a foreign scope") {
    lab.ca.issue();
    put_tree(hostile, lab.ca, rpki::Dialect::current,
             [](auto&, auto& index) { index.scope = "other.example.net"; });
    cause = "other.example.net";
  }
  SECTION("a foreign location") {
    lab.ca.issue();
    put_tree(hostile, lab.ca, rpki::Dialect::current, [](auto& ref, auto&) {
      ref.locations = {"rsync://evil.rpki.example.net/repo/a.mft"};
    });
    cause = "evil.rpki.example.net";
  }
  SECTION("an endless body") {
    spoil_manifest(endless_response("x"));
    cause = "larger than";
  }
  SECTION("a compressed bomb") {
    spoil_manifest(std::make_shared<http::Response>(
        http::Response{.headers = {{"content-encoding", "gzip"}},
                       .body = http::encode(http::Coding::gzip, http::Bytes(1U << 20U, ' '))}));
    cause = "larger than";
  }
  SECTION("a body that never comes") {
    spoil_manifest(endless_response(""));
    cause = "hostile";
  }
  lab.wait(3min);
  CHECK(served(node) == before);
  CHECK(alerts_of(node).empty());
  CHECK_THAT(log_of(node), mentions(cause));
  CHECK(source_of(node, "http://hostile").errors > 0);

  lab.ca.issue();
  lab.publish();
  CHECK(lab.within(70s, [&] { return served(node) == tree_of(lab.rpki.files()); }));
}

TEST_CASE("A peer that at first had no list of heads is asked for it again", "[quick]") {
  Lab lab;
  const VirtualNode& origin = lab.add_fed_node();
  Site& proxy = lab.add_site("proxy");
  const VirtualNode& node = lab.add_follower("node", {"http://proxy"});
  REQUIRE(heads(node).empty());
  CHECK(source_of(node, "http://proxy").state == "failing");
  proxy.take_requests();
  proxy.put(std::string(mesh::paths::heads), mesh::write_heads(heads(origin)));
  lab.wait(70s);
  CHECK(std::ranges::count(proxy.take_requests(), mesh::paths::anchors) > 0);
}

TEST_CASE("A peer is not blamed for files that are really large", "[quick]") {
  Lab lab;
  // Many that are just within the limit, or one that is just beyond it.
  const std::size_t size = GENERATE(100'000U, 100'001U);
  const std::uint8_t files = size > 100'000 ? 1 : 12;
  for (std::uint8_t i = 0; i < files; ++i)
    lab.ca.put_file(fmt::format("{}.roa", i), rpki::Bytes(size, i));
  lab.ca.issue();
  lab.publish();
  const VirtualNode& origin = lab.add_fed_node();
  VirtualNode& node = lab.add("node");
  node.settings.peers = {origin.url()};
  node.settings.limits.object_bytes = 100'000;
  node.start();
  lab.wait(2min);
  CHECK(source_of(node, origin.url()).state == "ok");
  CHECK(serves(node, lab.sibling));
  CHECK(serves(node, lab.ca) == (size == 100'000));
  if (size > 100'000) CHECK_THAT(log_of(node), mentions("(max-object-size)"));
}

TEST_CASE("A peer that sends a file without end is blamed once another has sent it whole",
          "[medium]") {
  Lab lab;
  VirtualNode& node = lab.add_fed_node();
  Site& hostile = lab.add_site("hostile");
  Site& honest = lab.add_site("honest");
  node.settings.peers = {"http://hostile", "http://honest"};
  node.settings.limits.object_bytes = 100'000;
  lab.restart(node);
  lab.ca.issue();
  put_tree(hostile, lab.ca);
  hostile.put(mesh::paths::object(lab.ca.files().at(lab.ca.crl_uri())->hash()),
              endless_response("x"));
  lab.wait(2min);
  CHECK_FALSE(serves(node, lab.ca));
  put_tree(honest, lab.ca);
  CHECK(lab.within(3min, [&] { return serves(node, lab.ca); }));
  CHECK(source_of(node, "http://hostile").state == "lying");
  CHECK(source_of(node, "http://honest").state == "ok");
}

TEST_CASE("An update that failed halfway is finished later, though the peer's head is the same",
          "[quick]") {
  Lab lab;
  VirtualNode& node = lab.add_fed_node();
  Site& peer = lab.add_site("peer");
  node.settings.peers = {"http://peer"};
  lab.restart(node);
  const rpki::RsyncUri roa = lab.ca.directory().sibling(lab.ca.add_roa());
  lab.ca.issue();
  put_tree(peer, lab.ca, GENERATE(rpki::Dialect::current, rpki::Dialect::early));
  const sim::Blob late = lab.ca.files().at(roa);
  peer.put(mesh::paths::object(late->hash()), http::plain_response(500, "oops"));
  lab.wait(5min);
  CHECK_FALSE(serves(node, lab.ca));
  peer.put(mesh::paths::object(late->hash()), rpki::as_text(late->bytes()));
  CHECK(lab.within(10min, [&] { return serves(node, lab.ca); }));
}

TEST_CASE("A manifest that has waited for a file beyond the grace period is still served whole",
          "[quick]") {
  Lab lab;
  Site& site = lab.add_site("site");
  put_tree(site, lab.ca);
  site.put(mesh::paths::object(lab.ca.files().at(lab.ca.crl_uri())->hash()),
           http::plain_response(404, ""));
  VirtualNode& node = lab.world.add_node(
      "node", {.policy = {.trust_sources = true, .fqdns = {lab.ca.directory().host()}},
               .peers = {"http://site"}});
  node.start();
  lab.wait(90min);
  put_tree(site, lab.ca);
  lab.wait(10min);
  CHECK(alerts_of(node).empty());
  CHECK(served(node) == tree_of(lab.ca.files()));
}

TEST_CASE("With its peer dead, a node keeps what it has, and backs off", "[quick]") {
  Lab lab;
  VirtualNode& origin = lab.add_fed_node();
  VirtualNode& node = lab.add_follower("node", {origin.url()});
  origin.halt(GENERATE(sim::Halt::crash, sim::Halt::power_cut));
  lab.wait(10min);
  const std::uint64_t requests = node.network().requests_sent();
  lab.wait(1h);
  CHECK(node.network().requests_sent() - requests < 40);
  CHECK(source_of(node, origin.url()).state == "failing");
  lab.restart(node);
  CHECK(node.relay().view().get()->is_ready());
  CHECK(served(node) == tree_of(lab.rpki.files()));
}

TEST_CASE("Nodes that hold conflicting manifests do not fetch in a loop", "[quick]") {
  Lab lab;
  VirtualNode& first = lab.add_fed_node("first");
  VirtualNode& second = lab.add_fed_node("second");
  for (VirtualNode* node : {&first, &second}) {
    lab.fed_nodes = {node};
    lab.ca.issue(numbered(rpki::Uint159(7)));
    lab.publish();
  }
  first.settings.peers = {second.url()};
  lab.restart(first);
  lab.wait(2min);
  CHECK(alerts_of(first) == std::vector<std::string>{"manifest-conflict"});
  const Requests requests(lab, first);
  lab.wait(1h);
  CHECK(requests.count("304") > 50);
  CHECK(requests.count("200") == 0);
}

TEST_CASE("An empty client takes a snapshot, and one that is somewhat behind a patch or segments",
          "[medium]") {
  Lab lab;
  grow(lab, 40);
  const VirtualNode& origin = lab.add_fed_node();
  VirtualNode& node = lab.add("node");
  node.settings.peers = {origin.url()};
  Requests requests(lab, node);
  node.start();
  lab.wait(10s);
  CHECK(heads(node) == heads(origin));
  CHECK(requests.count("/snapshot/") == 1);
  CHECK(requests.count("/ni/") < lab.rpki.cas().size() + 5);

  node.halt(sim::Halt::crash);
  lab.wait(6min);
  for (std::size_t i = 1; i < 30; ++i) {
    lab.rpki.cas()[i]->issue();
    lab.publish();
    lab.wait(20s);
  }
  requests.take();
  const bool uses_patches = node.settings.use_patches = GENERATE(false, true);
  node.start();
  lab.wait(10s);
  CHECK(heads(node) == heads(origin));
  CHECK(requests.count("/snapshot/") == 0);
  CHECK((requests.count("/segment/") > 0) == !uses_patches);
  CHECK(requests.count("/patch/") == (uses_patches ? 1 : 0));
  CHECK(requests.count("/ni/") < 10);
}

TEST_CASE("After a snapshot that is out of date, the tree walk brings the rest", "[quick]") {
  Lab lab;
  Site& site = lab.add_site("site");
  rpki::Bytes snapshot;
  for (const auto& [uri, blob] : lab.ca.files()) rpki::append(snapshot, blob->bytes());
  site.put(mesh::paths::snapshot(lab.ca.directory().host()), rpki::as_text(snapshot));
  // One that is beyond max-bulk-size does not count, and the walk brings all.
  const std::size_t lacking = GENERATE(0U, 1U);
  lab.ca.add_roa();
  lab.ca.issue();
  put_tree(site, lab.ca);
  VirtualNode& node = lab.world.add_node(
      "node", {.policy = {.trust_sources = true, .fqdns = {lab.ca.directory().host()}},
               .peers = {"http://site"}});
  node.settings.limits.bulk_bytes = snapshot.size() - lacking;
  node.start();
  lab.wait(5s);
  CHECK(node.relay().puller().prefetcher().snapshots() == 1 - lacking);
  CHECK(served(node) == tree_of(lab.ca.files()));
}

TEST_CASE("A snapshot may come as gzip unasked, and its Erik objects are dropped", "[quick]") {
  Lab lab;
  Site& site = lab.add_site("site");
  const rpki::Fqdn host = lab.ca.directory().host();
  const store::Object stray(rpki::encode(rpki::ErikIndex{
      rpki::Dialect::current, host.str(), lab.world.now(), {{rpki::Digest(), 1000}}}));
  rpki::Bytes snapshot = stray.bytes();
  for (const auto& [uri, blob] : lab.ca.files()) rpki::append(snapshot, blob->bytes());
  site.put(mesh::paths::snapshot(host), std::make_shared<http::Response>(http::Response{
                                            .headers = {{"content-encoding", "gzip"}},
                                            .body = http::encode(http::Coding::gzip, snapshot)}));
  put_tree(site, lab.ca);
  VirtualNode& node = lab.world.add_node(
      "node", {.policy = {.trust_sources = true, .fqdns = {host}}, .peers = {"http://site"}});
  node.settings.use_compression = false;
  node.start();
  lab.wait(5s);
  CHECK(node.relay().puller().prefetcher().objects() == lab.ca.files().size());
  CHECK_FALSE(store::read_object(node.store->writer(), stray.hash(), store::Visibility::any));
  CHECK(served(node) == tree_of(lab.ca.files()));
}

TEST_CASE("A snapshot that nobody asks for any more gives its file up", "[quick]") {
  Lab lab;
  const VirtualNode& origin = lab.add_fed_node();
  const auto open_files = [] {
    return std::distance(std::filesystem::directory_iterator("/proc/self/fd"), {});
  };
  const auto before = open_files();
  lab.add_follower("node", {origin.url()});
  CHECK(open_files() == before + 1);
  lab.wait(80min);
  CHECK(open_files() == before);
}

TEST_CASE("A client that asks for ever new dictionaries is soon answered plainly", "[medium]") {
  Lab lab;
  grow(lab, 76);
  std::vector<sim::Blob> files;
  for (const auto& ca : lab.rpki.cas()) files.push_back(ca->manifest());
  const VirtualNode& origin = lab.add_fed_node();
  VirtualNode& client = lab.add_follower("client", {});
  std::map<std::string, int> codings;
  lab.world.network().observe([&](auto, auto, auto&, const http::Response& response) {
    ++codings[std::string(response.headers.get("content-encoding"))];
  });
  std::vector<std::unique_ptr<mesh::Transfer>> transfers;
  int correct = 0;
  for (const sim::Blob& file : files) {
    for (const sim::Blob& dictionary : files) {
      transfers.push_back(mesh::fetch(client.relay().context().network,
                                      {.url = origin.url() + mesh::paths::object(file->hash()),
                                       .max_size = 200'000,
                                       .dictionary = dictionary},
                                      [&](const mesh::Response& response) {
                                        correct += response.body == file->bytes() ? 1 : 0;
                                      }));
    }
  }
  lab.wait(10s);
  CHECK(correct == 80 * 80);
  CHECK(codings["dcz"] > 0);
  CHECK(codings[""] > 1000);
}

TEST_CASE("Segments hold what has changed, and not a new node's whole tree", "[quick]") {
  Lab lab;
  const VirtualNode& origin = lab.add_fed_node();
  lab.ca.issue();
  lab.publish();
  const mesh::Segment first = origin.relay().view().get()->segments.begin()->second.front();
  const auto hashes = first.log->first(first.count);
  CHECK(std::ranges::count(hashes, lab.ca.manifest()->hash()) == 1);
  CHECK(std::ranges::count(hashes, lab.sibling.manifest()->hash()) == 0);
}

TEST_CASE("A node that carries one FQDN validates through the others without serving them",
          "[quick]") {
  Lab lab;
  TestCa& hosted = lab.rpki.add_ca(lab.ca, {.host = "other.example.net"});
  hosted.add_roa();
  lab.rpki.issue_all();
  lab.publish();
  const VirtualNode& origin = lab.add_fed_node();
  VirtualNode& node = lab.add("node");
  node.settings.peers = {origin.url()};
  const rpki::Fqdn host("other.example.net");
  node.settings.policy.fqdns = {host, rpki::Fqdn("other.exmaple.net")};
  node.start();
  lab.wait(10s);
  CHECK_THAT(log_of(node),
             mentions("--fqdn other.exmaple.net") && !mentions("--fqdn other.example.net"));
  CHECK(heads(node) == store::Heads{{host, heads(origin).at(host)}});
}

TEST_CASE("An announcement that a poll has overtaken makes no state of mixed heads", "[quick]") {
  Lab lab;
  const rpki::Fqdn first("one.example.net");
  const rpki::Fqdn second("two.example.net");
  const auto head = [](std::uint8_t commit) { return rpki::Digest{{commit}}; };
  Site& site = lab.add_site("site");
  const auto list = [&](const rpki::Digest& of_both) {
    site.put(std::string(mesh::paths::heads),
             fmt::format(R"({{"{1}": "{0}", "{2}": "{0}"}})", of_both.base64url(), first.str(),
                         second.str()));
  };
  std::vector<mesh::HeadList> states;
  const VirtualNode& node = lab.add_follower("node", {});
  mesh::Peer peer(node.relay().context(), 1, "http://site", mesh::Party::member,
                  {.on_state = [&](const mesh::Peer& it) { states.push_back(it.heads()); },
                   .on_polled = [](const mesh::Peer&) {},
                   .needed = [] { return std::set<rpki::Fqdn>(); }});
  list(head(2));
  peer.poll();
  lab.wait(1s);
  peer.on_announced(first, head(1), false);
  peer.on_announced(first, head(2), true);
  peer.on_announced(second, head(2), false);
  lab.wait(1s);
  for (const mesh::HeadList& state : states) CHECK(state.at(first) == state.at(second));

  // Once the announcements have caught up, the next is taken at once.
  peer.on_announced(first, head(3), false);
  CHECK(states.back().at(first) == head(3));
}

}  // namespace test
