// What the gate has made of everything, for people to read.
#pragma once

#include "mesh/gate/ca_tree.h"

namespace mesh {

struct Refusal {
  std::string uri;
  rpki::Digest hash;
  std::string reason;
};

/// A served manifest that its CA should have replaced by now.
struct Expiring {
  std::string uri;
  rpki::Time expires;
  /// Its own CA, and those below.
  std::uint64_t cas = 0;
};

struct GateReport {
  std::uint64_t valid_cas = 0;
  /// Valid CAs that have no publication point to serve.
  std::uint64_t unserved_cas = 0;
  /// CAs whose newest point waits, because it removes something.
  std::uint64_t delayed_withdrawals = 0;
  std::uint64_t refused = 0;
  /// The first few.
  std::vector<Refusal> refusals;
  /// Those that cost a trust anchor, or a CA with as many addresses as a regional registry has.
  std::vector<Refusal> lost_regions;
  std::map<Repository, std::uint64_t> cas_by_repository;
};

struct ExpiryReport {
  std::uint64_t manifests = 0;
  /// The CAs that would go with them.
  std::uint64_t cas = 0;
  /// The first few to expire.
  std::vector<Expiring> soonest;
};

/// Whether a wrong clock could be why CAs are missing: a manifest that was served before is not
/// valid yet, or none is recent.
bool suggests_wrong_clock(const CaTree& cas, rpki::Time now);
/// For a valid CA that serves nothing.
std::string why_unserved(const Ca& ca);

/// Visits each certificate and each offered manifest that has a fault, and the manifest URI of each
/// other valid CA that serves nothing.
void for_each_refusal(const CaTree& cas, const std::function<void(Refusal)>& visit);

GateReport report(const CaTree& cas, std::size_t most_refusals);
ExpiryReport report_expiring(const CaTree& cas, rpki::Time now, std::size_t most);

}  // namespace mesh
