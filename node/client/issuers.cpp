#include "node/client/issuers.h"

#include <ranges>
#include <utility>

#include "mesh/tree/documents.h"
#include "rpki/objects/skim.h"

namespace node {
namespace {

constexpr std::size_t most_keys_at_once = 64;

}  // namespace

Issuers::Signed Issuers::signature_of(const rpki::Certificate& ee) {
  const auto key = issuer_key(ee);
  if (!key) return Signed::by_unknown_key;
  return rpki::verifier_for(*key).verifies(ee.signature) ? Signed::by_its_ca : Signed::falsely;
}

std::optional<rpki::PublicKey> Issuers::issuer_key(const rpki::Certificate& certificate) {
  if (!certificate.aki) return std::nullopt;
  if (const rpki::PublicKey* key = anchors_.tal_key(*certificate.aki)) return *key;
  const std::list<Link>& links = links_for(*certificate.aki, certificate.issuer_certificate);
  return links.empty() ? std::nullopt : std::optional(links.front().certificate.key);
}

/// Anyone can certify any key, so there may be several ways up, and loops.
Issuers::Ancestry Issuers::ancestry_of(const rpki::Certificate& ee) {
  Ancestry ancestry;
  if (signature_of(ee) != Signed::by_its_ca) return ancestry;
  for (std::deque<const rpki::Certificate*> below{&ee}; !below.empty(); below.pop_front()) {
    const rpki::KeyId key = *below.front()->aki;
    if (!ancestry.keys.insert(key).second) continue;
    if (anchors_.tal_key(key) != nullptr)
      return {std::move(ancestry.keys), true, TrustAnchors::tal_weight};
    for (Link& link : links_for(key, below.front()->issuer_certificate)) {
      ancestry.has_root = ancestry.has_root || link.certificate.self_signed();
      if (link.certificate.self_signed()) continue;
      link.is_verified = link.is_verified || signature_of(link.certificate) == Signed::by_its_ca;
      if (link.is_verified) below.push_back(&link.certificate);
    }
  }
  for (const rpki::KeyId& key : ancestry.keys)
    ancestry.weight = std::max(ancestry.weight, anchors_.weight_of(key));
  // The certificates at hand may be a liar's, and the relays know better ones.
  if (!anchors_.is_decisive(ancestry.weight))
    missing_.insert(ancestry.keys.begin(), ancestry.keys.end());
  return ancestry;
}

std::list<Issuers::Link>& Issuers::links_for(const rpki::KeyId& key,
                                             const std::optional<rpki::RsyncUri>& hint) {
  if (const auto bytes =
          hint && hints_read_.insert(*hint).second ? mirror_.read(*hint) : std::nullopt)
    learn(*bytes);
  for (const auto& [uri, hash] : places_[key]) {
    if (learned_.contains(hash)) continue;
    const auto downloaded = relays_.downloads().get(hash);
    if (const auto bytes = downloaded ? downloaded : mirror_.read(uri)) learn(*bytes);
  }
  if (links_[key].empty()) missing_.insert(key);
  return links_[key];
}

void Issuers::learn(rpki::ByteView certificate) {
  if (!learned_.insert(rpki::sha256(certificate)).second) return;
  try {
    rpki::Certificate parsed = rpki::parse_certificate(certificate);
    if (parsed.ca) links_[parsed.key.id()].push_back({std::move(parsed)});
  } catch (const rpki::BadInput&) {
    return;  // A router's certificate, or a bad one: either way it leads to no CA.
  }
}

bool Issuers::search(bool are_asked) {
  anchors_.for_each_listed(
      [&](RelayId, const store::Anchor&, const store::Object& anchor) { learn(anchor.bytes()); });
  const std::set<rpki::KeyId> missing = std::exchange(missing_, {});
  queued_.clear();
  std::ranges::set_difference(missing, asked_, std::back_inserter(queued_));
  // One key that has no certificate makes all those below it missing, so such keys go first.
  std::ranges::stable_partition(queued_,
                                [&](const rpki::KeyId& key) { return links_[key].empty(); });
  // The caller weighs every version again after each search, so each may double the number asked.
  queued_.resize(std::min(queued_.size(), std::max(most_keys_at_once, asked_.size())));
  if (ask_queued()) {
    if (!anchors_.are_from_tals()) anchors_.want(true);
    return true;
  }
  if (missing.empty() || !are_asked || has_read_all_files_) return false;
  places_of({});
  return true;
}

bool Issuers::ask_queued() {
  const std::size_t count = std::min(queued_.size(), most_keys_at_once);
  for (std::size_t i = 0; i < count; ++i) {
    ask(queued_.front());
    queued_.pop_front();
  }
  return count > 0;
}

void Issuers::ask(const rpki::KeyId& key) {
  asked_.insert(key);
  const std::uint64_t limit = relays_.context().settings.limits.object_bytes;
  for (const auto& [relay, word] : relays_.words()) {
    if (!relays_.has_delivered(relay)) continue;
    relays_.get(relay, std::string(mesh::paths::issuers) + key.hex(), limit,
                [this, limit](const mesh::Response& response) {
                  try {
                    const auto take = [&](rpki::ByteView certificate) {
                      learn(certificate);
                      relays_.put(store::Object(rpki::to_bytes(certificate)));
                    };
                    if (response.status == 200) rpki::BulkSplitter(limit, take).feed(response.body);
                  } catch (const rpki::BadInput&) {
                    return;  // Some sites answer every unknown path with their front page.
                  }
                });
  }
}

bool Issuers::have_one_holder(const rpki::Certificate& one, const rpki::Certificate& other) {
  if (!issuer_key(one) || !issuer_key(other)) return false;
  for (const Link& first : links_[*one.aki]) {
    for (const Link& second : links_[*other.aki]) {
      const rpki::Certificate& its = first.certificate;
      if (its.aki == second.certificate.aki &&
          its.resources.overlaps(second.certificate.resources) &&
          signature_of(its) == Signed::by_its_ca &&
          signature_of(second.certificate) == Signed::by_its_ca)
        return true;
    }
  }
  return false;
}

void Issuers::add_place(const rpki::RsyncUri& uri, rpki::ByteView certificate) {
  try {
    places_[rpki::skim_subject_key_id(certificate)].emplace(uri, rpki::sha256(certificate));
  } catch (const rpki::BadInput&) {
    return;
  }
}

std::set<rpki::RsyncUri> Issuers::places_of(const rpki::KeyId& key) {
  if (!std::exchange(has_read_all_files_, true))
    mirror_.for_each("rsync://", ".cer", std::bind_front(&Issuers::add_place, this));
  const auto uris = std::views::keys(places_[key]);
  return {uris.begin(), uris.end()};
}

}  // namespace node
