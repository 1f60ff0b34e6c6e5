// The certificates on offer for each TAL, and the choice between them.
//
// Of those that are valid, the latest notBefore wins, then the shortest validity, and then the one
// that the TAL's URI serves now (draft-ietf-sidrops-rpki-ta-tiebreaker). A node that only follows
// others cannot see that URI. So a node that can notes when it first found a certificate there,
// each node passes that time on, and the latest wins.
#pragma once

#include <optional>

#include "rpki/objects/authority.h"
#include "store/db/objects.h"

namespace mesh {

class Anchors {
 public:
  struct Choice {
    store::Object certificate;
    rpki::Authority authority;
    /// It is the last that this node has found at the TAL's URI, or in a copy of that.
    bool is_published = false;
    /// When some node first found it there; zero if that is not known.
    rpki::Time found_at;
    /// Counts up in the order in which the certificates came.
    std::int64_t arrival = 0;
  };

  explicit Anchors(const std::vector<rpki::Tal>& tals) { set_tals(tals); }

  const std::vector<rpki::Tal>& tals() const { return tals_; }
  /// The certificates for keys that stay are kept.
  void set_tals(const std::vector<rpki::Tal>& tals);

  /// `found_at` is what a relay says, and is empty for a certificate from the TAL's URI itself.
  /// Returns false if its key is in no TAL. Throws BadInput if it is not a trust anchor's
  /// certificate. Also throws if it has expired, but keeps it, since the clock may be wrong.
  bool offer(const store::Object& certificate, std::optional<rpki::Time> found_at, rpki::Time now);

  const Choice* choose(std::size_t tal, rpki::Time now) const;
  /// When a certificate next becomes valid or expires.
  rpki::Time next_change(rpki::Time now) const;

 private:
  using Choices = std::vector<Choice>;

  std::vector<rpki::Tal> tals_;
  /// For each TAL, best first.
  std::vector<Choices> choices_;
  std::int64_t arrivals_ = 0;
};

}  // namespace mesh
