// Which CAs there are, and which point each has. A CA is a trust anchor, or a certificate on the
// manifest of a valid CA. Each change here takes effect at once, and is told to the published tree.
#pragma once

#include "mesh/gate/admission.h"

namespace mesh {

/// With --trust-sources, a CA is its key identifier and its directory.
rpki::Digest lineage_of(const rpki::KeyId& aki, const rpki::RsyncUri& manifest);

class Chain {
 public:
  Chain(const GateParts& parts, CaTree& cas) : parts_(parts), cas_(cas) {}

  /// Gives each TAL the root that its chosen certificate calls for.
  void follow_anchors();
  /// Check 1 of the rule. It is also false while the certificate waits to be checked. A CA that
  /// ceases to be valid is removed, and a fresh one with its certificate is queued in its place.
  bool is_valid(Ca& ca);

  /// Call it when all is judged.
  void share_repositories();

  void install(Ca& ca, Admitted admitted);
  /// Ends its point if that has expired or been forgotten, and adds the children that a limit has
  /// kept out, as far as there is room now.
  void review_point(Ca& ca);
  /// Ends its point if files that came late leave its branch no room.
  void weigh_again(Ca& ca);
  /// With all below it. Returns the oldest update that waited for any of them.
  UpdateNumber remove(Ca& ca, const std::optional<Edition>& dropped_by);
  void clear_conflicts(const Ca& ca);

 private:
  struct Root {
    /// The TAL's own, in the published tree.
    CaId id = 0;
    Ca* ca = nullptr;
    std::shared_ptr<const Point> point;
  };

  void change_anchor(std::size_t tal, Root& root, const Anchors::Choice& choice);
  void start_over(Ca& ca);
  void end_point(Ca& ca, bool at_once);
  bool make_room_below(const Ca& ca);
  std::shared_ptr<const rpki::Authority> read_certificate(Ca& ca);
  std::optional<store::HeldManifest> find_held(const Ca& ca);
  bool drop_children(Ca& ca, const rpki::ManifestContent& manifest, UpdateNumber& since);
  void add_children(Ca& ca, const rpki::ManifestContent& manifest, UpdateNumber since);
  void add_child(Ca& parent, const rpki::ManifestFile& file, const Edition& listed_by,
                 UpdateNumber since);

  const GateParts& parts_;
  CaTree& cas_;
  /// For each TAL.
  std::map<std::size_t, Root> roots_;
};

}  // namespace mesh
