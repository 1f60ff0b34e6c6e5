// ROAs, ASPAs and router certificates made to order, and every kind of fault that one can have.
#pragma once

#include <set>

#include "mesh/payloads/payloads.h"
#include "rig/lab.h"

namespace test {

/// A sound object, just before it is signed.
struct Draft {
  /// Adds it to its CA's files, and returns its URI. The CA has yet to issue.
  rpki::RsyncUri sign() const;

  TestCa& ca;
  std::string name;
  /// A router certificate is its `ee` alone.
  sim::SignedObjectSpec wrapper;
  rpki::Bytes content;
  bool is_revoked = false;
  bool has_bad_signature = false;
};

/// The `index`th /24 of the CA's own addresses.
rpki::Prefix prefix_of(const TestCa& ca, unsigned index = 0);
std::uint32_t as_number_of(const TestCa& ca);

/// All are valid for a day from the CA's last issue. The VRPs have one origin.
Draft draft_roa(TestCa& ca, const std::string& stem, const std::vector<rpki::Vrp>& vrps);
Draft draft_aspa(TestCa& ca, const std::string& stem, const std::vector<std::uint32_t>& providers);
Draft draft_router_certificate(TestCa& ca, const std::string& stem);

struct Flaw {
  std::string name;
  /// Words from the reason. Empty for an oddity that leaves the object valid.
  std::string reason;
  std::function<void(Draft&)> apply;
};

/// For a ROA with one VRP, for `prefix_of` its CA; an ASPA; and a router certificate.
std::vector<Flaw> roa_flaws();
std::vector<Flaw> aspa_flaws();
std::vector<Flaw> router_certificate_flaws();

std::shared_ptr<const mesh::Payloads> payloads_of(const VirtualNode& node);
/// `AS64496,192.0.2.0/24,24`, as in a validator's CSV.
std::string csv_of(const rpki::Vrp& vrp);
std::set<std::string> vrps_of(const VirtualNode& node);
/// The same, from the answer of /api/v1/payloads.
std::set<std::string> vrps_in(const std::string& json);
/// Why the file gives no payload. Empty if it is valid, and "unlisted" if it is not there.
std::string fault_of(const VirtualNode& node, const rpki::RsyncUri& file);

}  // namespace test
