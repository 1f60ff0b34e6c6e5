#include "node/client/trust_anchors.h"

#include "mesh/gate/anchors.h"
#include "rpki/objects/skim.h"

namespace node {
namespace {

std::optional<rpki::PublicKey> key_of(const std::optional<rpki::Bytes>& certificate) {
  try {
    return certificate ? std::optional(rpki::skim_subject_key(*certificate)) : std::nullopt;
  } catch (const rpki::BadInput&) {
    return std::nullopt;
  }
}

}  // namespace

const rpki::PublicKey* TrustAnchors::tal_key(const rpki::KeyId& id) const {
  const auto tal =
      std::ranges::find(tals_, id, [](const rpki::Tal& each) { return each.key.id(); });
  return tal == tals_.end() ? nullptr : &tal->key;
}

std::vector<rpki::RsyncUri> TrustAnchors::covered(const std::vector<std::string>& uris) const {
  std::vector<rpki::RsyncUri> found;
  for (const std::string& text : uris) {
    auto uri = rpki::RsyncUri::parse(text);
    if (uri && text.ends_with(".cer") && *uri != uri->module() && mirror_.covers(*uri))
      found.push_back(std::move(*uri));
  }
  return found;
}

void TrustAnchors::want(bool all) {
  // A relay's TAL for the same key may have other URIs than ours.
  all = all || std::ranges::any_of(
                   tals_, [&](const rpki::Tal& tal) { return !covered(tal.uris).empty(); });
  for (const auto& [relay, word] : relays_.words()) {
    for (const store::Anchor& anchor : word.anchors) {
      const auto places = covered(anchor.uris);
      if (!places.empty() && mirror_.has(places.front(), anchor.hash))
        relays_.downloads().put(
            store::Object(mirror_.read(places.front()).value_or(rpki::Bytes())));
      const auto host = anchor.uris.empty() ? std::nullopt : rpki::host_of(anchor.uris.front());
      if (host && (all || !places.empty()))
        relays_.want({anchor.hash, mesh::Want::Kind::file, *host, "a trust anchor", {{relay}}});
    }
  }
}

void TrustAnchors::for_each_listed(
    const std::function<void(RelayId, const store::Anchor&, const store::Object&)>& visit) const {
  for (const auto& [relay, word] : relays_.words()) {
    for (const store::Anchor& anchor : word.anchors) {
      if (auto bytes = relays_.downloads().get(anchor.hash); key_of(bytes))
        visit(relay, anchor, store::Object(std::move(*bytes)));
    }
  }
}

std::size_t TrustAnchors::weight_of(const rpki::KeyId& key) const {
  if (are_from_tals()) return tal_key(key) != nullptr ? tal_weight : 0;
  RelaySet relays;
  for_each_listed([&](RelayId relay, const store::Anchor&, const store::Object& certificate) {
    if (key_of(certificate.bytes())->id() == key) relays.insert(relay);
  });
  return relays.size();
}

std::vector<TrustAnchors::File> TrustAnchors::files() const {
  // For each URI, the keys that may belong there.
  std::map<rpki::RsyncUri, std::vector<rpki::PublicKey>> claims;
  const auto claim = [&](const std::vector<std::string>& uris, const rpki::PublicKey& key) {
    for (const rpki::RsyncUri& uri : covered(uris)) claims[uri].push_back(key);
  };
  for (const rpki::Tal& tal : tals_) claim(tal.uris, tal.key);
  for_each_listed([&](RelayId, const store::Anchor& anchor, const store::Object& certificate) {
    if (!are_from_tals()) claim(anchor.uris, *key_of(certificate.bytes()));
  });
  std::vector<File> files;
  for (const auto& [uri, keys] : claims) {
    const auto weight = [&](const rpki::PublicKey& key) { return weight_of(key.id()); };
    rpki::PublicKey key = std::ranges::max(keys, {}, weight);
    const auto held = key_of(mirror_.read(uri));
    const bool is_contested =
        !is_decisive(weight(key)) &&
        (held.value_or(key) != key || std::ranges::count(keys, key) < std::ssize(keys));
    if (is_contested) key = held.value_or(key);
    if (auto file = best_file(uri, key))
      files.emplace_back(std::move(*file)).is_contested = is_contested;
  }
  return files;
}

std::optional<TrustAnchors::File> TrustAnchors::best_file(const rpki::RsyncUri& uri,
                                                          const rpki::PublicKey& key) const {
  mesh::Anchors certificates(std::vector<rpki::Tal>{{.key = key}});
  const auto offer = [&](const store::Object& certificate, rpki::Time found_at) {
    try {
      return certificates.offer(certificate, found_at, relays_.now());
    } catch (const rpki::BadInput&) {
      return false;
    }
  };
  // Of two that are alike, the later offer wins, so the relays' come last.
  if (auto held = mirror_.read(uri)) offer(store::Object(std::move(*held)), {});
  for (const mesh::AnchorFile& file : relays_.context().settings.anchor_files)
    offer(store::Object(file.bytes), {});
  RelaySet relays;
  for_each_listed(
      [&](RelayId relay, const store::Anchor& anchor, const store::Object& certificate) {
        if (offer(certificate, anchor.found_at)) relays.insert(relay);
      });
  const mesh::Anchors::Choice* choice = certificates.choose(0, relays_.now());
  return choice == nullptr ? std::nullopt : std::optional(File{uri, choice->certificate, relays});
}

}  // namespace node
