// `serve --rtr-listen` and `--slurm`, over real sockets.
#include <csignal>

#include "rig/attestations.h"
#include "rig/programs.h"
#include "rig/rtr_router.h"
#include "rpki/erik/ccr.h"
#include "support/catch.h"
#include "support/raw_client.h"

namespace test {
namespace {

struct WiredRouter : RtrRouter {
  explicit WiredRouter(const std::string& address, const std::string& from = "")
      : client("http://" + address, from) {}

  /// Reads until it has heard one of those PDUs, and returns which.
  std::string await(const std::set<std::string>& kinds) {
    heard.clear();
    client.read_until([&](const std::string& all) {
      take(std::string_view(all).substr(std::exchange(taken, all.size())));
      return !heard.empty() && kinds.contains(heard.back());
    });
    return heard.empty() ? "" : heard.back();
  }
  std::string ask() {
    client.send(query());
    return await({"7", "8", "10:2"});
  }
  bool comes_to_have(const std::set<std::string>& expected) {
    return eventually([&] { return ask() == "7" && csv() == expected; });
  }

  RawClient client;
  std::size_t taken = 0;
};

std::string free_address() {
  return fmt::format("127.0.0.1:{}", sim::free_port());
}

std::set<std::string> served_vrps(const Daemon& node) {
  Reply reply;
  REQUIRE(
      eventually([&] { return (reply = curl(node.url() + "/api/v1/payloads")).status == 200; }));
  return vrps_in(reply.body);
}

std::string slurm_with(const std::string& filters, const std::string& assertions) {
  return fmt::format(
      R"({{"slurmVersion": 1, "validationOutputFilters": {{"prefixFilters": [{}], "bgpsecFilters": []}},
      "locallyAddedAssertions": {{"prefixAssertions": [{}], "bgpsecAssertions": []}}}})",
      filters, assertions);
}

}  // namespace

TEST_CASE(
    "A router is told of the first data, is notified once a minute at most, and shows in the "
    "status",
    "[medium][programs][threads]") {
  Repository repo;
  const Path hidden = repo.folder / "hidden";
  std::filesystem::rename(repo.tree, hidden);
  store::make_folder(repo.tree);
  const std::string address = free_address();
  const Daemon node(repo.import() + Args{"--rtr-listen", address, "--rtr-refresh", "7s"});
  WiredRouter router(address, "127.0.0.5");
  CHECK(router.ask() == "10:2");
  std::filesystem::rename(hidden, repo.tree);
  CHECK(router.await({"0"}) == "0");
  REQUIRE(router.comes_to_have(served_vrps(node)));
  CHECK(router.intervals == std::vector<std::uint32_t>{7, 30, 7200});

  repo.change(repo.ca);
  REQUIRE(eventually([&] { return node.status()["rtr"]["serial"] == *router.serial + 1; }));
  CHECK(router.ask() == "7");
  CHECK(router.heard == Args{"3", "7"});
  CHECK(router.vrps.size() == 4);
  CHECK(eventually(
      [&] { return node.status()["rtr"]["routers"].at(0)["serial"] == *router.serial; }));
  CHECK_THAT(
      curl(node.url() + "/metrics").body,
      mentions(fmt::format(R"(erikmesh_rtr_router_serial{{address="127.0.0.5",version="2"}} {})",
                           *router.serial)));
  CHECK_THAT(erikmesh({"status", node.url()}).output,
             mentions("all is well") && mentions("127.0.0.5 port"));
}

TEST_CASE("One region that is not read leaves routers their data, and two of three do not",
          "[medium][programs]") {
  const Repository sound;
  const Repository other({.name = "other", .host = "other.example.net", .key_seed = 2});
  const Repository third({.name = "third", .host = "third.example.net", .key_seed = 3});
  const std::string address = free_address();
  const Args arguments = sound.import() + Args{"--rtr-listen", address, "--tal", other.tal};
  {
    const Daemon node(arguments);
    CHECK(WiredRouter(address).comes_to_have(served_vrps(node)));
  }
  const Daemon node(arguments + Args{"--tal", third.tal});
  served_vrps(node);
  CHECK(WiredRouter(address).ask() == "10:2");
  CHECK(eventually([&] {
    return erikmesh({"status", node.url()}).output.find("routers get no data: most") !=
           std::string::npos;
  }));
}

TEST_CASE("Slow, silent and babbling routers take little memory, and keep no other router out",
          "[medium][programs][unsanitized]") {
  Repository repo;
  std::string assertions;
  for (int i = 0; i < 200'000; ++i)
    assertions += fmt::format(R"({}{{"asn": {}, "prefix": "2001:db8::/32"}})", i > 0 ? "," : "", i);
  const std::string address = free_address();
  const Daemon node(
      repo.import() + Args{"--rtr-listen", address, "--slurm",
                           write_text(repo.folder / "slurm", slurm_with("", assertions))},
      {"prlimit", "--nofile=400"});
  WiredRouter first(address, "127.0.0.2");
  REQUIRE(eventually([&] { return first.ask() == "7"; }));
  const auto resident_kb = [&] {
    return std::stol(
        captures(read_text(fmt::format("/proc/{}/status", node.id())), "VmRSS:\\s*(\\d+)").at(0));
  };
  const long before = resident_kb();

  std::string babble;
  for (int i = 0; i < 5000; ++i) babble += rtr_pdu(2, 2);
  std::list<RawClient> nuisances;
  for (int i = 0; i < 150; ++i)
    nuisances.emplace_back("http://" + address, "127.0.0.3").send(i % 3 == 0 ? "" : babble);
  WiredRouter late(address, "127.0.0.4");
  CHECK(late.ask() == "7");
  CHECK(late.vrps.size() == 200'003);
  repo.change(repo.ca);
  CHECK(eventually([&] { return first.ask() == "7" && first.vrps.size() == 200'004; }));
  CHECK(eventually([&] { return node.status()["rtr"]["routers"].size() == 100; }));
  // Their answers would come to two terabytes.
  CHECK(resident_kb() - before < 50'000);
}

TEST_CASE(
    "Local exceptions reach routers, the JSON and the look-up but no CCR, and a bad file changes "
    "nothing",
    "[medium][programs][threads]") {
  const Repository repo;
  const std::string filtered = prefix_of(repo.sibling).str();
  const std::string file = write_text(
      repo.folder / "slurm.json",
      "\xef\xbb\xbf" +
          slurm_with(fmt::format(R"({{"prefix": "{}", "comment": "x"}})",
                                 prefix_of(repo.sibling).cut_to(23).str()),
                     R"({"asn": 64496, "prefix": "192.0.2.0/24", "maxPrefixLength": 25})"));
  const std::string address = free_address();
  const Daemon node(repo.import() + Args{"--rtr-listen", address, "--slurm", file});
  const std::set<std::string> excepted = served_vrps(node);
  CHECK(excepted.size() == 3);
  CHECK(excepted.contains("AS64496,192.0.2.0/24,25"));
  WiredRouter router(address);
  CHECK(router.comes_to_have(excepted));
  CHECK_THAT(erikmesh({"lookup", node.url(), "192.0.2.0/25 AS64496"}).output,
             mentions("is valid") && mentions("a local exception"));
  CHECK_THAT(erikmesh({"lookup", node.url(), filtered}).output,
             mentions("not found") && mentions("a local exception filters it out"));
  const auto recorded =
      rpki::decode_ccr(rpki::as_bytes(curl(node.url() + "/api/v1/ccr").body)).vrps;
  CHECK(std::ranges::count(*recorded, prefix_of(repo.sibling), &rpki::Vrp::prefix) == 1);
  CHECK(std::ranges::count(*recorded, 64496U, &rpki::Vrp::origin) == 0);

  write_text(
      file,
      slurm_with(
          "",
          R"({"asn": 1, "prefix": "198.51.100.0/24"}, {"asn": "AS1", "prefix": "10.0.0.0/8"})"));
  node.signal(SIGHUP);
  REQUIRE(eventually([&] {
    return node.status()["alerts"].dump().find("entry 2 of prefixAssertions") != std::string::npos;
  }));
  CHECK(router.comes_to_have(excepted));
  write_text(file, slurm_with("", ""));
  node.signal(SIGHUP);
  REQUIRE(eventually([&] { return served_vrps(node) != excepted; }));
  CHECK(router.comes_to_have(served_vrps(node)));
  CHECK(std::ranges::equal(router.vrps, *recorded));
}

TEST_CASE("Settings that would harm routers are refused, each by its cause", "[medium][programs]") {
  const Repository repo;
  const auto with_slurm = [&](const std::string& text) {
    return Args{"--slurm",
                write_text(repo.folder / rpki::sha256(rpki::as_bytes(text)).hex(), text)};
  };
  const Args rtr{"--rtr-listen", "127.0.0.1:3323"};
  for (const auto& [arguments, cause] : std::map<Args, std::string>{
           {rtr + Args{"--fqdn", "rpki.example.net"}, "cannot go with --fqdn"},
           {rtr + Args{"--payloads=false"}, "need the payloads"},
           {rtr + Args{"--rtr-refresh", "500ms"}, "from 1s to 1h"},
           {with_slurm(slurm_with(R"({"comment": "all"})", "")), "needs a prefix or an asn"},
           {with_slurm(slurm_with(R"({"asn": 1, "asn": 2})", "")), "'asn' twice"},
           {with_slurm(slurm_with(R"({"prefix": "10.0.0.1/8"})", "")), "did you mean 10.0.0.0/8"},
           {with_slurm(slurm_with("", R"({"asn": 1, "prefix": "10.0.0.0/8", "maxLength": 9})")),
            "unknown member 'maxLength'"},
           {with_slurm(
                slurm_with("", R"({"asn": 1, "prefix": "10.0.0.0/8", "maxPrefixLength": 7})")),
            "from 8 to 32"},
           {with_slurm(slurm_with("", "").substr(0, 120)), "line 2"}}) {
    const sim::Finished run = erikmesh(Args{"config", "--tal", repo.tal} + arguments);
    CHECK(run.status == 2);
    CHECK_THAT(run.errors, mentions(cause));
  }
}

}  // namespace test
