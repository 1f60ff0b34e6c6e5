// One CA, at one place in the chain, and where each of its offered manifests has got to.
#pragma once

#include <set>

#include "mesh/gate/manifest_checks.h"
#include "mesh/gate/want_list.h"
#include "store/db/records.h"

namespace mesh {

struct OfferState {
  /// Set once it has passed `check_manifest`.
  std::unique_ptr<CheckedManifest> manifest;
  /// Why it is not served, as last reported.
  std::string fault;
  /// The fault will not pass.
  bool refused = false;
  bool forged = false;
  /// Who has been blamed for offering it.
  std::vector<SourceId> blamed;

  /// The objects that it waits for, each with why no folder had it.
  std::map<rpki::Digest, std::string> awaited;
  /// No source could supply one of them.
  bool stuck = false;
};

struct Ca {
  WaiterId id = 0;
  /// Null for a trust anchor, and with --trust-sources.
  Ca* parent = nullptr;
  unsigned depth = 0;
  /// Its TAL's place in the list.
  std::size_t tal = 0;

  /// Its certificate. With --trust-sources it has none.
  std::string certificate_uri;
  rpki::Digest certificate;
  /// Set once the certificate has passed the checks that depend neither on time nor on the CRL.
  std::unique_ptr<rpki::Authority> authority;
  /// Why the certificate is not valid, as last reported.
  std::string fault;
  /// The certificate will never be valid, or is a router's.
  bool dead_end = false;

  /// The certificate is valid now. The fields below are set only then.
  bool active = false;
  rpki::KeyId key_id;
  rpki::Digest lineage;
  /// Where its manifest may be.
  std::vector<rpki::RsyncUri> places;
  std::optional<store::HeldManifest> held;
  /// Whether the held manifest is served.
  bool serving = false;
  rpki::Digest crl;
  /// Kept only if it has children.
  std::vector<rpki::SerialNumber> revoked;
  /// By the hash of their certificate.
  std::map<rpki::Digest, Ca*> children;
  std::map<std::pair<rpki::Digest, rpki::RsyncUri>, OfferState> attempts;

  bool queued = false;
  /// When time alone could change its verdict.
  std::optional<rpki::Time> wake;
};

/// Where a CA's objects are fetched from.
struct Repository {
  /// The RRDP notification URL, or empty.
  std::string notification;
  rpki::RsyncUri module;

  auto operator<=>(const Repository&) const = default;
};

}  // namespace mesh
