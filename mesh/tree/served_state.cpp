#include "mesh/tree/served_state.h"

#include "mesh/payloads/reader.h"
#include "store/db/served_tree.h"

namespace mesh {

std::map<rpki::Digest, std::set<rpki::KeyId>> subordinates_in(const PublishedTree& tree) {
  std::map<rpki::Digest, std::set<rpki::KeyId>> subordinates;
  tree.for_each([&](const ValidCa& ca, const Point* /*point*/) {
    if (ca.depth > 0 && tree.is_listed(ca.id))
      subordinates[tree.point_of(ca.parent_id)->ref.hash].insert(ca.key_id);
  });
  return subordinates;
}

rpki::Ccr make_ccr(store::Database& database, const ServedState& served) {
  std::vector<rpki::ManifestInstance> manifests;
  for (const auto& [fqdn, head] : served.heads) {
    store::for_each_manifest(database, head.current, [&](const rpki::ManifestRef& ref) {
      rpki::ManifestInstance& instance = manifests.emplace_back(rpki::ManifestInstance{ref, {}});
      const auto children = served.subordinates.find(ref.hash);
      if (children != served.subordinates.end())
        instance.subordinates.assign(children->second.begin(), children->second.end());
    });
  }
  std::ranges::sort(manifests, {},
                    [](const rpki::ManifestInstance& instance) { return instance.ref.hash; });

  rpki::Ccr ccr{.produced_at = served.time, .manifests = std::move(manifests)};
  std::vector<rpki::KeyId> anchors;
  std::ranges::transform(served.anchors, std::back_inserter(anchors), &store::Anchor::key_id);
  if (!anchors.empty()) ccr.trust_anchors = std::move(anchors);
  if (served.payloads) {
    ccr.vrps = list_all<rpki::Vrp>(*served.payloads);
    ccr.aspas = list_all<rpki::Aspa>(*served.payloads);
    ccr.router_keys = list_all<rpki::RouterKey>(*served.payloads);
  }
  return ccr;
}

}  // namespace mesh
