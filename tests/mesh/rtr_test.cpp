// The RTR cache and its sessions, in virtual time.
#include "node/rtr/session.h"
#include "rig/attestations.h"
#include "rig/rtr_router.h"
#include "sim/random.h"
#include "support/catch.h"

namespace test {
namespace {

using Heard = std::vector<std::string>;

struct RtrLab : Lab {
  RtrLab() {
    node.settings.payloads = true;
    node.start();
    feed(node);
  }

  node::rtr::Supply supply() {
    cache.update(payloads_of(node));
    return {&cache, {}, 5s};
  }

  VirtualNode& node = add("node");
  /// Its serial soon wraps round.
  node::rtr::Cache cache{65'535, UINT32_MAX - 5};
};

struct Talk {
  /// In small pieces, both ways.
  Heard say(const std::string& bytes, const node::rtr::Supply& supply) {
    router.heard.clear();
    for (const char& byte : bytes) {
      session.receive(rpki::as_bytes(std::string_view(&byte, 1)));
      while (session.has_work()) {
        rpki::Bytes out;
        session.work(supply, 50, out);
        router.take(rpki::as_text(out));
      }
    }
    return router.heard;
  }
  Heard ask(const node::rtr::Supply& supply) { return say(router.query(), supply); }

  RtrRouter router;
  node::rtr::Session session;
};

rpki::Vrp random_vrp(const TestCa& ca, sim::Random& random) {
  const auto length = static_cast<std::uint8_t>(random.between(22, 24));
  return {static_cast<std::uint32_t>(random.below(3)),
          prefix_of(ca, static_cast<unsigned>(random.below(4))).cut_to(length),
          static_cast<std::uint8_t>(random.between(length, 25))};
}

void change_at_random(RtrLab& lab, sim::Random& random) {
  for (int i = 0; i < 3; ++i) {
    const std::string stem = std::to_string(random.below(6));
    const std::uint64_t kind = random.below(8);
    if (kind < 3) draft_roa(lab.ca, stem, {random_vrp(lab.ca, random)}).sign();
    if (kind == 3) draft_aspa(lab.ca, stem, {static_cast<std::uint32_t>(random.below(3))}).sign();
    if (kind == 4) draft_router_certificate(lab.ca, stem).sign();
    if (kind > 4) lab.ca.drop_file(stem + std::array{".roa", ".asa", ".cer"}.at(kind - 5));
  }
  lab.ca.issue();
  if (random.chance(0.2)) {
    auto exceptions = std::make_shared<rpki::Exceptions>();
    exceptions->add_filter(random_vrp(lab.ca, random).prefix,
                           random.chance(0.5) ? std::optional(1U) : std::nullopt);
    exceptions->add_assertion(random_vrp(lab.ca, random));
    exceptions->add_assertion(
        rpki::Vrp{7, *rpki::Prefix::parse(fmt::format("2001:db8:{}::/48", random.below(3))), 48});
    lab.node.settings.exceptions = exceptions;
    lab.node.relay().reconfigure(lab.node.settings);
  }
  lab.publish();
  lab.wait(5s);
}

std::set<rpki::Vrp> vrps_for_routers(const mesh::Payloads& payloads) {
  std::set<rpki::Vrp> vrps =
      payloads.exceptions ? payloads.exceptions->assertions<rpki::Vrp>() : std::set<rpki::Vrp>();
  for (const rpki::Vrp& vrp : mesh::list_all<rpki::Vrp>(payloads)) {
    if (!payloads.exceptions || !payloads.exceptions->filters(vrp)) vrps.insert(vrp);
  }
  return vrps;
}

/// Returns how many routes were valid both before and after.
int check_update(Talk& talk, RtrLab& lab, sim::Random& random) {
  const RtrRouter before = talk.router;
  const RtrRouter after{.vrps = vrps_for_routers(*payloads_of(lab.node))};
  std::vector<rpki::Vrp> routes;
  for (int i = 0; i < 30; ++i) {
    const rpki::Vrp route = random_vrp(lab.ca, random);
    // A second origin for one prefix cannot come at the same moment as the first (section 11.1.1).
    const auto is_valid = [&](const RtrRouter& router) {
      return !router.finds_invalid(route.prefix, route.origin) &&
             router.finds_invalid(route.prefix, 99);
    };
    if (route.origin != 0 && is_valid(before) && is_valid(after)) routes.push_back(route);
  }
  talk.router.payload_pdus = 0;
  talk.router.after_each_pdu = [&] {
    for (const rpki::Vrp& route : routes)
      REQUIRE_FALSE(talk.router.finds_invalid(route.prefix, route.origin));
  };
  REQUIRE(talk.ask(lab.supply()) == Heard{"3", "7"});
  REQUIRE(talk.router.vrps == after.vrps);
  if (talk.router.version == 0) {
    std::vector<rpki::Vrp> changed;
    std::ranges::set_symmetric_difference(before.vrps, after.vrps, std::back_inserter(changed));
    CHECK(talk.router.payload_pdus == changed.size());
  }
  return static_cast<int>(routes.size());
}

}  // namespace

TEST_CASE(
    "Routers of any version and lag end with the payloads, by the fewest PDUs and with no passing "
    "invalid",
    "[quick]") {
  sim::Random random(GENERATE(1U, 2U, 3U));
  RtrLab lab;
  std::array<Talk, 4> talks{
      {{{.version = 0}}, {{.version = 1}}, {{.version = 2}}, {{.version = 2}}}};
  int routes_watched = 0;
  for (int step = 0; step < 60; ++step) {
    CAPTURE(step);
    change_at_random(lab, random);
    const auto payloads = payloads_of(lab.node);
    for (Talk& talk : talks) {
      if (random.chance(&talk == &talks.back() ? 0.9 : 0.4)) continue;
      routes_watched += check_update(talk, lab, random);
      CHECK(talk.router.serial == lab.cache.serial());
      if (talk.router.version >= 1)
        CHECK(std::ranges::equal(talk.router.keys, mesh::list_all<rpki::RouterKey>(*payloads)));
      std::vector<rpki::Aspa> aspas;
      for (const auto& [customer, providers] : talk.router.aspas)
        aspas.push_back({customer, providers});
      if (talk.router.version == 2) CHECK(aspas == mesh::list_all<rpki::Aspa>(*payloads));
    }
  }
  CHECK(routes_watched > 100);
  CHECK(lab.cache.serial() < 100);
  CHECK(talks[1].router.intervals == std::vector<std::uint32_t>{5, 30, 7200});
}

TEST_CASE("A reissue leaves the serial alone, and an expiry costs one PDU", "[quick]") {
  RtrLab lab;
  Draft brief = draft_roa(lab.ca, "brief", {{64496, prefix_of(lab.ca), 24}});
  brief.wrapper.ee.validity.until = lab.world.now() + 1min;
  brief.sign();
  lab.ca.issue();
  lab.publish();
  Talk talk;
  talk.ask(lab.supply());
  lab.rpki.issue_all();
  lab.publish();
  rpki::Bytes out;
  CHECK_FALSE(talk.session.notify(*lab.supply().cache, out));
  lab.wait(1min + 2s);
  CHECK(talk.session.notify(*lab.supply().cache, out));
  talk.router.payload_pdus = 0;
  talk.ask(lab.supply());
  CHECK(talk.router.payload_pdus == 1);
  CHECK(talk.router.csv() == vrps_of(lab.node));
}

TEST_CASE("Each wrong PDU gets the error that the specification names", "[quick]") {
  RtrLab lab;
  const node::rtr::Supply supply = lab.supply();
  const std::string reset = rtr_pdu(2, 2);
  const unsigned session = lab.cache.session(2);
  const auto [said, heard, ends] = GENERATE_REF(table<std::string, Heard, bool>(
      {{rtr_pdu(3, 2) + reset, {"10:4", "3", "7"}, false},
       {reset + rtr_pdu(1, 2), {"3", "7", "10:8"}, true},
       {rtr_pdu(2, 1, session + 1, {lab.cache.serial()}), {"8"}, false},
       {rtr_pdu(2, 1, session, {lab.cache.serial() + 1}), {"8"}, false},
       {reset + rtr_pdu(2, 1, session + 1, {lab.cache.serial()}), {"3", "7", "10:0"}, true},
       {rtr_pdu(2, 2, 0, {1}), {"10:0"}, true},
       {rtr_pdu(2, 3), {"10:3"}, true},
       {rtr_pdu(2, 99), {"10:5"}, true},
       {rtr_pdu(2, 10, 7, {0, 0}), {}, true},
       {rtr_pdu(2, 10, 7, {UINT32_MAX}), {}, true},
       {"GET / HTTP/1.1\r\n", {"10:4"}, true}}));
  CAPTURE(rpki::printable(said));
  Talk talk;
  CHECK(talk.say(said, supply) == heard);
  CHECK(talk.session.ending().empty() != ends);
}

TEST_CASE(
    "Routers get no data from a node that is not ready, or has not read most trust anchors lately",
    "[quick]") {
  Lab lab;
  VirtualNode& node = lab.add("node");
  node.settings.payloads = true;
  node.start();
  node::rtr::Feed feed(node.relay(), 5s);
  Talk talk;
  CHECK(talk.ask(feed.refresh()) == Heard{"10:2"});
  lab.feed(node);
  const auto read = [&] {
    node.note_reads(
        {lab.ca.directory().module().str(), lab.rpki.anchor().certificate_uri().module().str()});
    lab.wait(5s);
  };
  read();
  CHECK(talk.ask(feed.refresh()) == Heard{"3", "7"});
  lab.wait(2h);
  CHECK(talk.ask(feed.refresh()) == Heard{"10:2"});
  CHECK_THAT(std::string(feed.supply().lack), mentions("not been read lately"));
  CHECK_THAT(node.log().back().text, mentions("routers get no data: most trust anchors'"));
  CHECK(talk.router.vrps.size() == 3);
  read();
  talk.router.payload_pdus = 0;
  CHECK(talk.ask(feed.refresh()) == Heard{"3", "7"});
  CHECK(talk.router.payload_pdus == 0);
  CHECK(node.log().back().text == "routers get data again");
}

}  // namespace test
