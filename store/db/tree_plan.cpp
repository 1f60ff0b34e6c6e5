#include "store/db/tree_plan.h"

#include <limits>

namespace store {
namespace {

std::vector<Claim> gather_claims(Database& database, const rpki::Fqdn& fqdn) {
  std::vector<Claim> claims;
  for (const Anchor& anchor : load_anchors(database)) {
    for (const std::string& text : anchor.uris) {
      const auto uri = rpki::RsyncUri::parse(text);
      if (uri && uri->host() == fqdn && !uri->filename().empty())
        claims.push_back({{*uri, anchor.hash}, anchor.key_id});
    }
  }
  const Heads heads = load_heads(database);
  if (!heads.contains(fqdn)) return claims;
  for_each_manifest(database, heads.at(fqdn).current, [&](const rpki::ManifestRef& ref) {
    for (PlacedObject& file : list_served_point(database, ref))
      claims.push_back({std::move(file), ref.aki});
  });
  return claims;
}

}  // namespace

TreePlan plan_tree(Database& database, const rpki::Fqdn& fqdn) {
  return settle_claims(gather_claims(database, fqdn));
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
  std::ranges::sort(claims, {},
                    [](const Claim& claim) { return std::tie(claim.file.uri, claim.owner); });
  TreePlan plan;
  const auto uri_text = [](const Claim& claim) -> const std::string& {
    return claim.file.uri.str();
  };
  for (const Claim& claim : claims) {
    const std::string& uri = uri_text(claim);
    const std::string as_folder = uri + "/";
    const auto below = std::ranges::lower_bound(claims, as_folder, {}, uri_text);
    const bool is_a_folder_too = below != claims.end() && uri_text(*below).starts_with(as_folder);
    const bool is_taken = !plan.files.empty() && plan.files.back().uri == claim.file.uri;
    if (is_a_folder_too || (is_taken && plan.files.back().hash != claim.file.hash))
      plan.clashes.push_back(uri);
    if (!is_a_folder_too && !is_taken) plan.files.push_back(claim.file);
  }
  std::ranges::stable_partition(
      plan.files, [](const PlacedObject& file) { return !file.uri.str().ends_with(".mft"); });
  return plan;
}

}  // namespace store
