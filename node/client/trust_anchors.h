// The trust anchors of one call, and how far each can be believed.
//
// With TALs they are the TALs' keys. Without, they are whatever the relays list, and one *weighs*
// as much as the number of relays that list it.
#pragma once

#include "node/client/mirror.h"
#include "node/client/relays.h"

namespace node {

class TrustAnchors {
 public:
  static constexpr std::size_t tal_weight = std::numeric_limits<std::size_t>::max();

  /// A certificate that is to be written at one of its TAL's URIs.
  struct File {
    rpki::RsyncUri uri;
    store::Object certificate;
    /// The relays that list it.
    RelaySet relays;
    /// A relay lists another key there, and neither clearly outweighs the other.
    bool is_contested = false;
  };

  TrustAnchors(Relays& relays, const Mirror& mirror)
      : relays_(relays), mirror_(mirror), tals_(relays.context().settings.policy.tals) {}

  bool are_from_tals() const { return !tals_.empty(); }
  /// Null unless it is a TAL's.
  const rpki::PublicKey* tal_key(const rpki::KeyId& id) const;
  /// Whether a TAL stands behind that weight, or more than half of the relays and at least two.
  bool is_decisive(std::size_t weight) const {
    return weight > 1 && weight > relays_.peers().size() / 2;
  }

  /// Wants the listed certificates: all, or those that the mirror covers.
  void want(bool all);
  // The rest go by those that have come.
  void for_each_listed(
      const std::function<void(RelayId, const store::Anchor&, const store::Object&)>& visit) const;
  std::size_t weight_of(const rpki::KeyId& key) const;
  /// The best for each URI that the mirror covers.
  std::vector<File> files() const;

 private:
  std::vector<rpki::RsyncUri> covered(const std::vector<std::string>& uris) const;
  std::optional<File> best_file(const rpki::RsyncUri& uri, const rpki::PublicKey& key) const;

  Relays& relays_;
  const Mirror& mirror_;
  const std::vector<rpki::Tal>& tals_;
};

}  // namespace node
