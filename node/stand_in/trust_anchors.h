// The trust anchors of one call, and how far each can be believed.
//
// With TALs they are the TALs' keys. Without, they are whatever the relays list, and one counts for
// as much as the number of relays that list it.
#pragma once

#include "mesh/gate/anchors.h"
#include "node/stand_in/catalogue.h"

namespace node {

class TrustAnchors {
 public:
  struct Anchor {
    rpki::PublicKey key;
    /// The number of relays that list it; for a TAL's key, more than there are.
    std::size_t weight = 0;
  };
  /// A certificate that is to be written at one of its TAL's URIs.
  struct File {
    rpki::RsyncUri uri;
    store::Object certificate;
    /// Where its manifest is.
    rpki::RsyncUri manifest;
    std::size_t weight = 0;
    /// The relays that list it there.
    RelaySet relays;
  };

  TrustAnchors(Catalogue& catalogue, const mesh::Settings& settings, rpki::Time now, mesh::Log& log)
      : catalogue_(catalogue), settings_(settings), now_(now), log_(log) {}

  bool are_from_tals() const { return !settings_.policy.tals.empty(); }
  /// Null if the key is not a trust anchor's.
  const Anchor* find(const rpki::KeyId& key);
  /// The best certificate for each URI that `is_wanted`.
  std::vector<File> files(const std::function<bool(const rpki::RsyncUri&)>& is_wanted);
  /// Until then, `files` would choose as it has.
  rpki::Time steady_until() const { return steady_until_; }

 private:
  struct Listed {
    RelayId relay;
    store::Object certificate;
    rpki::PublicKey key;
    std::vector<rpki::RsyncUri> uris;
    rpki::Time found_at;
  };

  std::vector<Listed> read_listed(const std::function<bool(const store::Anchor&)>& is_wanted);
  std::optional<File> best_file(const rpki::RsyncUri& uri, const rpki::PublicKey& key,
                                const std::vector<Listed>& listed);

  Catalogue& catalogue_;
  const mesh::Settings& settings_;
  rpki::Time now_;
  mesh::Log& log_;
  rpki::Time steady_until_ = rpki::Time::max();
  std::optional<std::map<rpki::KeyId, Anchor>> anchors_;
};

}  // namespace node
