#include "node/stand_in/trust_anchors.h"

namespace node {
namespace {

constexpr std::size_t tal_weight = std::numeric_limits<std::size_t>::max();

std::vector<rpki::RsyncUri> certificate_uris(const std::vector<std::string>& texts) {
  std::vector<rpki::RsyncUri> uris;
  for (const std::string& text : texts) {
    auto uri = rpki::RsyncUri::parse(text);
    if (uri && text.ends_with(".cer") && *uri != uri->module()) uris.push_back(std::move(*uri));
  }
  return uris;
}

}  // namespace

std::vector<TrustAnchors::Listed> TrustAnchors::read_listed(
    const std::function<bool(const store::Anchor&)>& is_wanted) {
  Relays& relays = catalogue_.relays();
  std::vector<std::pair<RelayId, store::Anchor>> entries;
  std::vector<mesh::Want> wants;
  for (const auto& [relay, anchors] : relays.anchors()) {
    for (const store::Anchor& anchor : anchors) {
      const auto uris = certificate_uris(anchor.uris);
      if (uris.empty() || !is_wanted(anchor)) continue;
      entries.emplace_back(relay, anchor);
      if (!catalogue_.read(uris.front(), anchor.hash))
        wants.push_back(catalogue_.want(uris.front(), anchor.hash, {{relay}}));
    }
  }
  relays.fetch(std::move(wants));

  std::vector<Listed> listed;
  for (const auto& [relay, anchor] : entries) {
    auto uris = certificate_uris(anchor.uris);
    auto bytes = catalogue_.read(uris.front(), anchor.hash);
    if (!bytes) continue;
    try {
      const rpki::PublicKey key = rpki::parse_certificate(*bytes).key;
      listed.push_back(
          {relay, store::Object(std::move(*bytes)), key, std::move(uris), anchor.found_at});
    } catch (const rpki::BadInput& fault) {
      relays.blame(relay, fmt::format("its trust anchor {}: {}", uris.front().str(), fault.what()));
    }
  }
  return listed;
}

const TrustAnchors::Anchor* TrustAnchors::find(const rpki::KeyId& key) {
  if (!anchors_) {
    anchors_.emplace();
    for (const rpki::Tal& tal : settings_.policy.tals)
      anchors_->emplace(tal.key.id(), Anchor{tal.key, tal_weight});
    std::set<std::pair<RelayId, rpki::KeyId>> counted;
    for (const Listed& one : read_listed([&](const store::Anchor&) { return !are_from_tals(); })) {
      if (counted.emplace(one.relay, one.key.id()).second)
        ++anchors_->try_emplace(one.key.id(), Anchor{one.key}).first->second.weight;
    }
  }
  const auto entry = anchors_->find(key);
  return entry == anchors_->end() ? nullptr : &entry->second;
}

std::vector<TrustAnchors::File> TrustAnchors::files(
    const std::function<bool(const rpki::RsyncUri&)>& is_wanted) {
  // For each URI, the keys that may belong there.
  std::map<rpki::RsyncUri, std::vector<rpki::PublicKey>> claims;
  const auto claim = [&](const std::vector<rpki::RsyncUri>& uris, const rpki::PublicKey& key) {
    for (const rpki::RsyncUri& uri : uris) {
      if (is_wanted(uri) && std::ranges::count(claims[uri], key) == 0) claims[uri].push_back(key);
    }
  };
  for (const rpki::Tal& tal : settings_.policy.tals) claim(certificate_uris(tal.uris), tal.key);
  // A relay's TAL for the same key may have other URIs than ours.
  const std::vector<Listed> listed = read_listed([&](const store::Anchor& anchor) {
    return are_from_tals() ? !claims.empty()
                           : std::ranges::any_of(certificate_uris(anchor.uris), is_wanted);
  });
  for (const Listed& one : listed) {
    if (!are_from_tals()) claim(one.uris, one.key);
  }

  std::vector<File> files;
  for (const auto& [uri, keys] : claims) {
    const auto rank = [&, &place = uri](const File& file) {
      const bool is_held = catalogue_.cache().locate(place, file.certificate.hash()) !=
                           ValidatorCache::Where::nowhere;
      return std::pair(file.weight, is_held);
    };
    std::optional<File> best;
    for (const rpki::PublicKey& key : keys) {
      auto file = best_file(uri, key, listed);
      if (file && (!best || rank(*file) > rank(*best))) best = std::move(file);
    }
    if (keys.size() > 1)
      log_.warning("{}: the relays disagree about this trust anchor's key; set `tal`", uri.str());
    if (best) files.push_back(std::move(*best));
  }
  return files;
}

std::optional<TrustAnchors::File> TrustAnchors::best_file(const rpki::RsyncUri& uri,
                                                          const rpki::PublicKey& key,
                                                          const std::vector<Listed>& listed) {
  mesh::Anchors certificates(std::vector<rpki::Tal>{{.key = key}});
  const auto offer = [&](const store::Object& certificate, rpki::Time found_at) {
    try {
      return certificates.offer_relayed(certificate, found_at, now_);
    } catch (const rpki::BadInput& fault) {
      log_.warning("{}: {}", uri.str(), fault.what());
      return false;
    }
  };
  RelaySet relays;
  for (const Listed& one : listed) {
    if ((are_from_tals() || std::ranges::count(one.uris, uri) > 0) &&
        offer(one.certificate, one.found_at))
      relays.insert(one.relay);
  }
  for (const mesh::AnchorFile& file : settings_.anchor_files) offer(store::Object(file.bytes), {});
  if (const auto change = certificates.next_change(now_))
    steady_until_ = std::min(steady_until_, *change - std::chrono::seconds(1));
  const mesh::Anchors::Choice* choice = certificates.choose(0, now_);
  if (choice == nullptr) return std::nullopt;
  return File{uri, choice->certificate, choice->authority.locations.manifests.front(),
              are_from_tals() ? tal_weight : relays.size(), relays};
}

}  // namespace node
