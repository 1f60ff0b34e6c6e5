// The answer to "why is this not served?", from the route, the command and the page.
#include "rig/attestations.h"
#include "rig/programs.h"
#include "sim/ca/faults.h"
#include "support/catch.h"

namespace test {
namespace {

Json look_up(const Daemon& node, const std::string& query) {
  return Json::parse(
      curl(node.url() + "/api/v1/lookup", {"-G", "--data-urlencode", "q=" + query}).body);
}

rpki::RsyncUri roa_of(const TestCa& ca) {
  for (const auto& [uri, blob] : ca.files()) {
    if (uri.str().ends_with(".roa")) return uri;
  }
  throw std::runtime_error("the CA has no ROA");
}

std::string answer_of(const Daemon& node, const std::string& query) {
  return node::plain_text(look_up(node, query)["answer"]);
}

bool comes_to_answer(const Daemon& node, const std::string& query, const std::string& text) {
  return eventually([&] { return answer_of(node, query).find(text) != std::string::npos; });
}

void await_payloads(const Daemon& node) {
  REQUIRE(eventually([&] { return curl(node.url() + "/api/v1/payloads").status == 200; }));
}

/// "STATE URI" for each link of the first chain.
Args links_in(const Json& found) {
  Args links;
  for (const Json& link : found.at("chains").at(0).at("links"))
    links.push_back(node::plain_text(link["state"]) + " " + node::plain_text(link["uri"]));
  return links;
}

}  // namespace

TEST_CASE("A look-up says what is held, or why it was refused, and its text stays text",
          "[medium][programs]") {
  Repository repo;
  const Daemon node(repo.import());
  node.heads_when_ready();
  const sim::Blob crl = repo.ca.files().at(repo.ca.crl_uri());
  for (const std::string& query : {repo.ca.crl_uri().str(), crl->hash().hex(),
                                   crl->hash().base64url(), rpki::to_base64(crl->hash().bytes)}) {
    CHECK(look_up(node, query)["objects"].at(0)["hash"] == crl->hash().base64url());
    CHECK(look_up(node, query)["objects"].at(0)["state"] == "served");
  }
  sim::inject(repo.rpki, repo.ca, sim::CaFault::revoked_manifest);
  repo.publish();
  REQUIRE(eventually([&] { return node.log().find("revoked") != std::string::npos; }));
  CHECK_THAT(look_up(node, repo.ca.manifest_uri().str())["refusals"].dump(), mentions("revoked"));
  CHECK_THAT(erikmesh({"status", node.url()}).output,
             mentions(repo.ca.manifest_uri().str()) && mentions("revoked"));
  const std::string directory = repo.ca.directory().str();
  for (const std::string& query : {directory, directory.substr(0, directory.size() - 1)}) {
    CHECK(look_up(node, query)["objects"].at(0)["type"] == "application/rpki-manifest");
    CHECK_THAT(look_up(node, query)["refusals"].dump(), mentions("revoked"));
  }
  CHECK(look_up(node, "nonsense").contains("error"));
  CHECK_THAT(curl(node.url() + "/?q=%22%3E%3Cimg%20src=x%3E").body,
             mentions("&#60;img") && !mentions("<img"));
}

TEST_CASE("A look-up shows the chain from the trust anchor, and the link that fails",
          "[medium][programs]") {
  const auto [fault, reason] =
      GENERATE(std::pair(sim::CaFault::revoked_certificate, "revoked"),
               std::pair(sim::CaFault::expired_certificate, "expired"),
               std::pair(sim::CaFault::overclaiming_certificate, "its issuer does not hold"));
  CAPTURE(reason);
  Repository repo;
  const TestCa& broken = sim::inject(repo.rpki, repo.ca, fault);
  repo.publish();
  const Daemon node(repo.import() + Args{"--payloads"});
  await_payloads(node);
  CHECK(look_up(node, "203.0.113.0/24")["chains"].empty());

  const std::string roa = roa_of(broken).str();
  const Json found = look_up(node, roa);
  CHECK(found["verdict"] == "refused");
  CHECK_THAT(found["answer"].dump(), mentions(broken.certificate_uri().str()) && mentions(reason));
  const Args links = links_in(found);
  CHECK(links.at(1) == "valid " + repo.rpki.anchor().manifest_uri().str());
  CHECK(Args(links.end() - 3, links.end()) == Args{"failed " + broken.certificate_uri().str(),
                                                   "unreached " + broken.manifest_uri().str(),
                                                   "unreached " + roa});
  CHECK(look_up(node, std::string(roa_of(broken).filename()))["chains"].dump().find(roa) !=
        std::string::npos);

  const sim::Finished command = erikmesh({"lookup", node.url(), roa});
  CHECK(command.status == 1);
  CHECK_THAT(command.output, mentions(node::plain_text(found["answer"])) && mentions("FAILED"));
  CHECK(Json::parse(erikmesh({"lookup", "--json", node.url(), roa}).output)["chains"] ==
        found["chains"]);
  CHECK_THAT(curl(node.url() + "/?q=" + roa).body,
             mentions("It is not served, because of a certificate above it"));
  if (&broken != &repo.ca) return;

  const Args far_below = links_in(look_up(node, roa_of(repo.grandchild).str()));
  CHECK(far_below.size() == 7);
  CHECK(far_below.at(2) == "failed " + broken.certificate_uri().str());
  const Json by_prefix = look_up(node, prefix_of(broken).str());
  CHECK(by_prefix["verdict"] == "no-payload");
  CHECK(links_in(by_prefix).at(2) == "failed " + broken.certificate_uri().str());
}

TEST_CASE("A file on a refused manifest is found by its name and its hash, even if it is missing",
          "[medium][programs]") {
  const Repository repo;
  const rpki::RsyncUri roa = roa_of(repo.sibling);
  const std::string hash = repo.sibling.files().at(roa)->hash().hex();
  std::filesystem::remove(Path(repo.tree) / roa.tree_path());
  const Daemon node(repo.import());
  node.heads_when_ready();
  for (const std::string& query : {std::string(roa.filename()), hash}) {
    const Json found = look_up(node, query);
    CHECK(found["verdict"] == "refused");
    CHECK(links_in(found).at(3) == "failed " + repo.sibling.manifest_uri().str());
  }
  CHECK_THAT(erikmesh({"lookup", node.url(), roa.str()}).output,
             mentions("FAILED") && !mentions("Refused:"));
  const Daemon follower({"--tal", repo.tal, "--peer", node.url()});
  follower.heads_when_ready();
  CHECK_THAT(look_up(follower, roa.str())["answer"].dump(),
             mentions("a node that reads the repository"));
}

TEST_CASE("A look-up tells a mistyped name, an unlisted file and an unknown CA apart",
          "[medium][programs]") {
  const Repository repo;
  const std::string roa = roa_of(repo.ca).str();
  const rpki::RsyncUri unlisted = repo.ca.directory().sibling("unlisted.roa");
  write_text(Path(repo.tree) / unlisted.tree_path(), "not on the manifest");
  const Daemon node(repo.import());
  node.heads_when_ready();

  for (const std::string& query : {roa, "  " + roa + " \n", roa.substr(8),
                                   repo.ca.files().at(roa_of(repo.ca))->hash().hex()}) {
    CAPTURE(query);
    const sim::Finished command = erikmesh({"lookup", node.url(), query});
    CHECK(command.status == 0);
    CHECK_THAT(command.output, mentions("It is served.") && mentions(roa) &&
                                   mentions(repo.ca.certificate_uri().str()));
  }
  CHECK(look_up(node, unlisted.str())["verdict"] == "unlisted");
  const Json mistyped = look_up(node, replaced(roa, ".roa", ".rao"));
  CHECK(mistyped["verdict"] == "no-such-file");
  CHECK_THAT(mistyped["answer"].dump(),
             mentions(fmt::format("Did you mean {}?", roa_of(repo.ca).filename())));
  const Json elsewhere = look_up(node, replaced(roa, "example", "exmple"));
  CHECK(elsewhere["verdict"] == "no-such-ca");
  CHECK_THAT(elsewhere["answer"].dump(), mentions("Did you mean rsync://rpki.example.net/"));
  CHECK_THAT(look_up(node, roa_of(repo.ca).sibling("elsewhere.roa").str())["answer"].dump(),
             mentions("in a repository that this node does not read"));
  CHECK(look_up(node, "absent.roa")["verdict"] == "no-such-file");
  CHECK(look_up(node, std::string(64, '0'))["verdict"] == "unknown");

  for (const auto& [query, advice] : {std::pair(replaced(roa, "rsync:", "https:"), "rsync://"),
                                      std::pair(std::string("192.0.2.0/24"), "--payloads")}) {
    const sim::Finished command = erikmesh({"lookup", node.url(), query});
    CHECK(command.status == 2);
    CHECK_THAT(command.errors, mentions(advice));
  }
  CHECK(erikmesh({"lookup", " " + node.url(), "http.roa"}).status == 1);
}

TEST_CASE("A look-up gives a route's state, the VRPs that decide it, and those below",
          "[medium][programs]") {
  Repository repo;
  const auto prefix = [&](unsigned index, std::uint8_t length) {
    return rpki::Prefix{rpki::Family::ipv4, prefix_of(repo.ca, index).address, length};
  };
  draft_roa(repo.ca, "wide", {{64496, prefix(4, 22), 22}}).sign();
  draft_roa(repo.ca, "first", {{64497, prefix(6, 24), 25}}).sign();
  draft_roa(repo.ca, "second", {{64497, prefix(5, 24), 24}}).sign();
  draft_roa(repo.ca, "none", {{0, prefix(7, 24), 32}}).sign();
  repo.ca.issue();
  repo.publish();
  const Daemon node(repo.import() + Args{"--payloads"});
  await_payloads(node);
  for (const auto& [route, validity] :
       std::map<std::string, Json>{{prefix(4, 22).str() + " AS64496", "valid"},
                                   {prefix(4, 22).str() + " AS64497", "invalid"},
                                   {prefix(4, 24).str() + " AS64496", "invalid"},
                                   {"as64497  " + prefix(6, 25).str(), "valid"},
                                   {prefix(7, 24).str() + " AS0", "invalid"},
                                   {prefix(4, 24).str(), "invalid"},
                                   {prefix(5, 24).str(), nullptr},
                                   {"203.0.113.0/24 64496", "not-found"},
                                   {"2001:db8::/32 AS1", "not-found"},
                                   {"AS64496 " + prefix(4, 22).str() + ", up to /22", "valid"},
                                   {prefix(4, 22).str() + "-22 AS1", "invalid"}}) {
    CAPTURE(route);
    const sim::Finished command = erikmesh({"lookup", "--json", node.url(), route});
    CHECK(Json::parse(command.output).at("validity") == validity);
    if (route.find(' ') != std::string::npos) CHECK((command.status == 0) == (validity == "valid"));
  }
  CHECK_THAT(answer_of(node, prefix(5, 24).str()),
             mentions("valid from AS64497, and invalid from any other"));
  CHECK_THAT(
      erikmesh({"lookup", node.url(), prefix(5, 24).str(), "AS64496"}).output,
      mentions("up to /22 (the route is too long)") && mentions("up to /24 (another origin)"));
  CHECK_THAT(answer_of(node, prefix(6, 26).str() + " AS64497"), mentions("only up to /25."));
  CHECK(look_up(node, prefix(4, 22).str())["payloads"]["more_specific"].size() == 3);
  CHECK(look_up(node, "AS64497")["payloads"]["vrps"].at(0)["prefix"] == prefix(5, 24).str());
}

TEST_CASE("A look-up by prefix says that its CA is stuck, or that its repository fails",
          "[medium][programs]") {
  const std::string nobody = free_host();
  Repository repo({.host = nobody});
  const std::string prefix = prefix_of(repo.sibling).str();
  const Daemon node(repo.import() + Args{"--payloads"});
  const Daemon fetcher(repo.import() + Args{"--payloads", "--origins", "--allow-private-hosts"});
  await_payloads(node);
  CHECK(look_up(node, prefix)["chains"].empty());
  CHECK(comes_to_answer(fetcher, prefix,
                        "its repository rsync://" + nobody + "/repo/ has been failing"));

  sim::inject(repo.rpki, repo.sibling, sim::CaFault::revoked_manifest);
  repo.publish();
  CHECK(comes_to_answer(node, prefix,
                        "has been stuck since " + rpki::to_rfc3339(repo.sibling.this_update())));
  CHECK_THAT(answer_of(node, prefix), mentions("is valid from") && mentions("revoked"));
  CHECK(look_up(node, prefix_of(repo.ca).str())["chains"].empty());
}

TEST_CASE("A node that leaves a CA's host out cannot tell of its prefixes", "[medium][programs]") {
  Repository repo;
  TestCa& away = repo.rpki.add_ca(repo.rpki.anchor(), {.host = "away.example.net"});
  away.add_roa();
  repo.rpki.issue_all();
  repo.publish();
  const Daemon node(repo.import() + Args{"--payloads", "--fqdn", "rpki.example.net"});
  await_payloads(node);
  const Json found = look_up(node, prefix_of(away).str() + " AS1");
  CHECK(found["verdict"] == "not-carried");
  CHECK(found.at("validity").is_null());
  CHECK_THAT(found["answer"].dump(), mentions("cannot tell") && mentions("away.example.net"));
  CHECK(look_up(node, "away.example.net")["verdict"] == "not-carried");
  CHECK(look_up(node, prefix_of(repo.ca).str() + " AS1")["validity"] == "invalid");
}

TEST_CASE("A ROA that was just withdrawn is superseded, however it is asked for",
          "[medium][programs]") {
  Repository repo;
  const Daemon node(repo.import() + Args{"--payloads"});
  await_payloads(node);
  const rpki::RsyncUri roa = roa_of(repo.sibling);
  const std::string hash = repo.sibling.files().at(roa)->hash().hex();
  const rpki::Time before = wall_clock();
  repo.sibling.revoke_roa();
  repo.sibling.issue();
  repo.publish();
  REQUIRE(comes_to_answer(node, prefix_of(repo.sibling).str(), "lately lost 1 VRP"));
  CHECK(look_up(node, prefix_of(repo.sibling).str())["payloads"]["withdrawn"].at(0)["uri"] ==
        roa.str());
  for (const std::string& query : {roa.str(), std::string(roa.filename()), hash}) {
    const Json found = look_up(node, query);
    CHECK(found["verdict"] == "superseded");
    const auto time = rpki::parse_time(node::plain_text(found["superseded"]));
    CHECK(time >= before - 1s);
    CHECK(time <= wall_clock() + 1s);
  }
  // Its age grows, though the payloads stand still.
  CHECK(eventually([&] {
    const std::string text = erikmesh({"lookup", node.url(), prefix_of(repo.sibling).str()}).output;
    return !captures(text, R"(([2-9]) s ago +AS)").empty();
  }));
}

TEST_CASE("Whatever the page links to can be looked up", "[medium][programs]") {
  Repository repo;
  const std::string key = repo.folder / "mesh.key";
  erikmesh({"keygen", key});
  const Daemon node(repo.import() + Args{"--payloads", "--mesh-key", key, "--name", "ams", "--rrdp",
                                         "https://localhost:1/notification.xml"});
  await_payloads(node);
  const std::string head = node.status()["heads"]["rpki.example.net"]["hash"];
  const Args shown = captures(curl(node.url()).body, R"re(<a [^>]*title="([^"]*)" href="\?q=)re");
  CHECK(shown.size() >= 8);
  for (const std::string& query :
       shown + Args{"ams", head.substr(0, 8), "rsync://rpki.example.net/"}) {
    CAPTURE(query);
    CHECK_THAT(node::plain_text(look_up(node, query)["verdict"]),
               mentions("served") || mentions("failing"));
  }
  CHECK_THAT(answer_of(node, "rsync://rpki.example.net/repo/"),
             mentions("has 4 CAs") && !mentions("trust anchor"));
  repo.change(repo.ca);
  CHECK(comes_to_answer(node, head.substr(0, 8), "an earlier head of the host rpki.example.net"));
}

}  // namespace test
