// Our payloads beside those of rpki-client and FORT.
#include "rig/attestations.h"
#include "rig/others.h"
#include "support/catch.h"

namespace test {
namespace {

std::set<std::string> vrps_served_by(const Daemon& node) {
  Reply reply;
  REQUIRE(
      eventually([&] { return (reply = curl(node.url() + "/api/v1/payloads")).status == 200; }));
  return vrps_in(reply.body);
}

std::set<std::string> with_origin(const std::set<std::string>& vrps, std::size_t origin) {
  return {vrps.lower_bound(fmt::format("AS{},", origin)),
          vrps.lower_bound(fmt::format("AS{}-", origin))};
}

}  // namespace

TEST_CASE("The pilot's VRPs are the 782 that rpki-client and FORT get",
          "[slow][programs][data][rpki-client][fort][datefudge]") {
  const Daemon relay(pilot_import() + Args{"--payloads"});
  const std::set<std::string> ours = vrps_served_by(relay);
  CHECK(ours.size() == 782);
  const ValidatorRun run{real_data("ripe-pilot/ripe-pilot.tal"), relay.url(), pilot_time};
  CHECK(run_rpki_client(run).vrps == ours);
  CHECK(run_fort(run).vrps == ours);
}

TEST_CASE("Each kind of faulty ROA gives the VRPs that rpki-client and FORT get from it",
          "[medium][programs][rpki-client][fort]") {
  Repository repo;
  const std::vector<Flaw> flaws = roa_flaws();
  for (std::size_t i = 0; i < flaws.size(); ++i) {
    TestCa& ca = repo.rpki.add_ca(repo.rpki.anchor());
    ca.add_roa();
    ca.issue({}, 10s);
    Draft draft = draft_roa(ca, "a", {{static_cast<std::uint32_t>(i + 1), prefix_of(ca), 24}});
    flaws[i].apply(draft);
    draft.sign();
    ca.issue();
  }
  repo.rpki.anchor().issue();
  repo.publish();
  const Daemon relay(repo.import() + Args{"--payloads"});
  const std::set<std::string> ours = vrps_served_by(relay);
  for (std::size_t i = 0; i < flaws.size(); ++i) {
    CAPTURE(flaws[i].name);
    CHECK(with_origin(ours, i + 1).empty() != flaws[i].reason.empty());
  }
  const auto differences_from = [&](std::set<std::string> theirs) {
    std::set<std::string> kinds;
    std::set<std::string> rest = ours;
    for (std::size_t i = 0; i < flaws.size(); ++i) {
      if (with_origin(theirs, i + 1) != with_origin(ours, i + 1)) kinds.insert(flaws[i].name);
      for (std::set<std::string>* set : {&theirs, &rest}) {
        for (const std::string& vrp : with_origin(*set, i + 1)) set->erase(vrp);
      }
    }
    CHECK(rest.size() > flaws.size());
    CHECK(theirs == rest);
    return kinds;
  };

  // docs/payloads.md lists these.
  std::set<std::string> lax{"with basicConstraints", "with a family twice",
                            "with bytes after its content", "in the wrong place",
                            "without a signing time"};
  CHECK(differences_from(run_rpki_client({repo.tal, relay.url()}).vrps) ==
        (is_rpki_client_current() ? std::set<std::string>() : lax));
  lax.insert({"with one good prefix and one bad", "with version 0 spelled out",
              "inheriting its addresses", "inheriting the other family", "with AS resources",
              "with an extendedKeyUsage"});
  const std::set<std::string> from_fort = differences_from(run_fort({repo.tal, relay.url()}).vrps);
  CAPTURE(from_fort);
  CHECK(std::ranges::includes(lax, from_fort));
}

TEST_CASE("Constraints beside a TAL, and an AS0 TAL, give the VRPs that rpki-client gets",
          "[medium][programs][rpki-client]") {
  Repository repo;
  const auto sibling = [&](unsigned index) { return prefix_of(repo.sibling, index).str(); };
  rpki::Prefix both = prefix_of(repo.sibling, 2);
  both.length = 23;
  draft_roa(repo.sibling, "spans", {{1, both, 23}}).sign();
  draft_roa(repo.sibling, "denied",
            {{2, prefix_of(repo.sibling, 0), 24}, {2, prefix_of(repo.sibling, 3), 24}})
      .sign();
  repo.change(repo.sibling);
  const auto [constraints, count] = GENERATE_REF(table<std::string, std::size_t>(
      {{"# None.\n", 7},
       {fmt::format("deny {}  # A remark\n\ndeny 1 - 5\n", sibling(3)), 4},
       {fmt::format("allow {}\n  allow {}\n", sibling(2), sibling(3)), 1},
       {"allow 0.0.0.0 - 127.255.255.255\n", 6},
       {"AS0", 0}}));
  CAPTURE(constraints);
  if (constraints == "AS0") {
    for (TestCa* ca : {&repo.ca, &repo.sibling}) repo.rpki.revoke_and_remove(*ca);
    TestCa& unallocated = repo.rpki.add_ca(repo.rpki.anchor());
    unallocated.issue({}, 10s);
    draft_roa(unallocated, "as0", {{0, prefix_of(unallocated), 24}}).sign();
    repo.rpki.issue_all();
    repo.publish();
  } else {
    write_text(repo.folder / "test.constraints", constraints);
  }
  const Daemon relay(repo.import() + Args{"--payloads"});
  const std::set<std::string> ours = vrps_served_by(relay);
  CHECK(ours.size() == count);
  CHECK(relay.status()["payloads"]["vrps"] == count);
  if (is_rpki_client_current()) CHECK(run_rpki_client({repo.tal, relay.url()}).vrps == ours);
}

}  // namespace test
