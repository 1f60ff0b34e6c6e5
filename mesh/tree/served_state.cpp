#include "mesh/tree/served_state.h"

#include "store/db/served_tree.h"

namespace mesh {

std::map<rpki::Digest, std::set<rpki::KeyId>> subordinates_in(const Chain& chain) {
  std::map<rpki::Digest, std::set<rpki::KeyId>> subordinates;
  for (const auto& [id, ca] : chain.all()) {
    if (ca.active && ca.parent != nullptr && ca.parent->held)
      subordinates[ca.parent->held->hash].insert(ca.key_id);
  }
  return subordinates;
}

rpki::Ccr make_ccr(store::Database& database, const Capture& capture) {
  std::vector<rpki::ManifestInstance> manifests;
  for (const auto& [fqdn, head] : capture.heads) {
    store::for_each_manifest(database, head.current, [&](const rpki::ManifestRef& ref) {
      rpki::ManifestInstance& instance = manifests.emplace_back(rpki::ManifestInstance{ref, {}});
      const auto children = capture.subordinates.find(ref.hash);
      if (children != capture.subordinates.end())
        instance.subordinates.assign(children->second.begin(), children->second.end());
    });
  }
  std::ranges::sort(manifests, {},
                    [](const rpki::ManifestInstance& instance) { return instance.ref.hash; });

  rpki::Ccr ccr{.produced_at = capture.time, .manifests = std::move(manifests)};
  std::vector<rpki::KeyId> anchors;
  std::ranges::transform(capture.anchors, std::back_inserter(anchors), &store::Anchor::key_id);
  if (!anchors.empty()) ccr.trust_anchors = std::move(anchors);
  return ccr;
}

}  // namespace mesh
