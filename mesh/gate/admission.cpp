#include "mesh/gate/admission.h"

#include <ranges>
#include <utility>

namespace mesh {
namespace {

/// With more than this to fetch, old versions are not kept in memory as dictionaries.
constexpr std::size_t max_wants_with_bases = 2000;
/// A source that replaces its offer faster than it can be fetched must not starve it, so a fetch
/// that has begun goes on. This bounds how many of those one CA has.
constexpr std::ptrdiff_t max_withdrawn_offers = 4;
/// A manifest that is no more than this early shows only a difference between clocks.
constexpr std::chrono::seconds clock_difference = 60s;

/// A source that has withdrawn a pending offer stays on it, since its update still waits for it.
void add_entry(OfferState& offer, const OfferBook::Entry& entry) {
  const auto known = std::ranges::find(offer.entries, entry.claim, &OfferBook::Entry::claim);
  if (known == offer.entries.end()) {
    offer.entries.push_back(entry);
    return;
  }
  for (const Update& update : entry.updates) {
    if (std::ranges::count(known->updates, update.source, &Update::source) == 0)
      known->updates.push_back(update);
  }
}

}  // namespace

Admission::Admission(const GateParts& parts, Ca& ca)
    : parts_(parts),
      ca_(ca),
      issuer_{ca.key_id, ca.authority},
      binding_(ca.held && is_binding(*ca.held, parts.step.time) ? &*ca.held : nullptr) {}

std::optional<Admitted> Admission::run() {
  gather();
  const std::uint64_t unanswered = parts_.checks.unanswered();
  std::vector<OfferState*> best_first;
  for (OfferState& offer : ca_.offers) {
    verify(offer);
    blame_liars(offer);
    if (offer.manifest) best_first.push_back(&offer);
  }
  const auto is_forgotten = [&](const OfferState* offer) {
    return ca_.held && ca_.held->forgotten && ca_.held->hash == offer->hash;
  };
  std::ranges::sort(best_first, std::greater<>{}, [&](const OfferState* offer) {
    const rpki::ManifestRef& ref = offer->manifest->ref;
    return std::tuple(is_to_be_restored(*offer), !is_forgotten(offer), ref.this_update, ref.number,
                      ref.hash);
  });

  for (OfferState* offer : best_first) {
    if (parts_.checks.unanswered() != unanswered) break;
    // A forgotten manifest is whole and at hand, so it would always beat the one that it blocked.
    if (is_forgotten(offer) && std::ranges::any_of(ca_.offers, &OfferState::is_fetching)) break;
    try {
      if (auto admitted = pursue(*offer)) return admitted;
    } catch (const rpki::BadInput& fault) {
      refuse(*offer, fault);
    }
  }
  return std::nullopt;
}

Move Admission::move_to(const rpki::RsyncUri& uri) const {
  if (binding_ == nullptr) return Move::none;
  if (ca_.has_renamed(*binding_, uri)) return Move::new_filename;
  return std::ranges::count(ca_.places, binding_->uri) > 0 ? Move::none : Move::new_directory;
}

/// The held manifest comes before newer ones, so that what those remove is known and can wait.
bool Admission::is_to_be_restored(const OfferState& offer) const {
  return !ca_.point && binding_ != nullptr && binding_->hash == offer.hash;
}

/// Leaves the CA with a state for each offer that is worth a look, and no others.
void Admission::gather() {
  std::vector<OfferState> before = std::exchange(ca_.offers, {});
  const auto state_for = [&](const rpki::Digest& hash, const rpki::RsyncUri& uri) -> OfferState& {
    const auto is_it = [&](const OfferState& offer) {
      return offer.hash == hash && offer.uri == uri;
    };
    if (const auto known = std::ranges::find_if(ca_.offers, is_it); known != ca_.offers.end())
      return *known;
    const auto old = std::ranges::find_if(before, is_it);
    if (old == before.end()) return ca_.offers.emplace_back(OfferState{hash, uri});
    OfferState& kept = ca_.offers.emplace_back(std::move(*old));
    before.erase(old);
    if (!kept.is_pending || kept.is_stuck) kept.entries.clear();
    return kept;
  };
  for (const rpki::RsyncUri& place : ca_.places) {
    if (binding_ != nullptr && !ca_.point && binding_->uri == place)
      state_for(binding_->hash, place);
    for (const OfferBook::Entry* entry : parts_.offers.at(place, ca_.key_id)) {
      if (ca_.point && entry->hash == ca_.held->hash) continue;
      if (entry->claim && compare(*entry->claim, binding_, move_to(place)) == Succession::lags)
        continue;
      add_entry(state_for(entry->hash, place), *entry);
    }
  }
  keep_fetching(std::move(before));
}

/// Of the offers that their sources have withdrawn, keeps those whose fetch is well under way.
void Admission::keep_fetching(std::vector<OfferState> withdrawn) {
  const auto current = std::ssize(ca_.offers);
  // Those that were begun first will end first. Each look has put them behind the newer ones.
  for (OfferState& offer : std::views::reverse(withdrawn)) {
    const bool goes_on =
        offer.is_pending && !offer.is_stuck && !offer.entries.empty() &&
        offer.entries.front().claim && std::ssize(ca_.offers) - current < max_withdrawn_offers &&
        compare(*offer.entries.front().claim, binding_, move_to(offer.uri)) == Succession::replaces;
    if (goes_on) {
      ca_.offers.insert(ca_.offers.begin() + current, std::move(offer));
    } else {
      offer.stop_waiting(ca_.id, parts_.wants);
    }
  }
}

void Admission::verify(OfferState& offer) {
  // One that has waited longer than the grace period has been collected, and must come again.
  if (offer.manifest && !parts_.local.objects().has(offer.hash)) offer.manifest.reset();
  if (offer.manifest || offer.is_refused) return;
  auto bytes = parts_.local.read(offer.hash, offer.uri, offer.updates());
  if (!bytes) {
    await(offer, {{want_for(offer, offer.hash, Want::Kind::manifest, offer.uri),
                   parts_.local.last_miss()}});
    return;
  }
  try {
    auto checked = parts_.checks.manifest(offer.hash, std::move(*bytes), offer.uri, issuer_);
    if (!checked) return;
    check_length(checked->content, parts_.limits);
    offer.manifest = std::make_unique<CheckedManifest>(std::move(*checked));
    // It stays pending until it is pursued, which may be after a check of another offer.
    const bool was_pending = offer.is_pending;
    offer.stop_waiting(ca_.id, parts_.wants);
    offer.is_pending = was_pending;
  } catch (const Forgery& fault) {
    offer.is_forged = true;
    refuse(offer, fault);
  } catch (const rpki::BadInput& fault) {
    refuse(offer, fault);
  }
}

/// Also strikes their entries from the offer.
void Admission::blame_liars(OfferState& offer) {
  std::erase_if(offer.entries, [&](const OfferBook::Entry& entry) {
    const bool is_false = entry.claim && offer.manifest && !agrees(*entry.claim, *offer.manifest);
    if (!is_false && !offer.is_forged) return false;
    for (const auto& [source, number] : entry.updates) {
      if (std::ranges::count(offer.blamed, source) > 0) continue;
      offer.blamed.push_back(source);
      parts_.blames.push_back(
          {source, fmt::format("{}: {}", offer.uri.str(), is_false ? misdescribed : offer.fault)});
    }
    return true;
  });
}

std::optional<Admitted> Admission::pursue(OfferState& offer) {
  const Evidence evidence{
      .held = binding_,
      .move = move_to(offer.uri),
      .is_truly_described = !offer.entries.empty(),
      .obtain_files = [&](bool only_crl) { return obtain_files(offer, only_crl); }};
  Judgement judgement = judge_offer(*offer.manifest, evidence, parts_.step.time);
  // A validator may have another clock, or hold no earlier manifest.
  offer.is_fault_disputed =
      judgement.kind == Judgement::Kind::too_early || judgement.kind == Judgement::Kind::conflicts;
  switch (judgement.kind) {
    case Judgement::Kind::admitted:
      parts_.checks.weigh(*offer.manifest, *offer.crl, issuer_);
      rpki::require(ca_.has_room_for(offer.manifest->stored_bytes, parts_.limits),
                    "its files take more than is left for its branch (max-stored-size)");
      return Admitted{std::move(offer.manifest), std::move(*std::exchange(offer.crl, nullptr)),
                      judgement.time, offer.updates()};
    case Judgement::Kind::ignored:
      offer.stop_waiting(ca_.id, parts_.wants);
      offer.fault = std::move(judgement.reason);
      break;
    case Judgement::Kind::too_early:
      retry_at_ = std::min(retry_at_, judgement.time);
      offer.is_pending = judgement.time - parts_.step.time <= clock_difference;
      report(offer, judgement.reason, offer.is_pending ? Level::debug : Level::warning);
      break;
    case Judgement::Kind::incomplete:
      break;
    case Judgement::Kind::conflicts:
      if (judgement.reason != offer.fault)
        parts_.alerts.raise(AlertKind::manifest_conflict, offer.uri.str(), judgement.reason);
      offer.fault = std::move(judgement.reason);
      break;
    case Judgement::Kind::expired:
      refuse(offer, rpki::BadInput(judgement.reason, true));
      offer.has_expired = true;
      break;
  }
  return std::nullopt;
}

const rpki::Crl* Admission::obtain_files(OfferState& offer, bool only_crl) {
  const CheckedManifest& manifest = *offer.manifest;
  const bool is_stored =
      parts_.local.has_point(offer.hash, parts_.policy.carries(offer.uri.host()));
  if (!offer.crl &&
      (is_stored || parts_.local.obtain(manifest.crl.hash, offer.uri.sibling(manifest.crl.name),
                                        offer.updates()))) {
    auto checked = parts_.checks.crl(manifest, issuer_);
    if (!checked) return nullptr;
    offer.crl = std::make_unique<rpki::Crl>(std::move(*checked));
  }
  Missing missing = is_stored ? Missing() : missing_files(offer, only_crl);
  const bool is_whole = missing.empty();
  await(offer, std::move(missing));
  // The CRL may have appeared in a folder since it was looked for.
  if (is_whole && !offer.crl) return obtain_files(offer, only_crl);
  return is_whole ? offer.crl.get() : nullptr;
}

Admission::Missing Admission::missing_files(const OfferState& offer, bool only_crl) {
  const CheckedManifest& manifest = *offer.manifest;
  const bool carried = parts_.policy.carries(offer.uri.host());
  const std::vector<Update> updates = offer.updates();
  Missing missing;
  for (const rpki::ManifestFile& file : manifest.content.files) {
    const bool is_crl = file.name == manifest.crl.name;
    if (!is_crl && (only_crl || !is_needed(file.name, carried))) continue;
    if (parts_.local.has(file.hash) || offer.excused.contains(file.hash)) continue;
    const rpki::RsyncUri uri = offer.uri.sibling(file.name);
    if (parts_.local.from_folders(file.hash, uri, updates)) continue;
    const Want::Kind kind =
        rpki::is_essential(file.name) ? Want::Kind::file : Want::Kind::inessential;
    missing.emplace_back(want_for(offer, file.hash, is_crl ? Want::Kind::crl : kind, uri),
                         parts_.local.last_miss());
  }
  return missing;
}

void Admission::await(OfferState& offer, Missing missing) {
  const auto before = std::exchange(offer.awaited, {});
  for (auto& [want, miss] : missing) {
    if (offer.awaited.emplace(want.hash, std::move(miss)).second)
      parts_.wants.add(ca_.id, std::move(want));
  }
  // Dropped after the adding, so that a fetch under way is not cancelled and started again.
  for (const auto& [hash, miss] : before) parts_.wants.drop(ca_.id, hash);
  const bool is_as_before = !offer.awaited.empty() && !before.empty();
  offer.is_stuck = offer.is_stuck && is_as_before;
  if (is_as_before) {
    offer.is_pending = offer.is_pending || offer.has_untried_source();
  } else {
    offer.is_pending = !offer.awaited.empty();
    offer.failed_sources.clear();
  }
}

Want Admission::want_for(const OfferState& offer, const rpki::Digest& hash, Want::Kind kind,
                         const rpki::RsyncUri& uri) const {
  Want want{hash, kind, uri.host(), uri.str()};
  for (const OfferBook::Entry& entry : offer.entries) {
    const std::uint64_t size = kind == Want::Kind::manifest && entry.claim ? entry.claim->size : 0;
    for (const Update& update : entry.updates) want.suppliers.push_back({update.source, size});
  }
  if ((kind == Want::Kind::manifest || kind == Want::Kind::crl) && ca_.point &&
      parts_.wants.size() < max_wants_with_bases) {
    want.base = std::make_shared<store::Object>(
        parts_.local.objects().must_get(kind == Want::Kind::crl ? ca_.point->crl : ca_.held->hash));
  }
  return want;
}

void Admission::report(OfferState& offer, std::string fault, Level level) {
  if (fault != offer.fault) parts_.log.at(level, "{}: {}", offer.uri.str(), fault);
  offer.fault = std::move(fault);
}

void Admission::refuse(OfferState& offer, const rpki::BadInput& fault) {
  report(offer, fault.what());
  offer.is_fault_disputed = !fault.is_outright;
  offer.stop_waiting(ca_.id, parts_.wants);
  offer.manifest.reset();
  offer.is_refused = true;
}

bool excuse(Ca& ca, const rpki::Digest& hash, WantList& wants) {
  bool is_one_whole = false;
  for (OfferState& offer : ca.offers) {
    const auto is_essential = [&](const rpki::ManifestFile& file) {
      return file.hash == hash &&
             (rpki::is_essential(file.name) || file.name == offer.manifest->crl.name);
    };
    if (!offer.manifest || !offer.awaited.contains(hash) ||
        std::ranges::any_of(offer.manifest->content.files, is_essential))
      continue;
    offer.awaited.erase(hash);
    offer.excused.insert(hash);
    wants.drop(ca.id, hash);
    is_one_whole = is_one_whole || offer.awaited.empty();
  }
  return is_one_whole;
}

bool note_unavailable(Ca& ca, const Unavailable& object, Log& log) {
  const rpki::Digest& hash = object.hash;
  bool is_news = false;
  for (OfferState& offer : ca.offers) {
    const auto awaited = offer.awaited.find(hash);
    if (awaited == offer.awaited.end()) continue;
    if (object.is_for_good) {
      offer.failed_sources.insert(object.asked.begin(), object.asked.end());
      offer.is_pending = offer.has_untried_source();
    }
    if (std::exchange(offer.is_stuck, true)) continue;
    offer.fault = "no source has the manifest that was offered";
    if (offer.manifest) {
      const auto& files = offer.manifest->content.files;
      offer.fault = fmt::format("lists {}, which no source has (RFC 9286 section 6.4)",
                                std::ranges::find(files, hash, &rpki::ManifestFile::hash)->name);
    }
    for (const std::string& detail : {awaited->second, object.cause}) {
      if (!detail.empty()) offer.fault.append("; ").append(detail);
    }
    log.warning("{}: {}", offer.uri.str(), offer.fault);
    is_news = true;
  }
  return is_news;
}

}  // namespace mesh
