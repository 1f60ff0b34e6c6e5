// What the gate has made of everything, for people to read. The ledger makes a report now and then.
// It never changes, so any thread may read it, and the last one outlasts a failure of the store.
#pragma once

#include "mesh/publish/published_tree.h"

namespace mesh {

struct Ca;
class CaTree;
class Gate;

struct Refusal {
  std::string uri;
  rpki::Digest hash;
  std::string reason;
};

struct Report {
  /// One CA's manifest, and from when it counts as one that should have been replaced.
  struct Term {
    std::shared_ptr<const Point> point;
    /// Its own CA, and those below.
    std::uint64_t cas = 0;
    rpki::Time overdue;
    /// The same for the first of it and those above it.
    rpki::Time chain_overdue;
  };

  std::uint64_t valid_cas = 0;
  /// Valid CAs that have no publication point.
  std::uint64_t unserved_cas = 0;
  std::uint64_t refused = 0;
  /// The first 10,000.
  std::vector<Refusal> refusals;
  /// Those that cost a trust anchor, or a CA with as many addresses as a regional registry has.
  std::vector<Refusal> lost_regions;
  /// The oldest first.
  std::vector<Wait> waits;
  std::vector<Term> terms;
  std::map<Repository, std::uint64_t> cas_by_repository;
  /// Since the gate was built: the costly checks, and how often a CA has come or gone.
  std::uint64_t checks = 0;
  std::uint64_t revision = 0;
};

Report report_on(const Gate& gate);
bool has_unserved_ca(const CaTree& cas);
/// Whether a wrong clock could be why CAs are missing: a manifest that was served before is not
/// valid yet, or none is recent.
bool suggests_wrong_clock(const CaTree& cas, rpki::Time now);
/// For a valid CA that has no point.
std::string why_unserved(const Ca& ca);
/// Visits each certificate and each offered manifest that has a fault, and the manifest URI of each
/// other valid CA that has no point.
void for_each_refusal(const CaTree& cas, const std::function<void(Refusal)>& visit);

}  // namespace mesh
