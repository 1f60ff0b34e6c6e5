#include "sim/ca/faults.h"

namespace sim {
namespace {

using namespace std::chrono_literals;

void spoil_issue(Issue& issue, CaFault fault, TestRpki& rpki) {
  const rpki::Time now = rpki.now();
  switch (fault) {
    case CaFault::expired_manifest:
      issue.manifest.validity.until = std::max(issue.manifest.validity.from + 1s, now - 30s);
      break;
    case CaFault::future_manifest:
      issue.manifest.validity.from = now + 24h;
      break;
    case CaFault::forged_manifest:
      issue.wrapper.ee.signer = rpki.ee_key(0);
      issue.manifest.number = rpki::to_bytes(rpki::ManifestNumber::max().magnitude());
      break;
    case CaFault::misplaced_manifest:
      issue.wrapper.ee.sia.front().second += ".elsewhere.mft";
      break;
    case CaFault::revoked_manifest:
      issue.crl.revoked.push_back(issue.wrapper.ee.serial);
      break;
    case CaFault::oversized_number:
      issue.manifest.number.assign(20, 0);
      issue.manifest.number.front() = 0x80;
      break;
    case CaFault::stale_crl:
      issue.crl.validity = {now - 2h, now - 1h};
      break;
    case CaFault::forged_crl:
      issue.crl.signer = rpki.ee_key(0);
      break;
    default:
      issue.list_crl = false;
  }
}

}  // namespace

TestCa& inject(TestRpki& rpki, TestCa& ca, CaFault fault) {
  switch (fault) {
    case CaFault::missing_file:
    case CaFault::wrong_file: {
      const rpki::RsyncUri roa = ca.directory().sibling(ca.add_roa());
      ca.issue();
      ca.publish_instead(roa, fault == CaFault::wrong_file ? make_blob({0x30, 0x00}) : nullptr);
      return ca;
    }
    case CaFault::revoked_certificate:
      ca.revoke();
      break;
    case CaFault::expired_certificate:
      ca.certify(
          [&](CertificateSpec& spec) { spec.validity = {rpki.now() - 2h, rpki.now() - 1h}; });
      break;
    case CaFault::forged_certificate:
      ca.certify([&](CertificateSpec& spec) { spec.signer = rpki.ee_key(0); });
      break;
    case CaFault::overclaiming_certificate: {
      TestCa& child = rpki.add_ca(ca, {.resources = all_resources()});
      child.add_roa();
      child.issue();
      ca.issue();
      return child;
    }
    default:
      ca.issue([&](Issue& issue) { spoil_issue(issue, fault, rpki); });
      return ca;
  }
  ca.parent()->issue();
  return ca;
}

}  // namespace sim
