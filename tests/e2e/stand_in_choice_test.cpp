// What `erikmesh-rsync` writes when its relays differ.
#include "rig/faulty_relay.h"
#include "rig/mock_relay.h"
#include "rig/stand_in.h"
#include "support/catch.h"

namespace test {
namespace {

/// The family, and a CA on a host of its own, whose certificate is therefore in another module.
struct TwoHosts : Repository {
  TwoHosts() {
    far.add_roa();
    rpki.issue_all();
    publish();
  }

  Environment trust(bool has_tal) const { return {{"ERIKMESH_TAL", has_tal ? tal : ""}}; }

  TestCa& far = rpki.add_ca(ca, {.host = "rpki.example.org"});
};

sim::Files overlaid(sim::Files files, const sim::Files& more) {
  for (const auto& [uri, blob] : more) files[uri] = blob;
  return files;
}

Tree below(const Tree& tree, std::string_view folder) {
  Tree part;
  for (const auto& [path, hash] : tree) {
    if (path.starts_with(folder)) part[path.substr(folder.size())] = hash;
  }
  return part;
}

enum class Lie : std::uint8_t {
  forged_signature,
  own_key_at_the_place,
  own_manifest_over_a_file,
  own_folder_over_a_file,
  omission,
};

/// What a liar offers in place of `victim`'s point. Its own CA hangs below its own trust anchor.
sim::Files lies_about(TwoHosts& repo, TestCa& victim, Lie lie) {
  sim::Files files = repo.rpki.files();
  const sim::Files own = victim.files();
  for (const auto& [uri, blob] : own) files.erase(uri);
  if (lie == Lie::omission) return files;
  if (lie == Lie::forged_signature) {
    victim.issue([&](sim::Issue& issue) { issue.wrapper.ee.signer = repo.rpki.ee_key(0); });
    return overlaid(files, victim.files());
  }

  sim::TestRpki invented(wall_clock() + 30s,
                         {.name = "liar", .host = "liar.example", .key_seed = 2});
  const std::string crl(victim.crl_uri().filename());
  TestCa& impostor =
      invented.add_ca(invented.anchor(), {.directory = lie == Lie::own_folder_over_a_file
                                                           ? victim.crl_uri().as_directory()
                                                           : victim.directory()});
  if (lie == Lie::own_manifest_over_a_file) impostor.put_file(crl, {0x30, 0x00});
  const rpki::RsyncUri place =
      lie == Lie::own_key_at_the_place ? victim.manifest_uri() : impostor.manifest_uri();
  impostor.certify([&](sim::CertificateSpec& spec) { spec.sia.at(1).second = place.str(); });
  invented.anchor().issue();
  impostor.issue([&](sim::Issue& issue) { issue.wrapper.ee.sia.front().second = place.str(); });
  invented.publish();
  files = overlaid(files, invented.files());
  files.erase(impostor.manifest_uri());
  files[place] = impostor.manifest();
  return files;
}

}  // namespace

TEST_CASE("Each line of the stand-in has its name, so that it is found in a validator's log",
          "[medium][hostile][programs]") {
  const Repository repo;
  const MockRelay relay(repo.rpki.files());
  const FaultyRelay down(relay.url(), FaultyRelay::Fault::down);
  const sim::Finished run = ValidatorCopy().sync({down.url(), relay.url()}, repo.rpki.files());
  CHECK(run.status == 0);
  CHECK_THAT(run.errors, mentions(down.url()));
  for (const std::string_view line : rpki::split(rpki::trim(run.errors), '\n'))
    CHECK_THAT(std::string(line), mentions("erikmesh-rsync: "));
}

TEST_CASE("A lying relay cannot remove or displace what a sound one offers the stand-in",
          "[medium][hostile][programs]") {
  TwoHosts repo;
  const Lie lie =
      GENERATE(Lie::forged_signature, Lie::own_key_at_the_place, Lie::own_manifest_over_a_file,
               Lie::own_folder_over_a_file, Lie::omission);
  TestCa& victim = GENERATE(false, true) ? repo.far : repo.grandchild;
  const sim::Files truth = repo.rpki.files();
  const MockRelay sound(truth);
  const MockRelay liar(lies_about(repo, victim, lie));
  for (const bool has_tal : {false, true}) {
    CAPTURE(lie, victim.directory().str(), has_tal);
    const ValidatorCopy copy;
    for (int run = 0; run < 2; ++run) {
      CHECK(copy.sync({liar.url(), sound.url()}, truth, repo.trust(has_tal)).status == 0);
      CHECK(copy.tree() == tree_of(truth));
    }
    // Nor does it need the validator's other files to tell.
    const sim::TemporaryFolder alone;
    const rpki::RsyncUri module = victim.directory().module();
    CHECK(run_stand_in({liar.url(), sound.url()}, {"-rt", module.str(), alone.path()},
                       repo.trust(has_tal))
              .status == 0);
    CHECK(tree_at(alone.path()) == below(tree_of(truth), module.tree_path()));
    // While the sound relay is down, the validator keeps what it has.
    copy.sync({liar.url()}, truth, repo.trust(has_tal));
    if (has_tal || lie == Lie::forged_signature || lie == Lie::omission)
      CHECK(copy.tree() == tree_of(truth));
    CHECK(copy.sync({liar.url(), sound.url()}, truth, repo.trust(has_tal)).status == 0);
    CHECK(copy.tree() == tree_of(truth));
  }
}

TEST_CASE("The stand-in finds a CA's certificate although an AIA points elsewhere",
          "[medium][hostile][programs]") {
  TwoHosts repo;
  const auto misdirect = [](sim::CertificateSpec& spec) {
    spec.issuer_uri = "rsync://rpki.example.net/repo/aca/elsewhere.cer";
  };
  repo.far.certify(misdirect);
  repo.ca.issue();
  repo.far.issue([&](sim::Issue& issue) { misdirect(issue.wrapper.ee); });
  repo.publish();
  const sim::Files truth = repo.rpki.files();
  const MockRelay sound(truth);
  const MockRelay liar(lies_about(repo, repo.far, Lie::forged_signature));
  const Environment trust = repo.trust(GENERATE(false, true));
  const ValidatorCopy copy;
  CHECK(copy.sync({liar.url(), sound.url()}, truth, trust).status == 0);
  CHECK(copy.tree() == tree_of(truth));
  const sim::TemporaryFolder alone;
  run_stand_in({liar.url(), sound.url()}, {"-rt", "rsync://rpki.example.org/repo", alone.path()},
               trust);
  CHECK(tree_at(alone.path()) == below(tree_of(truth), "rpki.example.org/repo/"));
}

TEST_CASE("The stand-in takes the newest whole manifest of each CA, whichever relay has it",
          "[medium][hostile][programs]") {
  TwoHosts repo;
  const sim::Files before = repo.rpki.files();
  repo.change(repo.sibling);
  repo.change(repo.far);
  const sim::Files after = repo.rpki.files();
  MockRelay one(overlaid(before, repo.sibling.files()));
  MockRelay other(overlaid(before, repo.far.files()));
  // This relay has the newest of all, but not its files, or only in theory.
  repo.change(repo.grandchild);
  MockRelay teasing(repo.rpki.files());
  teasing.withhold(repo.grandchild.files().at(repo.grandchild.crl_uri()),
                   GENERATE(false, true) ? endless_response("") : nullptr);
  const ValidatorCopy copy;
  CHECK(copy.sync({teasing.url(), one.url(), other.url()}, after).status == 0);
  CHECK(copy.tree() == tree_of(after));

  // Relays that are behind take nothing back, and their old manifests are not even fetched.
  one.offer(before);
  one.take_hashes();
  CHECK(copy.sync({one.url()}, after).status == 0);
  CHECK(copy.tree() == tree_of(after));
  CHECK_FALSE(
      one.take_hashes().contains(before.at(repo.sibling.manifest_uri())->hash().base64url()));
}

TEST_CASE("A stale relay does not hold the stand-in back from a key rollover or a withdrawal",
          "[medium][hostile][programs]") {
  TwoHosts repo;
  const MockRelay stale(repo.rpki.files());
  const Environment trust = repo.trust(GENERATE(false, true));
  const ValidatorCopy copy;
  REQUIRE(copy.sync({stale.url()}, repo.rpki.files(), trust).status == 0);
  repo.rpki.set_time(wall_clock() + 10s);
  const TestCa& heir = repo.rpki.roll_key(repo.grandchild);
  repo.rpki.remove_ca(repo.sibling);
  repo.rpki.anchor().issue();
  repo.publish();
  const MockRelay fresh(repo.rpki.files());

  CHECK(copy.sync({stale.url(), stale.url() + "/", fresh.url()}, repo.rpki.files(), trust).status ==
        0);
  CHECK(below(copy.tree(), heir.directory().tree_path()) ==
        below(repo.files(), heir.directory().tree_path()));
  CHECK(copy.sync({fresh.url()}, repo.rpki.files(), trust).status == 0);
  CHECK(copy.tree() == repo.files());
}

TEST_CASE("The stand-in takes a new key's files although the old key issued later",
          "[medium][hostile][programs]") {
  Repository repo;
  repo.grandchild.issue();
  repo.grandchild.issue();
  repo.publish();
  const MockRelay stale(repo.rpki.files());
  TestCa& heir = repo.rpki.roll_key(repo.grandchild);
  heir.issue(numbered(rpki::Uint159(2), repo.rpki.signing_time() - 10s));
  repo.publish();
  const MockRelay sound(repo.rpki.files());
  const ValidatorCopy copy;
  CHECK(copy.sync({stale.url(), sound.url()}, repo.rpki.files()).status == 0);
  CHECK(copy.tree() == repo.files());
}

TEST_CASE("A false trust anchor loses to a TAL, to a majority, and to the one that is held",
          "[medium][hostile][programs]") {
  const Repository repo;
  const Repository invented({.key_seed = 2});
  const MockRelay sound(repo.rpki.files());
  const MockRelay also_sound(repo.rpki.files());
  const MockRelay liar(invented.rpki.files());
  const rpki::RsyncUri uri = repo.rpki.files().rbegin()->first;
  REQUIRE(uri.str() == "rsync://rpki.example.net/ta/test.cer");
  const auto gets_the_real_one = [&](const Path& out, const Args& relays, const std::string& tal) {
    run_stand_in(relays, {"-rt", uri.str(), out}, {{"ERIKMESH_TAL", tal}});
    return read_text(out / "test.cer") == rpki::as_text(repo.rpki.files().at(uri)->bytes());
  };
  const sim::TemporaryFolder out;
  CHECK(gets_the_real_one(out / "tal/", {liar.url(), sound.url()}, repo.tal));
  CHECK(gets_the_real_one(out / "most/", {liar.url(), sound.url(), also_sound.url()}, ""));
  CHECK(gets_the_real_one(out / "held/", {sound.url(), liar.url()}, ""));
  CHECK(gets_the_real_one(out / "held/", {liar.url(), sound.url()}, ""));
}

TEST_CASE("The stand-in gets past passing errors, and a relay that never answers",
          "[medium][hostile][programs]") {
  const Repository repo;
  const MockRelay sound(repo.rpki.files());
  WebServer flaky;
  std::atomic<int> requests = 0;
  flaky.otherwise([&](const http::Request& request) -> http::ResponsePtr {
    if (!request.path().starts_with("/api/") && ++requests % 5 == 0)
      return http::plain_response(503, "busy");
    return pass_on(sound.url(), request);
  });
  WebServer silent;
  silent.otherwise([](const http::Request&) { return endless_response(""); });
  const sim::TemporaryFolder state;
  const sim::TemporaryFolder out;
  for (const bool is_known_to_be_silent : {false, true}) {
    const sim::Finished run = run_stand_in({silent.url(), flaky.url()},
                                           {"-rt", "rsync://rpki.example.net/repo/", out.path()},
                                           {{"ERIKMESH_STATE", state.path()}});
    CHECK(run.status == 0);
    CHECK(tree_at(out.path()) == below(repo.files(), "rpki.example.net/repo/"));
    CHECK((run.errors.find("has not answered in") == std::string::npos) == is_known_to_be_silent);
  }
}

TEST_CASE("With TALs and without the parents' files, the stand-in asks only for their certificates",
          "[medium][hostile][programs]") {
  TwoHosts repo;
  MockRelay relay(repo.rpki.files());
  const sim::TemporaryFolder out;
  CHECK(run_stand_in({relay.url()}, {"-rt", "rsync://rpki.example.org/repo/", out.path()},
                     repo.trust(true))
            .status == 0);
  CHECK(tree_at(out.path()) == below(repo.files(), "rpki.example.org/repo/"));
  CHECK_FALSE(relay.take_hashes().contains(repo.ca.manifest()->hash().base64url()));
}

TEST_CASE("An unsigned manifest from the only relay deletes none of a CA's files",
          "[medium][hostile][programs]") {
  TwoHosts repo;
  const sim::Files truth = repo.rpki.files();
  MockRelay relay(truth);
  const ValidatorCopy copy;
  REQUIRE(copy.sync({relay.url()}, truth).status == 0);
  // Its key identifier and its AIA lead nowhere, so nothing can check its signature.
  repo.grandchild.revoke_roa();
  repo.grandchild.issue([&](sim::Issue& issue) {
    issue.wrapper.ee.signer = repo.rpki.ee_key(0);
    issue.wrapper.ee.issuer_uri = "rsync://nowhere.example/repo/ca.cer";
  });
  repo.rpki.publish();
  relay.offer(repo.rpki.files());
  copy.sync({relay.url()}, truth);
  CHECK(copy.tree() == tree_of(truth));
}

TEST_CASE("The stand-in follows hundreds of CAs whose certificates are all in another module",
          "[medium][programs]") {
  TwoHosts repo;
  std::vector<TestCa*> cas(300);
  for (TestCa*& ca : cas) ca = &repo.rpki.add_ca(repo.ca, {.host = "rpki.example.org"});
  repo.rpki.issue_all();
  repo.publish();
  MockRelay relay(repo.rpki.files());
  const Environment trust = repo.trust(GENERATE(false, true));
  const sim::TemporaryFolder out;
  const Args call{"-rt", "--delete", "rsync://rpki.example.org/repo/", out.path()};
  REQUIRE(run_stand_in({relay.url()}, call, trust).status == 0);

  for (TestCa* ca : cas) ca->issue();
  repo.publish();
  relay.offer(repo.rpki.files());
  relay.take_requests();
  CHECK(run_stand_in({relay.url()}, call, trust).status == 0);
  CHECK(tree_at(out.path()) == below(repo.files(), "rpki.example.org/repo/"));
  const auto asks_for_a_key = [](const std::string& path) {
    return path.starts_with("/api/v1/issuers/");
  };
  CHECK(std::ranges::count_if(relay.take_requests(), asks_for_a_key) >= std::ssize(cas));
}

}  // namespace test
