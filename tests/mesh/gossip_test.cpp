#include "mesh/tree/documents.h"
#include "rig/lab.h"
#include "support/catch.h"

namespace test {
namespace {

/// Members m0, m1 and so on, each knowing only m0, which is the origin.
struct Mesh : Lab {
  explicit Mesh(int size, bool use_patches = true) {
    for (int i = 0; i < size; ++i) {
      members.push_back(&add_member(fmt::format("m{}", i), i == 0 ? "" : "http://m0"));
      members.back()->settings.use_patches = use_patches;
      members.back()->start();
    }
    feed(*members[0]);
    REQUIRE(within(30s, [&] { return is_whole(); }));
    wait(10s);
  }

  VirtualNode& join(const std::string& name) {
    return *members.emplace_back(&add_member(name, "http://m0"));
  }
  bool all_see(const VirtualNode& subject, const std::string& state) const {
    return std::ranges::all_of(members, [&](const VirtualNode* member) {
      return member == &subject || !member->is_running() ||
             state_of(*member, subject.name()) == state;
    });
  }
  bool is_whole() const {
    return std::ranges::all_of(members, [&](const VirtualNode* member) {
      return all_see(*member, "alive") && serves(*member, ca);
    });
  }
  /// Whether a new change is everywhere two seconds later. Polls are an hour apart.
  bool spreads_a_change() {
    ca.issue();
    publish();
    return std::ranges::all_of(members, [&](const VirtualNode* member) {
      return !member->is_running() || serves(*member, ca);
    });
  }

  std::vector<VirtualNode*> members;
};

}  // namespace

TEST_CASE("A member that dies is found dead, one that leaves has left, and both can return",
          "[medium]") {
  Mesh mesh(8);
  VirtualNode& gone = *mesh.members[3];
  const auto how = GENERATE(sim::Halt::crash, sim::Halt::power_cut, sim::Halt::leave);
  gone.halt(how);
  CHECK(mesh.within(30s,
                    [&] { return mesh.all_see(gone, how == sim::Halt::leave ? "left" : "dead"); }));
  CHECK(mesh.spreads_a_change());

  // It comes back at a new address, and remembers the others without being told.
  mesh.world.network().add_name("moved", gone.host());
  gone.advertise = "http://moved";
  gone.membership.join.clear();
  gone.start();
  CHECK(mesh.within(30s, [&] { return mesh.is_whole(); }));
  const auto id = gone.node().gossip()->members().self().id;
  CHECK(mesh.members[0]->node().gossip()->members().find(id)->record->url == "http://moved");
}

TEST_CASE("A member that was down learns who left or died meanwhile", "[medium]") {
  Mesh mesh(5);
  VirtualNode& returning = *mesh.members[1];
  returning.halt(sim::Halt::crash);
  mesh.members[2]->halt(sim::Halt::leave);
  mesh.members[3]->halt(sim::Halt::crash);
  // After the longer absence, the others have forgotten the one that left.
  const mesh::Duration absence = GENERATE(mesh::Duration(1min), mesh::Duration(2h));
  mesh.wait(absence);
  returning.start();
  mesh.wait(1min);
  if (absence == 1min) CHECK(state_of(returning, "m2") == "left");
  mesh.wait(1h);
  CHECK(state_of(returning, "m2") == "unlisted");
  CHECK(mesh.all_see(*mesh.members[3], "dead"));
  CHECK(mesh.all_see(*mesh.members[4], "alive"));
}

TEST_CASE("The halves of a partition take each other for dead, and find each other again",
          "[medium]") {
  Mesh mesh(8);
  mesh.world.network().set_blocking([](sim::HostId a, sim::HostId b) { return a % 2 != b % 2; });
  mesh.wait(GENERATE(mesh::Duration(2min), mesh::Duration(2h)));
  CHECK(state_of(*mesh.members[2], "m1") == "dead");
  CHECK(state_of(*mesh.members[2], "m4") == "alive");
  CHECK_FALSE(mesh.spreads_a_change());
  mesh.world.network().set_blocking({});
  CHECK(mesh.within(1min, [&] { return mesh.is_whole(); }));
}

TEST_CASE("A member that one other cannot reach refutes the accusation", "[medium]") {
  Mesh mesh(6);
  mesh.world.network().set_blocking(
      [](sim::HostId a, sim::HostId b) { return a + b == 3 && a * b == 2; });
  CHECK_FALSE(mesh.within(5min, [&] {
    return state_of(*mesh.members[0], "m1") == "dead" || state_of(*mesh.members[0], "m2") == "dead";
  }));
  CHECK(mesh.spreads_a_change());
}

TEST_CASE("A member that can only dial out gets every update promptly", "[medium]") {
  Mesh mesh(5);
  VirtualNode& hidden = mesh.join("hidden");
  if (GENERATE(false, true)) hidden.advertise.clear();
  mesh.world.network().set_reachable(hidden.host(), false);
  hidden.start();
  mesh.wait(5min);
  for (int i = 0; i < 3; ++i) CHECK(mesh.spreads_a_change());
  CHECK(state_of(*mesh.members[0], "hidden") != "dead");
}

TEST_CASE("A join name with several addresses is tried at each, and again later", "[quick]") {
  Lab lab;
  VirtualNode& dead = lab.add_member("dead");
  VirtualNode& early = lab.add_member("early");
  VirtualNode& late = lab.add_member("late");
  lab.world.network().add_name("service", dead.host());
  lab.world.network().add_name("service", early.host());
  VirtualNode& node = lab.add_member("node", "http://service");
  for (VirtualNode* member : {&early, &late, &node}) member->start();
  CHECK(lab.within(10s, [&] { return state_of(node, "early") == "alive"; }));
  CHECK(state_of(node, "late") == "unlisted");
  lab.world.network().add_name("service", late.host());
  CHECK(lab.within(2min, [&] { return state_of(early, "late") == "alive"; }));
}

TEST_CASE("A node that cannot join says why, until it is in the mesh", "[quick]") {
  Lab lab;
  VirtualNode& late = lab.add_member("late");
  VirtualNode& node = lab.add_member("node", late.url());
  node.start();
  lab.feed(node);
  lab.wait(1min);
  REQUIRE(alerts_of(node) == std::vector<std::string>{"join-failing"});
  CHECK(node.relay().alerts().list().front().uri == late.url());
  late.start();
  CHECK(lab.within(1min, [&] { return state_of(node, "late") == "alive"; }));
  CHECK(alerts_of(node).empty());
}

TEST_CASE("The mesh key is rotated without downtime, and the old one then admits nobody",
          "[quick]") {
  Mesh mesh(5);
  const mesh::MeshKey old_key = mesh.members[0]->membership.keys[0];
  const mesh::MeshKey new_key{{2}};
  for (const auto& keys : {std::vector{new_key, old_key}, std::vector{new_key}}) {
    for (VirtualNode* member : mesh.members) {
      member->membership.keys = keys;
      member->node().gossip()->set_membership(member->membership);
      CHECK(mesh.spreads_a_change());
      CHECK(mesh.is_whole());
    }
  }
  VirtualNode& stranger = mesh.join("stranger");
  stranger.start();
  mesh.wait(1min);
  CHECK(mesh.all_see(stranger, "unlisted"));
  CHECK(alerts_of(stranger).at(0) == "join-refused");
}

TEST_CASE("A member that only dials out is found dead even if it ends without a link", "[medium]") {
  Mesh mesh(GENERATE(1, 12));
  VirtualNode& inner = mesh.join("inner");
  inner.advertise.clear();
  inner.start();
  mesh.wait(2min);
  REQUIRE(mesh.all_see(inner, "alive"));
  const mesh::MeshKey old_key = inner.membership.keys[0];
  const mesh::MeshKey new_key{{2}};
  for (const auto& keys : {std::vector{new_key, old_key}, std::vector{new_key}}) {
    for (VirtualNode* member : mesh.members) {
      if (member != &inner) member->node().gossip()->set_membership({keys});
    }
    mesh.wait(2s);
  }
  inner.halt(sim::Halt::power_cut);
  CHECK(mesh.within(45s, [&] { return mesh.all_see(inner, "dead"); }));
}

TEST_CASE("A flood of hellos that lead nowhere keeps no member out", "[medium]") {
  Mesh mesh(1);
  VirtualNode& flooder = mesh.add_follower("flooder", {});
  const mesh::Context& context = flooder.relay().context();
  const mesh::MeshKey key = mesh.members[0]->membership.keys[0];
  // These links have the key, and never say who they are.
  std::deque<mesh::OutgoingLink> links;
  std::size_t ended = 0;
  const auto flood = [&](int count) {
    for (int i = 0; i < count; ++i) {
      links.emplace_back(
          context, "http://m0", "", key,
          mesh::Link::Events{[] {}, [](const auto&) {}, [&](const auto&) { ++ended; }});
    }
  };
  flood(600);
  mesh.wait(1s);
  VirtualNode& newcomer = mesh.join("newcomer");
  newcomer.start();
  flood(600);
  mesh.wait(1s);
  CHECK(state_of(*mesh.members[0], "newcomer") == "alive");
  CHECK(ended >= links.size() - 512);

  for (int second = 0; second < 20; ++second) {
    for (mesh::OutgoingLink& link : links) link.tick(1s);
    mesh.wait(1s);
  }
  CHECK(ended == links.size());
}

TEST_CASE("Hellos from all over one IPv6 /64 push out only each other", "[quick]") {
  struct Stream final : mesh::Downstream {
    void write(rpki::ByteView /*bytes*/) override {}
    std::shared_ptr<int> life = std::make_shared<int>();
  };
  Mesh mesh(1);
  VirtualNode& member = *mesh.members[0];
  mesh::Runtime& runtime = member.relay().context().runtime;
  const auto say_hello = [&](const std::string& address) {
    rpki::Bytes body{static_cast<std::uint8_t>(mesh::PostKind::hello)};
    rpki::append(body,
                 mesh::seal(member.membership.keys[0], rpki::sha256(rpki::as_bytes(address)).bytes,
                            rpki::as_bytes("erikmesh hello 1"), runtime));
    auto stream = std::make_unique<Stream>();
    std::weak_ptr<int> life = stream->life;
    member.node().gossip()->answer({body, address, "",
                                    [&](const mesh::Task&) { return std::move(stream); },
                                    http::Address::parse(address, 0)->holder()});
    return life;
  };
  const auto honest = say_hello("2001:db8:1::1");
  mesh.wait(10ms);
  const auto first_of_flood = say_hello("2001:db8:2::ffff");
  REQUIRE_FALSE(first_of_flood.expired());
  mesh.wait(10ms);
  for (int i = 0; i < 600; ++i) say_hello(fmt::format("2001:db8:2::{}", i));
  CHECK(first_of_flood.expired());
  CHECK_FALSE(honest.expired());
}

TEST_CASE("Members name the one whose clock is off, and so does that one", "[quick]") {
  Lab lab;
  std::vector<VirtualNode*> members;
  for (const std::string name : {"ams", "nyc", "sin"})
    members.emplace_back(&lab.add_member(name, name == "ams" ? "" : "http://ams"))->start();
  lab.wait(30s);
  const auto complaint = [](const VirtualNode* member) {
    std::string text;
    for (const mesh::Alert& alert : member->relay().alerts().list()) {
      if (alert.kind == mesh::AlertKind::clocks_differ) text += alert.message;
    }
    return text;
  };
  members[2]->set_skew(-10min);
  if (GENERATE(false, true)) lab.restart(*members[2]);
  lab.wait(30s);
  CHECK(complaint(members[0]) == "the clock of the member sin is 10 min behind this node's");
  CHECK(complaint(members[1]) == complaint(members[0]));
  CHECK(complaint(members[2]) == "this node's clock is 10 min behind its neighbours'");
  members[2]->set_skew({});
  lab.wait(30s);
  for (const VirtualNode* member : members) CHECK(complaint(member).empty());
}

TEST_CASE("A banned member is shut out, and told so", "[medium]") {
  Mesh mesh(4);
  const mesh::Duration gap = GENERATE(0s, 40s);
  VirtualNode& banned = *mesh.members.back();
  mesh.members.pop_back();
  for (VirtualNode* member : mesh.members) {
    member->membership.banned = {banned.node().gossip()->members().self().id};
    member->node().gossip()->set_membership(member->membership);
    // An operator goes from site to site, and meanwhile it accuses those who have shut it out.
    mesh.wait(gap);
    CHECK(mesh.all_see(*member, "alive"));
  }
  mesh.wait(2min);
  CHECK(mesh.is_whole());
  CHECK(mesh.all_see(banned, "unlisted"));
  CHECK(banned.node().gossip()->links().neighbours().empty());
  CHECK_THAT(log_of(banned), mentions("banned"));
}

TEST_CASE("Two processes with one identity raise an alert", "[quick]") {
  Mesh mesh(4);
  VirtualNode& twin = mesh.join("twin");
  twin.identity = mesh.members[2]->identity;
  twin.start();
  mesh.wait(1min);
  CHECK(std::ranges::count(alerts_of(twin), "duplicate-identity") == 1);
  CHECK(std::ranges::count(alerts_of(*mesh.members[2]), "duplicate-identity") == 1);
}

TEST_CASE("Gossip shows nothing in the clear, and replaying it achieves nothing", "[quick]") {
  Mesh mesh(1);
  std::vector<rpki::Bytes> recorded;
  mesh.world.network().observe([&](auto, sim::HostId to, const http::Request& request, auto&) {
    if (to == 0 && request.path() == mesh::paths::gossip) recorded.push_back(request.body);
  });
  VirtualNode& visitor = mesh.join("visitor");
  visitor.start();
  mesh.wait(10s);
  visitor.halt(sim::Halt::crash);
  mesh.wait(1min);
  mesh.world.network().observe({});
  REQUIRE(recorded.size() > 2);

  mesh.restart(*mesh.members[0]);
  VirtualNode& eavesdropper = mesh.add_follower("eavesdropper", {});
  std::vector<std::unique_ptr<mesh::Transfer>> replays;
  int refused = 0;
  for (const rpki::Bytes& body : recorded) {
    CHECK(rpki::as_text(body).find("visitor") == std::string::npos);
    replays.push_back(mesh::fetch(
        eavesdropper.relay().context().network,
        {.url = "http://m0" + std::string(mesh::paths::gossip), .max_size = 10'000, .body = body},
        [&](const mesh::Response& response) { refused += response.status >= 400 ? 1 : 0; }));
    mesh.wait(250ms);
    CHECK(state_of(*mesh.members[0], "visitor") == "dead");
  }
  CHECK(refused > 0);
}

TEST_CASE("Nobody can sign a record for another member", "[quick]") {
  const mesh::Identity owner(mesh::IdentitySeed{{1}});
  const mesh::Identity other(mesh::IdentitySeed{{2}});
  const mesh::RecordFields fields{.id = owner.id(), .left = true, .name = "owner"};
  CHECK(is_authentic(sign(fields, owner)));
  CHECK_FALSE(is_authentic(sign(fields, other)));
}

TEST_CASE("Each member fetches a change once, and has few neighbours however large the mesh",
          "[medium]") {
  const bool walks = GENERATE(false, true);
  Mesh mesh(40, !walks);
  mesh.wait(1min);
  std::map<std::pair<sim::HostId, std::string>, int> fetches;
  mesh.world.network().observe([&](sim::HostId from, auto, const http::Request& request, auto&) {
    if (request.path().starts_with(mesh::paths::objects) ||
        request.path().starts_with(mesh::paths::patches))
      ++fetches[{from, request.target}];
  });
  CHECK(mesh.spreads_a_change());
  mesh.world.network().observe({});
  // An index, a partition, a manifest and a CRL; or one patch.
  CHECK(fetches.size() == (walks ? 39 * 4 : 39));
  CHECK(std::ranges::all_of(fetches, [](const auto& entry) { return entry.second == 1; }));
  for (const VirtualNode* member : mesh.members) {
    CHECK(member->node().gossip()->links().neighbours().size() <= 10);
  }
}

TEST_CASE("A member that lies, withholds or stalls is passed over, and the status says so",
          "[quick]") {
  const auto [misbehaviour, state] =
      GENERATE(table<sim::Misbehaviour, std::string>({{sim::Misbehaviour::corrupts, "lying"},
                                                      {sim::Misbehaviour::withholds, "withholding"},
                                                      {sim::Misbehaviour::stalls, "stalling"}}));
  Mesh mesh(3);
  VirtualNode& bad = *mesh.members[1];
  mesh.feed(bad);
  bad.misbehaviour = misbehaviour;
  // The bad member is the nearer, so that it is asked first.
  mesh.world.network().set_quality([](sim::HostId a, sim::HostId b) {
    return sim::LinkQuality{.round_trip = a + b == 3 ? 1ms : 50ms};
  });
  mesh.ca.issue();
  mesh.publish();
  CHECK(mesh.within(10s, [&] { return serves(*mesh.members[2], mesh.ca); }));
  CHECK(source_of(*mesh.members[2], bad.url()).state == state);
  CHECK(mesh.spreads_a_change());
}

TEST_CASE("Members with other TALs or FQDNs coexist without fetching in a loop", "[quick]") {
  Mesh mesh(3);
  const sim::TestRpki foreign(mesh.world.now(), {.name = "foreign", .key_seed = 2});
  VirtualNode& other_tal = mesh.join("other-tal");
  other_tal.settings.policy.tals = {foreign.tal()};
  VirtualNode& other_fqdn = mesh.join("other-fqdn");
  other_fqdn.settings.policy.fqdns = {rpki::Fqdn("other.example.net")};
  other_tal.start();
  other_fqdn.start();
  mesh.wait(2min);
  int fetches = 0;
  mesh.world.network().observe([&](auto, auto, const http::Request& request, auto&) {
    fetches += request.path().starts_with("/.well-known") ? 1 : 0;
  });
  mesh.wait(10min);
  mesh.world.network().observe({});
  CHECK(fetches == 0);
  CHECK(heads(other_tal).empty());
  CHECK(heads(other_fqdn).empty());
  CHECK(mesh.all_see(other_tal, "alive"));
}

TEST_CASE("Polling repairs what announcements miss", "[quick]") {
  Lab lab;
  VirtualNode& silent = lab.add_member("silent");
  silent.settings.announces = false;
  silent.start();
  lab.feed(silent);
  VirtualNode& node = lab.add_member("node", silent.url());
  node.start();
  lab.wait(1min);
  lab.ca.issue();
  lab.publish();
  CHECK_FALSE(serves(node, lab.ca));
  lab.wait(70min);
  CHECK(serves(node, lab.ca));
}

}  // namespace test
