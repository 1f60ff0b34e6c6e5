#include "mesh/gate/points.h"

#include <utility>

namespace mesh {

void Points::install(Ca& ca, Admitted point) {
  const CheckedManifest& manifest = *point.manifest;
  listener_.serve(manifest);
  if (std::exchange(ca.serving, true) && ca.held) listener_.withdraw(ca.held->hash);
  if (!ca.held || ca.held->hash != manifest.ref.hash || ca.held->forgotten)
    hold(ca, manifest, point.expires);
  ca.crl = manifest.crl.hash;
  if (ca.authority) update_children(ca, manifest, std::move(point.crl));
}

void Points::hold(Ca& ca, const CheckedManifest& manifest, rpki::Time expires) {
  if (ca.held && ca.has_renamed(*ca.held, manifest.uri)) {
    parts_.alerts.announce(
        AlertKind::manifest_filename_changed, manifest.uri.str(),
        fmt::format("takes the place of {}; its number, {}, is not compared "
                    "with {} (RFC 9981 section 2)",
                    ca.held->uri.str(), manifest.ref.number.decimal(), ca.held->number.decimal()));
  }
  if (ca.held && ca.held->uri != manifest.uri) store::erase_held(parts_.database, *ca.held);
  clear_conflicts(ca);
  ca.held = store::HeldManifest{ca.key_id,
                                ca.lineage,
                                manifest.uri,
                                manifest.ref.hash,
                                manifest.ref.number,
                                manifest.content.validity.from,
                                expires};
  store::save_held(parts_.database, *ca.held);
}

void Points::update_children(Ca& ca, const CheckedManifest& manifest, rpki::Crl crl) {
  auto before = std::exchange(ca.children, {});
  for (const rpki::ManifestFile& file : manifest.content.files) {
    if (!file.name.ends_with(".cer") || ca.children.contains(file.hash)) continue;
    if (auto kept = before.extract(file.hash)) {
      Ca& child = *kept.mapped();
      ca.children.insert(std::move(kept));
      if (child.authority && crl.revokes(child.authority->serial) !=
                                 std::ranges::binary_search(ca.revoked, child.authority->serial)) {
        cas_.enqueue(child);
      }
      continue;
    }
    Ca& child = cas_.add(&ca);
    child.certificate_uri = manifest.uri.sibling(file.name).str();
    child.certificate = file.hash;
    ca.children.emplace(file.hash, &child);
  }
  for (const auto& [hash, dropped] : before) remove(*dropped);
  ca.revoked = ca.children.empty() ? std::vector<rpki::SerialNumber>() : std::move(crl.revoked);
}

void Points::stop_serving(Ca& ca) {
  for (const auto& [hash, child] : std::exchange(ca.children, {})) remove(*child);
  if (std::exchange(ca.serving, false) && ca.held) {
    listener_.withdraw(ca.held->hash);
    clear_conflicts(ca);
  }
  ca.revoked = std::vector<rpki::SerialNumber>();
}

void Points::deactivate(Ca& ca) {
  stop_serving(ca);
  ca.drop_offers(parts_.wants);
  ca.held.reset();
  cas_.deactivate(ca);
}

void Points::remove(Ca& ca) {
  deactivate(ca);
  cas_.erase(ca);
}

void Points::drop_held(Ca& ca) {
  stop_serving(ca);
  if (ca.held) store::erase_held(parts_.database, *ca.held);
  ca.held.reset();
}

void Points::clear_conflicts(const Ca& ca) {
  for (const rpki::RsyncUri& place : ca.places)
    parts_.alerts.clear(AlertKind::manifest_conflict, place.str());
}

}  // namespace mesh
