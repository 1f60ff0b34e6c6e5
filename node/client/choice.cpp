#include "node/client/choice.h"

#include "rpki/base/error.h"
#include "rpki/objects/skim.h"

namespace node {

using Signed = Issuers::Signed;

std::optional<rpki::Bytes> Chooser::read(const rpki::RsyncUri& uri,
                                         const rpki::Digest& hash) const {
  if (auto downloaded = relays_.downloads().get(hash)) return downloaded;
  auto held = mirror_.read(uri);
  return held && rpki::sha256(*held) == hash ? held : std::nullopt;
}

const rpki::Certificate* Chooser::ee_of(Version& version) {
  if (version.ee || version.is_forged) return version.ee.get();
  try {
    rpki::Manifest manifest =
        rpki::parse_manifest(read(version.place, version.ref.hash).value_or(rpki::Bytes()));
    version.is_forged = !manifest.ee.belongs_at(version.place) || !manifest.ee.issuer_certificate;
    if (!version.is_forged)
      version.ee = std::make_unique<rpki::Certificate>(std::move(manifest.ee));
  } catch (const rpki::BadInput&) {
    version.is_forged = true;
  }
  return version.ee.get();
}

Signed Chooser::signature_of(Version& version) {
  const rpki::Certificate* ee = ee_of(version);
  const Signed signature = ee == nullptr ? Signed::falsely : issuers_.signature_of(*ee);
  version.is_forged = signature == Signed::falsely;
  return signature;
}

Issuers::Ancestry Chooser::ancestry_of(Version& version) {
  return ee_of(version) == nullptr ? Issuers::Ancestry() : issuers_.ancestry_of(*version.ee);
}

bool Chooser::is_dropped(Version& version, const Layout& layout) {
  if (ee_of(version) == nullptr) return true;
  const auto is_its_certificate = [&](const rpki::RsyncUri& uri) {
    auto bytes = mirror_.read(uri);
    if (const auto hash = layout.file_at(uri)) bytes = read(uri, *hash);
    try {
      if (!bytes || rpki::skim_subject_key_id(*bytes) != version.ref.aki) return false;
      return layout.file_at(uri) || !layout.knows_directory_of(uri) ||
             rpki::parse_certificate(*bytes).self_signed();
    } catch (const rpki::BadInput&) {
      return false;
    }
  };
  const rpki::RsyncUri& hint = *version.ee->issuer_certificate;
  if (is_its_certificate(hint)) return false;
  // The validator may keep the parent's files elsewhere, so their absence alone proves nothing.
  bool has_parent =
      layout.knows_directory_of(hint) && hint.directory() != version.place.directory();
  const auto is_parents = [&](const Version* other) { return other->ref.aki != version.ref.aki; };
  has_parent = has_parent || std::ranges::any_of(layout.beside(hint), is_parents) ||
               (!mirror_.covers_directory_of(hint) && mirror_.has_manifest_beside(hint));
  return has_parent &&
         std::ranges::none_of(issuers_.places_of(version.ref.aki), is_its_certificate);
}

Choice Chooser::choose_within_ca(Version& offered, Version& standing) {
  const rpki::Time now = relays_.now();
  const auto order = [&](const Version& version) {
    return std::tuple(version.is_current(now), version.is_whole(), version.content.validity.from,
                      version.content.number);
  };
  if (order(offered) > order(standing)) {
    const bool is_safe = signature_of(offered) == Signed::by_its_ca || !standing.is_current(now);
    return is_safe ? Choice::replace : Choice::cannot_tell;
  }
  if (signature_of(standing) == Signed::falsely) return Choice::replace;
  // A relay that is behind has a lower number. Anything else is the CA's doing, or a wrong clock's.
  return offered.content.number < standing.content.number || !offered.is_current(now)
             ? Choice::keep
             : Choice::cannot_tell;
}

Choice Chooser::choose(Version& offered, Version& standing, const Layout& layout) {
  if (offered.ref.aki == standing.ref.aki) return choose_within_ca(offered, standing);
  const rpki::Time now = relays_.now();
  const auto rank = [&](Version& version, const Issuers::Ancestry& ancestry) {
    return std::tuple(signature_of(version) != Signed::falsely, ancestry.weight,
                      version.is_current(now), !is_dropped(version, layout));
  };
  const Issuers::Ancestry of_offered = ancestry_of(offered);
  const Issuers::Ancestry of_standing = ancestry_of(standing);
  const bool is_in_force =
      !standing.is_forged && standing.is_current(now) && !is_dropped(standing, layout);
  // A key that its parent has dropped has no certificate left to be weighed by.
  if (!is_in_force && offered.is_current(now) && !is_dropped(offered, layout) &&
      (standing.is_held || of_offered.weight >= of_standing.weight))
    return Choice::replace;
  if (rank(offered, of_offered) < rank(standing, of_standing)) return Choice::keep;
  if (rank(offered, of_offered) > rank(standing, of_standing)) {
    const bool is_outweighed =
        of_offered.weight > of_standing.weight && anchors_.is_decisive(of_offered.weight);
    return !standing.is_held || !is_in_force || is_outweighed ? Choice::replace
                                                              : Choice::cannot_tell;
  }
  // Both are certified, and no signature says which of two CAs owns a path.
  if (offered.is_displaced != standing.is_displaced)
    return standing.is_displaced ? Choice::replace : Choice::keep;
  if (!issuers_.have_one_holder(*offered.ee, *standing.ee)) return Choice::cannot_tell;
  return offered.content.validity.from > standing.content.validity.from ? Choice::replace
                                                                        : Choice::keep;
}

}  // namespace node
