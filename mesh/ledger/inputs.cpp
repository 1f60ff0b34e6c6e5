#include "mesh/ledger/inputs.h"

#include <utility>

#include "rpki/base/object_kind.h"

namespace mesh {
namespace {

constexpr const char* not_in_a_tal = "its key is in no TAL (RFC 8630 section 3)";

}  // namespace

Inputs::Inputs(const Policy& policy, const Limits& limits, const ValidationClock& clock, Log& log,
               const store::Heads& own_heads)
    : anchors(policy.tals),
      trees(limits, wants, updates, blames, own_heads,
            {.offer = [this](const Update& update, const Offer& made) { add(update, made); },
             .withdraw = [this](SourceId source, const Offer& made) { withdraw(source, made); }}),
      policy_(policy),
      limits_(limits),
      clock_(clock),
      log_(log) {
  if (!policy.trust_sources || !policy.fqdns.empty())
    trees.set_needed(policy.trust_sources ? policy.fqdns : std::set<rpki::Fqdn>());
}

void Inputs::add(const Update& update, const Offer& offer) {
  updates.add_source(update.source);
  const OfferBook::News news = offers.add(update, offer);
  if (!offer.claim && !policy_.trust_sources) maybe_unclaimed_.insert(offer.uri);
  if (gate_ != nullptr) gate_->on_offer(update, offer, news);
}

void Inputs::withdraw(SourceId source, const Offer& offer) {
  if (offers.remove(source, offer) && gate_ != nullptr) gate_->on_withdrawn(offer);
}

void Inputs::remove_source(SourceId source) {
  trees.remove_source(source);
  folders.erase(source);
  notes.remove(source);
  for (const Offer& offer : offers.offers_of(source)) withdraw(source, offer);
}

void Inputs::take(const store::Object& object) {
  if (objects_ == nullptr) return;
  objects_->put(object);
  on_arrived(object.hash());
}

Inputs::PatchResult Inputs::take_patch(rpki::ByteView patch) {
  PatchResult result;
  if (objects_ == nullptr) return result;
  const auto take = [&](const store::Object& object, const std::optional<rpki::Digest>& base) {
    const rpki::ObjectKind kind = rpki::kind_of(object.bytes());
    const bool is_tree_node =
        kind == rpki::ObjectKind::erik_index || kind == rpki::ObjectKind::erik_partition;
    objects_->put(object, is_tree_node ? base : std::nullopt);
    on_arrived(object.hash());
    ++result.objects;
    if (kind == rpki::ObjectKind::manifest &&
        result.manifests.size() <= PatchRequest::most_prefixes)
      result.manifests.push_back(PatchRequest::prefix_of(object.hash()));
  };
  try {
    PatchReader{std::bind_front(&store::ObjectWriter::get, objects_), take, limits_.object_bytes}
        .read(patch);
  } catch (const rpki::BadInput& fault) {
    result.fault = fault.what();
  }
  return result;
}

void Inputs::on_arrived(const rpki::Digest& hash) {
  for (const WaiterId waiter : wants.settle(hash)) {
    trees.on_arrived(waiter, hash);
    gate_->on_arrived(waiter, hash);
  }
}

void Inputs::give_up(const Unavailable& object) {
  for (const WaiterId waiter : wants.waiters(object.hash)) {
    trees.on_unavailable(waiter, object);
    gate_->on_unavailable(waiter, object);
  }
}

void Inputs::set_folder(SourceId source, std::shared_ptr<const store::DirectoryTree> folder) {
  folders[source] = std::move(folder);
  if (gate_ != nullptr) gate_->on_rescan();
}

void Inputs::offer_anchor(const store::Object& certificate, std::string_view name) {
  try {
    rpki::require(anchors.offer_published(certificate, clock_.now()), not_in_a_tal);
  } catch (const rpki::BadInput& fault) {
    if (!name.empty()) log_.warning("{}: {}", name, fault.what());
  }
}

void Inputs::offer_saved_anchor(const store::Object& certificate, std::string_view name) {
  try {
    rpki::require(anchors.offer_relayed(certificate, {}, clock_.now()), not_in_a_tal);
  } catch (const rpki::BadInput& fault) {
    log_.warning("{}: {}", name, fault.what());
  }
}

void Inputs::offer_listed_anchor(const store::Object& certificate, const store::Anchor& listed,
                                 std::string_view peer) {
  try {
    anchors.offer_relayed(certificate, listed.found_at, clock_.now());
  } catch (const rpki::BadInput& fault) {
    if (!peer.empty())
      log_.warning("{}: its trust anchor {}: {}", peer, certificate.hash().base64url(),
                   fault.what());
  }
}

void Inputs::connect(Gate* gate, store::ObjectWriter* objects) {
  gate_ = gate;
  objects_ = objects;
  wants.clear();
  trees.restart();
}

void Inputs::report_unclaimed() {
  for (const rpki::RsyncUri& uri : std::exchange(maybe_unclaimed_, {})) {
    if (!gate_->cas().is_claimed(uri) && !offers.at(uri, {}).empty())
      log_.info("{}: is not served: no valid CA certificate names it as its manifest", uri.str());
  }
}

}  // namespace mesh
