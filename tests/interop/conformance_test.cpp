// BBN's conformance suite, in which a file's name gives its verdict.
#include "mesh/gate/report.h"
#include "rig/attestations.h"
#include "rpki/base/error.h"
#include "rpki/objects/authority.h"
#include "support/catch.h"

namespace test {
namespace {

bool is_named_good(const Path& file) {
  return !file.filename().string().starts_with("bad");
}

rpki::Tal conformance_tal() {
  return rpki::parse_tal("bbn", read_bytes(real_data("conformance/conformance.tal")));
}

}  // namespace

TEST_CASE("Each conformance manifest, CRL and CA certificate gets the verdict in its name",
          "[quick][data]") {
  const sim::TemporaryFolder tree;
  std::filesystem::copy(real_data("conformance/tree"), tree.path(),
                        std::filesystem::copy_options::recursive);
  // This manifest lists an empty file, which the copy of the suite lacks.
  const Path root = tree / "rpki.bbn.com/conformance/root";
  write_text(root / "MFTUnkownFileExtension/foo.nul", "");

  sim::World world(1);
  VirtualNode& node =
      world.add_node("node", {.policy = {.tals = {conformance_tal()}}, .imports = {tree.path()}});
  node.start();
  world.scheduler().run_for(1min);
  std::set<std::string> refused;
  for (const mesh::Refusal& refusal : node.relay().report().refusals)
    refused.insert(Path(refusal.uri).filename());
  const Tree files = served(node);

  std::set<std::string> deviations;
  int judged = 0;
  for (const auto& entry : std::filesystem::recursive_directory_iterator(root)) {
    const Path& file = entry.path();
    const bool is_certificate = file.extension() == ".cer";
    if (!is_certificate && file.extension() != ".crl" && file.extension() != ".mft") continue;
    const std::string name = file.filename();
    if (!name.starts_with("good") && !name.starts_with("bad")) continue;
    // A listed certificate is served even if it leads nowhere, so its verdict is in the report.
    const bool accepted = files.contains(file.lexically_relative(tree.path())) &&
                          !(is_certificate && refused.contains(name));
    if (accepted != is_named_good(file)) deviations.insert(name);
    ++judged;
  }
  CHECK(judged > 180);
  // docs/validation.md gives the reasons.
  CHECK(deviations == std::set<std::string>{"badCRLEntrySerNum0.crl",
                                            "badCRLEntrySerNumNeg.crl",
                                            "badCRLEntrySerNumTooBig.crl",
                                            "badCRLIssAltName.crl",
                                            "badCRLIssuerUTF.crl",
                                            "badCRLNextUpdateTyp.crl",
                                            "badCRLNumber2Big.crl",
                                            "badCRLNumberNeg.crl",
                                            "badCRLSigAlgInner.crl",
                                            "badCRLThisUpdateTyp.crl",
                                            "badCertSerNum.cer",
                                            "badCertSerNum0.cer",
                                            "badCertSerNumTooBig.cer",
                                            "badCertValFromTyp.cer",
                                            "badCertValToTyp.cer",
                                            "badCertIssuerUtf.cer",
                                            "badCertSubjectUtf.cer",
                                            "badCertUnkExtension.cer",
                                            "badMFTDuplicateFileOneHash.mft",
                                            "badMFTEndCrossed.mft",
                                            "badMFTStartCrossed.mft"});
}

TEST_CASE("Each conformance ROA gets the verdict in its name, but for its AS resources",
          "[quick][data]") {
  const Path tree = real_data("conformance/tree");
  sim::World world(1);
  VirtualNode& node = world.add_node(
      "node", {.policy = {.tals = {conformance_tal()}}, .imports = {tree}, .payloads = true});
  node.start();
  world.scheduler().run_for(1min);

  std::set<std::string> deviations;
  int judged = 0;
  for (const auto& entry : std::filesystem::recursive_directory_iterator(tree)) {
    const Path& file = entry.path();
    if (file.extension() != ".roa") continue;
    const std::string fault =
        fault_of(node, rpki::RsyncUri("rsync://" + file.lexically_relative(tree).string()));
    CAPTURE(file, fault);
    CHECK(fault != "unlisted");
    // The suite is older than this rule, which all of its ROAs break. It is checked last.
    const bool is_otherwise_valid =
        fault.empty() || fault == "its EE certificate has AS resources (RFC 9582 section 5)";
    if (is_otherwise_valid != is_named_good(file)) deviations.insert(file.filename());
    ++judged;
  }
  CHECK(judged > 150);
  // It is signed with rsaEncryption, which RFC 7935 has allowed since.
  CHECK(deviations == std::set<std::string>{"badCMSSigInfoWrongSigAlg.roa"});
}

TEST_CASE("Each conformance trust anchor gets the verdict in its name", "[quick][data]") {
  int judged = 0;
  for (const auto& entry : std::filesystem::directory_iterator(
           real_data("conformance/tree/rpki.bbn.com/conformance"))) {
    if (!entry.is_regular_file()) continue;
    CAPTURE(entry.path().filename());
    const auto check = [&] {
      const rpki::Certificate certificate = rpki::parse_certificate(read_bytes(entry));
      rpki::check_trust_anchor(certificate, certificate.key);
    };
    if (is_named_good(entry)) {
      CHECK_NOTHROW(check());
    } else {
      CHECK_THROWS_AS(check(), rpki::BadInput);
    }
    ++judged;
  }
  CHECK(judged == 8);
}

}  // namespace test
