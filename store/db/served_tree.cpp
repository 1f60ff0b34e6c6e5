#include "store/db/served_tree.h"

#include <limits>

namespace store {

rpki::Bytes read_served(Database& database, const rpki::Digest& hash) {
  auto bytes = read_object(database, hash);
  if (!bytes) throw DamagedObject(database.path(), hash);
  return std::move(*bytes);
}

void for_each_manifest(Database& database, const rpki::Digest& index,
                       const std::function<void(const rpki::ManifestRef&)>& visit) {
  for (const rpki::PartitionRef& ref :
       rpki::decode_index(read_served(database, index)).partitions) {
    const rpki::ErikPartition partition = rpki::decode_partition(read_served(database, ref.hash));
    for (const rpki::ManifestRef& manifest : partition.manifests) visit(manifest);
  }
}

std::optional<rpki::RsyncUri> place_of(const std::vector<std::string>& locations) {
  for (const std::string& location : locations) {
    if (auto uri = rpki::RsyncUri::parse(location)) return uri;
  }
  return std::nullopt;
}

std::vector<PlacedObject> list_point(const rpki::ManifestRef& ref, rpki::ByteView manifest) {
  std::vector<PlacedObject> objects;
  const auto place = place_of(ref.locations);
  if (!place) return objects;
  for (const rpki::ManifestFile& file : rpki::read_manifest_content(manifest).files) {
    objects.push_back({place->sibling(file.name), file.hash});
  }
  objects.push_back({*place, ref.hash});
  return objects;
}

std::vector<PlacedObject> list_served_point(Database& database, const rpki::ManifestRef& ref) {
  std::vector<PlacedObject> objects = list_point(ref, read_served(database, ref.hash));
  std::erase_if(objects, [&](const PlacedObject& file) {
    return !rpki::is_essential(file.uri.str()) && !is_public(database, file.hash);
  });
  return objects;
}

TreePlan plan_tree(Database& database, const rpki::Fqdn& fqdn) {
  std::vector<Claim> claims;
  for (const Anchor& anchor : load_anchors(database)) {
    for (const std::string& text : anchor.uris) {
      const auto uri = rpki::RsyncUri::parse(text);
      if (uri && uri->host() == fqdn && !uri->filename().empty())
        claims.push_back({{*uri, anchor.hash}});
    }
  }
  const Heads heads = load_heads(database);
  if (!heads.contains(fqdn)) return settle_claims(std::move(claims));
  const Displaced displaced = load_displaced(database);
  std::vector<std::string> left_out;
  for_each_manifest(database, heads.at(fqdn).current, [&](const rpki::ManifestRef& ref) {
    if (displaced.contains(ref.hash)) {
      left_out.push_back(ref.locations.front());
      return;
    }
    for (PlacedObject& file : list_served_point(database, ref))
      claims.push_back({std::move(file), 1});
  });
  TreePlan plan = settle_claims(std::move(claims));
  plan.clashes.insert(plan.clashes.end(), left_out.begin(), left_out.end());
  return plan;
}

std::set<rpki::Fqdn> hosts_in(Database& database) {
  std::set<rpki::Fqdn> hosts;
  for (const auto& [fqdn, head] : load_heads(database)) hosts.insert(fqdn);
  for (const Anchor& anchor : load_anchors(database)) {
    for (const std::string& text : anchor.uris) {
      if (const auto uri = rpki::RsyncUri::parse(text)) hosts.insert(uri->host());
    }
  }
  return hosts;
}

TreePlan settle_claims(std::vector<Claim> claims) {
  // An older release, another recorder or a node that trusts its sources may have let one in.
  std::erase_if(claims, [](const Claim& claim) { return claim.file.uri.is_too_deep(); });
  std::ranges::sort(claims, {}, [](const Claim& claim) {
    return std::tie(claim.file.uri, claim.depth, claim.file.hash);
  });
  TreePlan plan;
  const auto uri_text = [](const Claim& claim) -> const std::string& {
    return claim.file.uri.str();
  };
  constexpr std::size_t under_a_file = std::numeric_limits<std::size_t>::max();
  for (const Claim& claim : claims) {
    const std::string& uri = uri_text(claim);
    // '0' follows '/'.
    const std::ranges::subrange below(std::ranges::lower_bound(claims, uri + "/", {}, uri_text),
                                      std::ranges::lower_bound(claims, uri + "0", {}, uri_text));
    const bool is_taken = !plan.files.empty() && plan.files.back().uri == claim.file.uri;
    const auto is_nearer = [&](const Claim& other) { return other.depth < claim.depth; };
    if (is_taken && plan.files.back().hash == claim.file.hash) continue;
    if (is_taken || claim.depth == under_a_file || std::ranges::any_of(below, is_nearer)) {
      plan.clashes.push_back(uri);
      continue;
    }
    plan.files.push_back(claim.file);
    for (Claim& other : below) other.depth = under_a_file;
  }
  std::ranges::stable_partition(
      plan.files, [](const PlacedObject& file) { return !file.uri.str().ends_with(".mft"); });
  return plan;
}

}  // namespace store
