// One version of a publication point that could be written, and the rule for choosing between two
// that claim the same path.
#pragma once

#include "node/stand_in/client.h"

namespace node {

struct Contender {
  rpki::RsyncUri place;
  const ManifestVersion* version = nullptr;
  rpki::KeyId aki;
  rpki::ManifestContent content;
  /// Every relay that has a tree for the host offers it.
  bool is_unanimous = false;
  /// For each of its files, once that has been looked up.
  std::vector<ValidatorCache::Where> files_found;
  /// It is forged, or cannot be had whole.
  bool is_struck = false;

  /// Worked out only when they are needed.
  std::optional<rpki::Certificate> ee;
  std::optional<Issuers::Signed> signature;
  std::optional<const TrustAnchors::Anchor*> anchor;

  RelaySet relays() const;
};

class Referee {
 public:
  explicit Referee(Client& client) : client_(client) {}

  /// Whether `a` rather than `b` should have a path that both claim.
  bool prefers(Contender& a, Contender& b);

  /// These search for certificates as far as need be.
  Issuers::Signed signature_of(Contender& contender);
  const TrustAnchors::Anchor* anchor_of(Contender& contender);
  std::size_t weight_of(Contender& contender);

  /// Null if it is not a sound manifest for its place; `fault` then says why.
  const rpki::Certificate* ee_of(Contender& contender, std::string* fault = nullptr);

 private:
  Client& client_;
};

}  // namespace node
