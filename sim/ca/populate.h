// Grows a test RPKI of a given size, shaped like the real one: a few registries certify nearly all
// CAs, most CAs have a handful of ROAs and a few have thousands, and a few hosts carry most of
// them.
#pragma once

#include "sim/ca/test_rpki.h"
#include "sim/random.h"

namespace sim {

struct Shape {
  /// With the trust anchor.
  std::uint64_t cas = 20;
  /// Every CA has three: its certificate, its CRL and its manifest. The rest are ROAs.
  std::uint64_t objects = 200;
  std::uint64_t fqdns = 1;
  /// Each registry has a host, nearly all CAs publish with their registry, and the registries have
  /// the real ones' shares of the CAs and long CRLs. Otherwise CAs are spread by chance.
  bool is_lopsided = false;
  /// The manifests' ages are spread evenly up to this.
  std::chrono::microseconds oldest{};

  /// Throws BadInput if no RPKI has this shape.
  void check() const;
};

/// The trust anchor's host, then repo1.example.net and so on.
std::vector<std::string> host_names(const RpkiOptions& options, std::size_t count);

/// `rpki` must be new. Afterwards every CA has issued.
void populate(TestRpki& rpki, const Shape& shape, Random& random);

/// Whether it is the trust anchor or a registry.
bool is_registry(const TestCa& ca);

}  // namespace sim
