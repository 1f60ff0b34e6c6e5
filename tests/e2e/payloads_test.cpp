// Payloads as users get them: the routes, the look-up, the commands and StayRTR.
#include "rig/attestations.h"
#include "rig/others.h"
#include "rig/programs.h"
#include "rpki/erik/ccr.h"
#include "store/spool/archive_writer.h"
#include "support/catch.h"

namespace test {
namespace {

/// The family, whose `ca` also has an ASPA, a router key, a ROA with a maxLength and a revoked one.
struct RichRepository : Repository {
  RichRepository() {
    draft_roa(ca, "wide", {{64496, prefix_of(ca, 4), 26}}).sign();
    Draft revoked = draft_roa(ca, "revoked", {{64497, prefix_of(ca, 4), 24}});
    revoked.is_revoked = true;
    revoked.sign();
    draft_aspa(ca, "providers", {64500, 64501}).sign();
    draft_router_certificate(ca, "router").sign();
    ca.issue();
    publish();
  }

  Args validate() const { return import() + Args{"--payloads"}; }
  Path file(const char* name) const {
    return Path(tree) / ca.directory().sibling(name).tree_path();
  }
};

Reply complete_payloads(const Daemon& node) {
  Reply reply;
  REQUIRE(
      eventually([&] { return (reply = curl(node.url() + "/api/v1/payloads")).status == 200; }));
  return reply;
}

}  // namespace

TEST_CASE("The payloads are served as JSON and in the CCR, and only once they are complete",
          "[medium][programs][threads]") {
  RichRepository repo;
  const Path hidden = repo.folder / "hidden";
  std::filesystem::rename(repo.tree, hidden);
  store::make_folder(repo.tree);
  const Daemon node(repo.validate());
  const std::string url = node.url() + "/api/v1/payloads";
  CHECK(curl(url).status == 503);
  std::filesystem::rename(hidden, repo.tree);

  const Reply reply = complete_payloads(node);
  const Json json = Json::parse(reply.body);
  const rpki::Time in_a_day = repo.ca.this_update() - 1s + 24h;
  REQUIRE(json["roas"].size() == 4);
  CHECK(json["metadata"]["uniquevrps"] == 4);
  CHECK(json["roas"][0]["asn"] == 64496);
  CHECK(json["roas"][0]["prefix"] == prefix_of(repo.ca, 4).str());
  CHECK(json["roas"][0]["maxLength"] == 26);
  CHECK(json["roas"][0]["ta"] == "test");
  CHECK(json["roas"][0]["expires"] <= rpki::to_unix(in_a_day));
  CHECK(json["aspas"].at(0)["providers"] == Json::array({64500, 64501}));
  CHECK(json["bgpsec_keys"].at(0)["asn"] == as_number_of(repo.ca));
  CHECK(curl(url, {"--http2-prior-knowledge"}).body == reply.body);

  const rpki::Ccr ccr = rpki::decode_ccr(rpki::as_bytes(curl(node.url() + "/api/v1/ccr").body));
  CHECK(ccr.vrps->size() == 4);
  CHECK(ccr.aspas->size() == 1);
  CHECK(ccr.router_keys->size() == 1);
  CHECK_THAT(
      curl(node.url() + "/metrics").body,
      mentions("erikmesh_vrps{ta=\"test\"} 4") &&
          mentions("erikmesh_payload_objects{ta=\"test\",type=\"roa\",state=\"invalid\"} 1"));
  CHECK_THAT(curl(node.url()).body,
             mentions("Payloads by trust anchor") && mentions("revoked.roa"));

  const Args if_changed{"-H", "If-None-Match: " + reply.header("etag")};
  CHECK(curl(url, if_changed).status == 304);
  repo.change(repo.sibling);
  REQUIRE(eventually([&] { return curl(url, if_changed).status == 200; }));
  CHECK(vrps_in(curl(url).body).size() == 5);
}

TEST_CASE("Payloads are on with a spool and TALs, and are refused without TALs",
          "[medium][programs][threads]") {
  const Repository repo;
  const auto config = [&](const Args& more) { return erikmesh(Args{"config"} + more); };
  const Args spool{"--spool", repo.folder / "spool"};
  CHECK_THAT(config({"--tal", repo.tal}).output, mentions("payloads = false"));
  CHECK_THAT(config(spool + Args{"--tal", repo.tal}).output, mentions("payloads = true"));
  CHECK_THAT(config(spool + Args{"--tal", repo.tal, "--payloads=false"}).output,
             mentions("payloads = false"));
  CHECK_THAT(config(spool + Args{"--trust-sources"}).output, mentions("payloads = false"));
  const sim::Finished refused = config({"--trust-sources", "--payloads"});
  CHECK(refused.status == 2);
  CHECK_THAT(refused.errors, mentions("needs --tal"));

  const Daemon plain(repo.import());
  plain.heads_when_ready();
  CHECK(curl(plain.url() + "/api/v1/payloads").status == 404);
  CHECK_THAT(curl(plain.url() + "/api/v1/lookup?q=AS1").body, mentions("--payloads"));
  CHECK_FALSE(rpki::decode_ccr(rpki::as_bytes(curl(plain.url() + "/api/v1/ccr").body)).vrps);
}

TEST_CASE("A look-up of a prefix or an AS number gives the VRPs, their ROAs and the invalid ones",
          "[medium][programs][threads]") {
  const RichRepository repo;
  const Daemon node(repo.validate());
  complete_payloads(node);
  const auto ask = [&](const std::string& query) {
    return Json::parse(
        curl(node.url() + "/api/v1/lookup", {"-G", "--data-urlencode", "q=" + query}).body);
  };
  rpki::Prefix inside = prefix_of(repo.ca, 4);
  inside.length = 25;
  const Json found = ask(inside.str())["payloads"];
  REQUIRE(found["vrps"].size() == 1);
  CHECK(found["vrps"][0]["uri"] == repo.ca.directory().sibling("wide.roa").str());
  CHECK(found["vrps"][0]["ca"] == repo.ca.certificate_uri().str());
  REQUIRE(found["invalid"].size() == 1);
  CHECK_THAT(found["invalid"][0]["reason"].get<std::string>(), mentions("is revoked"));
  CHECK(ask(" as64496 ")["payloads"]["vrps"] == found["vrps"]);
  CHECK(ask("64497")["payloads"]["invalid"] == found["invalid"]);
  CHECK(ask(found["invalid"][0]["uri"])["payloads"]["invalid"] == found["invalid"]);
  CHECK(ask(found["vrps"][0]["hash"])["payloads"]["vrps"] == found["vrps"]);

  const Json own = ask(std::to_string(as_number_of(repo.ca)))["payloads"];
  CHECK(own["aspas"].size() == 1);
  CHECK(own["router_keys"].size() == 1);
  CHECK(ask("1.0.0.0/8")["payloads"]["vrps"].empty());
  CHECK_THAT(ask("192.0.2.1/24")["error"].get<std::string>(),
             mentions("did you mean 192.0.2.0/24?"));
  CHECK_THAT(ask("2001:db8::/129")["error"].get<std::string>(), mentions("from 0 to 128"));
}

TEST_CASE("erikmesh inspect shows what a ROA, an ASPA and a router certificate say",
          "[medium][programs][threads][data]") {
  const RichRepository repo;
  const auto inspect = [](const Path& file) {
    return Json::parse(erikmesh({"inspect", "--json", file}).output);
  };
  CHECK(inspect(repo.file("wide.roa"))["prefixes"] ==
        Json::array({prefix_of(repo.ca, 4).str() + "-26"}));
  CHECK(inspect(repo.file("providers.asa"))["aspa"]["providers"] == Json::array({64500, 64501}));
  CHECK(inspect(repo.file("router.cer"))["resources"]["asn"] ==
        Json::array({fmt::format("AS{}", as_number_of(repo.ca))}));
  CHECK_FALSE(inspect(real_data("vectors/5EjPZ8Kw2_h5hRqKpwmjdnq7Tq8.roa"))["prefixes"].empty());
  CHECK_THAT(
      inspect(real_data("vectors/FjSf5hX1GmGhKMu9AG7WVIl8m1M.asa"))["fault"].get<std::string>(),
      mentions("is of version 0"));
}

TEST_CASE("erikmesh diff names the VRPs that relays or CCRs differ in",
          "[medium][programs][threads]") {
  RichRepository repo;
  const Daemon behind(
      {"--tal", repo.tal, "--import", repo.tree, "--poll-interval", "1h", "--payloads"});
  complete_payloads(behind);
  const std::string ccr =
      write_text(repo.folder / "a.ccr", curl(behind.url() + "/api/v1/ccr").body);
  CHECK_THAT(must_run({sim::sibling_program("erikmesh"), "diff", ccr, behind.url()}),
             mentions("0 differing VRPs"));
  must_run({"gzip", ccr});

  repo.ca.drop_file("wide.roa");
  repo.ca.issue();
  repo.publish();
  const Daemon ahead(repo.validate());
  const Daemon plain(repo.import());
  plain.heads_when_ready();
  complete_payloads(ahead);
  for (const std::string& first : {behind.url(), ccr + ".gz", behind.url() + "/api/v1/ccr"}) {
    const sim::Finished diff = erikmesh({"diff", first, ahead.url()});
    CHECK(diff.status == 1);
    CHECK_THAT(diff.output, mentions(fmt::format("AS64496 {}, up to /26: only in first",
                                                 prefix_of(repo.ca, 4).str())) &&
                                mentions("1 differing VRP\n1 differing manifest"));
  }
  CHECK(Json::parse(erikmesh({"diff", "--json", behind.url(), plain.url()}).output)["vrps"]
            .is_null());
  CHECK_THAT(erikmesh({"diff", repo.tal, ahead.url()}).errors, mentions("is not a CCR"));
  CHECK(erikmesh({"diff", "relay.example.net", ahead.url()}).status == 2);
}

TEST_CASE("erikmesh spool payloads reads an archive with rpki-client's CCR",
          "[medium][programs][threads][data]") {
  const sim::TemporaryFolder folder;
  const std::string ccr =
      write_text(folder / "a.ccr", read_text(real_data("vectors/rpki-client.ccr")));
  must_run({"gzip", ccr});
  store::append_to_tar(folder / "other.tar", [&](store::TarWriter& tar) {
    tar.add("2025/12/04/20251204T103922Z-ams1.ccr.gz", read_bytes(ccr + ".gz"), {});
  });
  CHECK(vrps_in(erikmesh({"spool", "payloads", "--json", folder / "other.tar"}).output).size() ==
        38);
}

TEST_CASE("An RTR client gets the payloads and their changes through StayRTR",
          "[medium][programs][threads][stayrtr]") {
  RichRepository repo;
  const Daemon node(repo.validate());
  const std::string url = node.url() + "/api/v1/payloads";
  complete_payloads(node);
  const std::string address = fmt::format("127.0.0.1:{}", sim::free_port());
  const sim::Process stayrtr(
      {{"stayrtr", "-cache", url, "-bind", address, "-metrics.addr", "", "-refresh", "1"},
       repo.folder / "log",
       repo.folder / "log",
       {{"NO_PROXY", "*"}}});
  std::string dump;
  const auto has_our_vrps = [&] {
    std::filesystem::remove(repo.folder / "dump");
    sim::run_to_end(
        {"rtrdump", "-connect", address, "-rtr.version", "1", "-file", repo.folder / "dump"});
    dump = read_text(repo.folder / "dump");
    return Json::accept(dump) && vrps_in(dump) == vrps_in(curl(url).body);
  };
  REQUIRE(eventually(has_our_vrps));
  CHECK(Json::parse(dump)["bgpsec_keys"].at(0)["pubkey"] ==
        Json::parse(curl(url).body)["bgpsec_keys"].at(0)["pubkey"]);
  repo.change(repo.sibling);
  CHECK(eventually([&] { return has_our_vrps() && vrps_in(dump).size() == 5; }));
}

TEST_CASE(
    "erikmesh diff reads each validator's output, and tells a newer change from a disagreement",
    "[medium][programs]") {
  RichRepository repo;
  const Daemon node(repo.validate());
  const Json roas = Json::parse(complete_payloads(node).body)["roas"];
  const auto [head, row, tail] = GENERATE(table<std::string, std::string, std::string>(
      {{"ASN,IP Prefix,Max Length,Trust Anchor,Expires\n", "AS{},{},{},test,1\n", ""},
       {"\xef\xbb\xbf"
        "ASN,Prefix,Max prefix length\r\n",
        "AS{},{},{}\r\n", "\r\n"},
       {"\"ASN\",\"IP Prefix\",\"Max Length\"\n", "\"{}\",\"{}\",\"{}\"\n", ""},
       {"URI,ASN,IP Prefix,Max Length,Not Before,Not After\n", "rsync://a/b/c,AS{},{},{},x,y\n",
        ""},
       {R"({"roas":[)",
        R"({{"asn":"AS{}","prefix":"{}","maxLength":{},"source":[{{"type":"roa"}}]}},)", "]}"}}));
  const std::string file = repo.folder / "output";
  const auto compare = [&, first = head, each = row, last = tail](const Json& vrps) {
    std::string text = first;
    for (const Json& vrp : vrps)
      text += fmt::format(fmt::runtime(each), vrp["asn"].dump(), node::plain_text(vrp["prefix"]),
                          vrp["maxLength"].dump());
    write_text(file, replaced(text + last, ",]", "]"));
    return erikmesh({"diff", node.url(), file});
  };
  CHECK(compare(roas).output == "0 differing VRPs\n");
  CHECK(erikmesh({"diff", node.url() + "/api/v1/payloads", node.url()}).status == 0);

  Json others = roas;
  others[0]["asn"] = 64497;
  others[0]["maxLength"] = 24;
  const sim::Finished differing = compare(others);
  CHECK(differing.status == 1);
  CHECK_THAT(differing.output, mentions("wide.roa: the relay finds it valid") &&
                                   mentions("revoked.roa: the relay refuses it") &&
                                   mentions("2 differing VRPs"));

  repo.ca.drop_file("wide.roa");
  draft_roa(repo.ca, "later", {{64498, prefix_of(repo.ca, 4), 24}}).sign();
  repo.ca.issue();
  repo.publish();
  REQUIRE(
      eventually([&] { return complete_payloads(node).body.find("64498") != std::string::npos; }));
  const sim::Finished newer = compare(roas);
  CHECK(newer.status == 0);
  CHECK_THAT(newer.output, mentions("later.roa: the relay got it at") &&
                               mentions("wide.roa: it was withdrawn") &&
                               mentions("0 differing VRPs, besides 2 newer"));
  std::filesystem::last_write_time(file, std::chrono::file_clock::now() + 1h);
  CHECK(erikmesh({"diff", file, node.url()}).status == 1);
  std::filesystem::last_write_time(file, std::chrono::file_clock::now() - 4h);
  CHECK_THAT(erikmesh({"diff", file, node.url()}).output,
             mentions("may have stopped") && mentions("2 differing VRPs"));
  std::filesystem::resize_file(file, head.size() + 9);
  CHECK_THAT(erikmesh({"diff", file, node.url()}).errors,
             mentions(file + ": ") && mentions("line"));
}

TEST_CASE("erikmesh diff finds no difference from what rpki-client and FORT really write",
          "[medium][programs][rpki-client][fort]") {
  const Repository repo;
  const Daemon node(repo.import() + Args{"--payloads"});
  complete_payloads(node);
  const sim::TemporaryFolder out;
  const Validator validate = GENERATE(&run_rpki_client, &run_fort);
  const Validation validation = validate({repo.tal, node.url()});
  REQUIRE(validation.vrps.size() == 3);
  CHECK(erikmesh({"diff", node.url(), write_text(out / "csv", validation.csv)}).output ==
        "0 differing VRPs\n");
}

}  // namespace test
