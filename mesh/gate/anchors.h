// The certificates on offer for each TAL, and the choice between them.
#pragma once

#include "rpki/objects/authority.h"
#include "store/db/objects.h"

namespace mesh {

class Anchors {
 public:
  struct Choice {
    store::Object certificate;
    rpki::Authority authority;
  };

  explicit Anchors(std::vector<rpki::Tal> tals);

  const std::vector<rpki::Tal>& tals() const { return tals_; }

  /// For a client without TALs: takes a peer's word for one. Throws BadInput.
  void adopt(const store::Object& certificate, const std::vector<std::string>& uris);

  /// Returns false if its key is in no TAL. Throws BadInput if it is not a trust anchor's
  /// certificate, or has expired.
  bool offer(const store::Object& certificate, rpki::Time now);

  /// Among those valid now: the latest notBefore, then the shortest validity
  /// (draft-ietf-sidrops-rpki-ta-tiebreaker), then the lowest hash, so that all nodes agree.
  const Choice* choose(std::size_t tal, rpki::Time now) const;
  /// When a certificate next becomes valid or expires.
  std::optional<rpki::Time> next_change(rpki::Time now) const;

 private:
  std::vector<rpki::Tal> tals_;
  /// For each TAL, best first.
  std::vector<std::vector<Choice>> choices_;
};

}  // namespace mesh
