// Repositories that are made to be costly, read under a cap on memory and processor time.
#include "rig/programs.h"
#include "sim/ca/objects.h"
#include "store/base/parallel.h"
#include "support/catch.h"

namespace test {
namespace {

/// Has the trust anchor certify the CA's key and manifest URI again and again, each time with more
/// resources, so that no two certificates are alike.
void certify_often(Repository& repo, TestCa& ca, std::size_t count) {
  std::vector<rpki::Bytes> certificates(count);
  store::in_parallel(count, [&](std::size_t i) {
    certificates[i] = ca.make_own_certificate([&](sim::CertificateSpec& spec) {
      spec.serial = 1000 + i;
      spec.resources[rpki::Family::asn].ranges.push_back(
          sim::prefix_range(rpki::Family::asn, (1'000'000 + i) << 32U, 32));
    });
  });
  for (std::size_t i = 0; i < count; ++i)
    repo.rpki.anchor().put_file(fmt::format("copy{}.cer", i), std::move(certificates[i]));
  repo.rpki.anchor().issue();
}

Args capped() {
  return {"prlimit", "--cpu=30", "--data=400000000"};
}

}  // namespace

TEST_CASE("Ten thousand certificates for one manifest URI cost no more than so many CAs",
          "[slow][programs][unsanitized]") {
  Repository repo;
  certify_often(repo, repo.sibling, 10'000);
  repo.publish();
  const Daemon node(repo.import(), capped());
  // The cap is on processor time, and a busy machine needs far longer by the clock.
  eventually([&] { return !node.heads().is_null(); });
  const Json before = node.heads_when_ready();
  CHECK(node.status()["counts"]["valid_cas"] == 10'004);
  repo.change(repo.sibling);
  CHECK(eventually([&] { return node.heads() != before; }));
}

TEST_CASE("A few files that stand for a million CAs are pruned, and the other CAs are served",
          "[medium][programs][unsanitized]") {
  Repository repo;
  for (int i = 0; i < 2000; ++i)
    repo.sibling.put_file(fmt::format("{}.cer", i),
                          rpki::to_bytes(rpki::as_bytes(std::to_string(i))));
  repo.sibling.issue();
  certify_often(repo, repo.sibling, 500);
  repo.publish();
  const Daemon node(repo.import() + Args{"--max-cas", "20000", "--log-level", "error"}, capped());
  node.heads_when_ready();
  CHECK(node.tree().contains(std::string(repo.ca.manifest_uri().tree_path())));
  CHECK(node.status()["counts"]["refused"] < 21'000);
}

}  // namespace test
