#include "node/stand_in/issuers.h"

#include <deque>

#include "rpki/objects/skim.h"

namespace node {
namespace {

using Search = Issuers::Search;

constexpr std::array searches{Search::named_file, Search::files_at_hand, Search::named_on_relays,
                              Search::everywhere};

const TrustAnchors::Anchor* weightier(const TrustAnchors::Anchor* a,
                                      const TrustAnchors::Anchor* b) {
  return a == nullptr || (b != nullptr && b->weight > a->weight) ? b : a;
}

}  // namespace

void Issuers::add_listed(const rpki::RsyncUri& uri, const rpki::Digest& hash,
                         rpki::Time this_update) {
  listed_[uri].insert(hash);
  last_listed_[uri] = std::max(last_listed_[uri], this_update);
}

rpki::Time Issuers::last_listed(const rpki::Certificate& ee) const {
  const auto entry =
      ee.issuer_certificate ? last_listed_.find(*ee.issuer_certificate) : last_listed_.end();
  return entry == last_listed_.end() ? rpki::Time() : entry->second;
}

Issuers::Signed Issuers::check_signature(const rpki::Certificate& ee, Search search) {
  const rpki::PublicKey* key = issuer_key(ee, search);
  if (key == nullptr) return Signed::by_unknown_key;
  return rpki::Verifier(*key).verifies(ee.signature) ? Signed::by_its_ca : Signed::falsely;
}

const rpki::PublicKey* Issuers::issuer_key(const rpki::Certificate& certificate, Search search) {
  if (!certificate.aki || !certificate.issuer_certificate) return nullptr;
  for (const Search step : searches) {
    if (step > search) break;
    const auto& found = certificates_of_issuer(certificate, step);
    if (!found.empty()) return &found.front().key;
    if (const Anchor* anchor = anchors_.find(*certificate.aki)) return &anchor->key;
  }
  return nullptr;
}

const TrustAnchors::Anchor* Issuers::anchor_of(const rpki::Certificate& ee,
                                               const rpki::RsyncUri& place) {
  if (check_signature(ee, Search::everywhere) != Signed::by_its_ca) return nullptr;
  const Anchor* best = anchors_.find(*ee.aki);
  for (const Search search : searches) {
    if (best != nullptr) break;
    // A copy, since the search above it may find more.
    for (const rpki::Certificate& ca : std::vector(certificates_of_issuer(ee, search))) {
      if (std::ranges::count(ca.ca->manifests, place) > 0 &&
          check_signature(ca, search) == Signed::by_its_ca)
        best = weightier(best, anchor_above(ca, search));
    }
  }
  return best;
}

/// Anyone can certify any key, so there may be several ways up, and loops.
const TrustAnchors::Anchor* Issuers::anchor_above(const rpki::Certificate& certificate,
                                                  Search search) {
  const auto [known, is_new] =
      anchors_above_.try_emplace({*certificate.aki, *certificate.issuer_certificate, search});
  if (!is_new) return known->second;
  const Anchor* best = nullptr;
  std::set<std::pair<rpki::KeyId, rpki::RsyncUri>> visited;
  for (std::deque<rpki::Certificate> below{certificate}; !below.empty(); below.pop_front()) {
    const rpki::Certificate& child = below.front();
    if (!visited.emplace(*child.aki, *child.issuer_certificate).second) continue;
    if (const Anchor* anchor = anchors_.find(*child.aki)) {
      best = weightier(best, anchor);
      continue;
    }
    for (const rpki::Certificate& issuer : std::vector(certificates_of_issuer(child, search))) {
      if (check_signature(issuer, search) == Signed::by_its_ca) below.push_back(issuer);
    }
  }
  return known->second = best;
}

const std::vector<rpki::Certificate>& Issuers::certificates_of_issuer(
    const rpki::Certificate& certificate, Search search) {
  const rpki::KeyId& key = *certificate.aki;
  const rpki::RsyncUri& hint = *certificate.issuer_certificate;
  const auto is_due = [&](Search kind, const std::string& subject) {
    return search == kind && searched_.emplace(kind, subject).second;
  };
  if (is_due(Search::named_on_relays, hint.str())) fetch_listed(hint.host(), hint);
  if (is_due(Search::everywhere, hint.host().str())) fetch_listed(hint.host(), std::nullopt);
  if (is_due(Search::files_at_hand, hint.host().str())) index_host(hint.host());

  std::set<rpki::RsyncUri> uris = index_[key];
  uris.insert(hint);
  for (const rpki::RsyncUri& uri : uris) {
    for (const rpki::Bytes& bytes : catalogue_.cache().copies(uri)) learn(key, bytes);
    for (const rpki::Digest& hash : listed_[uri]) {
      const auto bytes = learned_.contains(hash) ? std::nullopt : catalogue_.read(uri, hash);
      if (bytes) learn(key, *bytes);
      if (bytes && learned_.contains(hash) && fetched_.contains(hash))
        notes_.keep_certificate(key, *bytes);
    }
  }
  if (const auto noted = notes_.certificate(key)) learn(key, *noted);
  return certificates_[key];
}

/// Keeps it if it is a CA certificate for that key.
void Issuers::learn(const rpki::KeyId& key, const rpki::Bytes& bytes) {
  try {
    if (rpki::skim_subject_key_id(bytes) != key || !learned_.insert(rpki::sha256(bytes)).second)
      return;
    rpki::Certificate certificate = rpki::parse_certificate(bytes);
    if (certificate.ca) certificates_[key].push_back(std::move(certificate));
  } catch (const rpki::BadInput&) {
    return;  // A router's certificate, or a bad one: either way it leads to no CA.
  }
}

void Issuers::index(const rpki::RsyncUri& uri, const rpki::Bytes& bytes) {
  try {
    index_[rpki::skim_subject_key_id(bytes)].insert(uri);
  } catch (const rpki::BadInput&) {
    return;
  }
}

void Issuers::index_host(const rpki::Fqdn& host) {
  catalogue_.cache().for_each(
      host, ".cer",
      [&](const rpki::RsyncUri& uri, const rpki::Bytes& bytes) { index(uri, bytes); });
  for (const auto& [uri, hashes] : listed_) {
    for (const rpki::Digest& hash : hashes) {
      if (const auto bytes = uri.host() == host ? catalogue_.read(uri, hash) : std::nullopt)
        index(uri, *bytes);
    }
  }
}

/// Fetches the manifests that the relays offer on a host, or those `only` beside one file.
Issuers::Offered Issuers::fetch_manifests(const rpki::Fqdn& host,
                                          const std::optional<rpki::RsyncUri>& only) {
  Offered manifests;
  std::vector<mesh::Want> wants;
  for (const auto& [place, versions] : catalogue_.manifests_on(host).places) {
    if (only && place.directory() != only->directory()) continue;
    for (const ManifestVersion& version : versions) {
      if (version.suppliers.empty()) continue;
      manifests.emplace_back(&place, &version);
      if (!version.is_held)
        wants.push_back(catalogue_.want(place, version.ref.hash, version.suppliers));
    }
  }
  catalogue_.relays().fetch(std::move(wants));
  return manifests;
}

/// Fetches the certificates that the relays' manifests list on a host, or `only` one of them.
void Issuers::fetch_listed(const rpki::Fqdn& host, const std::optional<rpki::RsyncUri>& only) {
  std::vector<mesh::Want> wants;
  std::vector<std::pair<rpki::RsyncUri, rpki::Digest>> certificates;
  for (const auto& [place, version] : fetch_manifests(host, only)) {
    try {
      const auto bytes = catalogue_.read(*place, version->ref.hash).value_or(rpki::Bytes());
      const rpki::ManifestContent content = rpki::read_manifest_content(bytes);
      for (const rpki::ManifestFile& file : content.files) {
        const rpki::RsyncUri uri = place->sibling(file.name);
        if (only ? uri != *only : !file.name.ends_with(".cer")) continue;
        certificates.emplace_back(uri, file.hash);
        add_listed(uri, file.hash, content.validity.from);
        if (catalogue_.read(uri, file.hash)) continue;
        fetched_.insert(file.hash);
        wants.push_back(catalogue_.want(uri, file.hash, for_listed_files(version->suppliers)));
      }
    } catch (const rpki::BadInput&) {
      continue;  // It has not come, or is no manifest.
    }
  }
  catalogue_.relays().fetch(std::move(wants));
  for (const auto& [uri, hash] : certificates) {
    if (const auto bytes = catalogue_.read(uri, hash)) index(uri, *bytes);
  }
}

}  // namespace node
