// Debian's rpki-client and FORT behind relays, with only `relay` set, beside twins that fetch
// alone.
#include <csignal>

#include "rig/mock_relay.h"
#include "rig/others.h"
#include "rig/programs.h"
#include "support/catch.h"

namespace test {

TEST_CASE("Whatever ails the relays, rpki-client and FORT get what their twins get",
          "[slow][programs][rpki-client][fort]") {
  const Validator validate = GENERATE(&run_rpki_client, &run_fort);
  const std::string host = free_host();
  Repository repo({.host = host});
  const Repository other({.name = "other", .key_seed = 2});
  repo.sibling.add_roa();
  repo.change(repo.sibling);
  RsyncDaemon origin(repo.tree, host);
  const sim::TemporaryFolder old_tree;
  std::filesystem::copy(repo.tree, old_tree.path(), std::filesystem::copy_options::recursive);
  const Daemon old({"--tal", repo.tal, "--import", old_tree.path()});
  old.heads_when_ready();
  repo.sibling.revoke_roa();
  repo.change(repo.sibling);
  const std::set<std::string> twins = validate({.tal = repo.tal}).vrps;
  REQUIRE(twins.size() == 5);

  const Daemon well(repo.import());
  const Daemon without_tal(other.import());
  const Daemon without_ca(repo.import() + Args{"--max-ca-depth", "1"});
  const Daemon slow_clock(repo.import() + Args{"--at", rpki::to_rfc3339(wall_clock() - 10min)});
  for (const Daemon* relay : {&well, &without_tal, &without_ca}) relay->heads_when_ready();
  MockRelay withholding(repo.rpki.files());
  withholding.withhold(repo.rpki.files().at(repo.sibling.crl_uri()));

  origin.take_requests();
  CHECK(validate({.tal = repo.tal, .relays = well.url(), .settings = ""}).vrps == twins);
  CHECK(validate({.tal = repo.tal, .relays = old.url() + "," + well.url(), .settings = ""}).vrps ==
        twins);
  CHECK(origin.take_requests().empty());
  for (const auto& [trouble, relay] : std::map<std::string, std::string>{
           {"down", fmt::format("http://127.0.0.1:{}", sim::free_port())},
           {"lacks the TAL", without_tal.url()},
           {"lacks a CA", without_ca.url()},
           {"slow clock", slow_clock.url()},
           {"withholds", withholding.url()}}) {
    const Validation behind = validate({.tal = repo.tal, .relays = relay, .settings = ""});
    CAPTURE(trouble, behind.log);
    CHECK(behind.vrps == twins);
  }

  // Validators differ on what a missing or invalid file of this type costs.
  repo.sibling.put_file("contact.gbr", rpki::Bytes(50, 1));
  repo.change(repo.sibling);
  withholding.offer(repo.rpki.files());
  withholding.withhold(repo.rpki.files().at(repo.sibling.directory().sibling("contact.gbr")));
  CHECK(validate({.tal = repo.tal, .relays = withholding.url(), .settings = ""}).vrps ==
        validate({.tal = repo.tal}).vrps);
}

TEST_CASE(
    "The pilot's 782 VRPs come from a mesh of three, and from its repository when all three stop",
    "[slow][programs][data][rpki-client][fort][datefudge][unsanitized]") {
  const sim::TemporaryFolder folder;
  std::filesystem::permissions(folder.path(), std::filesystem::perms::all);
  // rsync would pass on the modes of read-only folders.
  must_run({"cp", "-r", "--no-preserve=mode", real_data("ripe-pilot/tree"), folder / "tree"});
  const std::string server =
      "rsync --server --daemon . --config=" +
      write_text(folder / "rsyncd.conf",
                 fmt::format("use chroot = no\nreverse lookup = no\n[ta]\npath = "
                             "{0}/ta\n[repository]\npath = {0}/repository\n",
                             (folder / "tree/localcert.ripe.net").string()));
  erikmesh({"keygen", folder / "mesh.key"});
  const Args member = pilot_trust() + Args{"--mesh-key", folder / "mesh.key"};
  // Nothing listens at the proxy, so only rsync works.
  Daemon fetcher(member + Args{"--origins", "--proxy", "127.0.0.1:1"},
                 {"env", "RSYNC_CONNECT_PROG=" + server});
  Daemon second(member + Args{"--join", fetcher.url()});
  Daemon third(member + Args{"--join", fetcher.url()});
  for (const Daemon* node : {&fetcher, &second, &third}) {
    REQUIRE(eventually([&] {
      return node->heads() == fetcher.heads_when_ready() &&
             node->status()["repositories"].dump().find(R"("fresh":true)") != std::string::npos;
    }));
  }

  ValidatorRun run{.tal = real_data("ripe-pilot/ripe-pilot.tal"),
                   .relays = fmt::format("{},{},{}", second.url(), third.url(), fetcher.url()),
                   .at = pilot_time,
                   .settings = "",
                   .rsync_server = "false"};
  const auto check_both = [&](const std::string& unexpected) {
    for (const Validator validate : {&run_rpki_client, &run_fort}) {
      const Validation validation = validate(run);
      INFO(validation.log);
      CHECK(validation.vrps.size() == 782);
      CHECK_THAT(validation.log, !mentions(unexpected));
    }
  };
  check_both("no relay vouches for rsync://localcert");
  for (Daemon* node : {&fetcher, &second, &third}) node->stop(SIGTERM);
  run.rsync_server = server;
  check_both("no relay could supply rsync://localcert");
}

}  // namespace test
