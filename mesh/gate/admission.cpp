#include "mesh/gate/admission.h"

#include <utility>

namespace mesh {
namespace {

/// With more than this to fetch, old versions are not kept in memory as dictionaries.
constexpr std::size_t max_wants_with_bases = 2000;

void stop_waiting(WaiterId waiter, OfferState& attempt, WantList& wants) {
  for (const auto& [hash, miss] : std::exchange(attempt.awaited, {})) wants.drop(waiter, hash);
  attempt.stuck = false;
}

}  // namespace

bool is_needed(std::string_view file_name, bool carried) {
  return carried || file_name.ends_with(".cer") || file_name.ends_with(".crl");
}

Admission::Admission(const GateParts& parts, Ca& ca, rpki::Time now, std::function<Issuer()> issuer)
    : parts_(parts),
      ca_(ca),
      now_(now),
      issuer_(std::move(issuer)),
      binding_(ca.held && is_binding(*ca.held, now) ? &*ca.held : nullptr) {}

std::optional<Admitted> Admission::run() {
  std::vector<Prospect> prospects = gather();
  for (Prospect& prospect : prospects) {
    verify(prospect);
    blame_liars(prospect);
  }

  const auto is_forgotten = [&](const Prospect& prospect) {
    return ca_.held && ca_.held->forgotten && ca_.held->hash == prospect.hash;
  };
  std::erase_if(prospects, [](const Prospect& prospect) { return !prospect.attempt->manifest; });
  std::ranges::sort(prospects, std::greater<>{}, [&](const Prospect& prospect) {
    const rpki::ManifestRef& ref = prospect.attempt->manifest->ref;
    return std::tuple(!is_forgotten(prospect), ref.this_update, ref.number, ref.hash);
  });

  for (Prospect& prospect : prospects) {
    // A forgotten manifest is whole and at hand, so it would always beat the one that it blocked.
    if (is_forgotten(prospect) && std::ranges::any_of(ca_.attempts, [](const auto& entry) {
          return !entry.second.awaited.empty() && !entry.second.stuck;
        })) {
      break;
    }
    try {
      if (auto admitted = pursue(prospect)) return admitted;
    } catch (const rpki::BadInput& fault) {
      refuse(prospect, fault.what());
    }
  }
  return std::nullopt;
}

bool Admission::is_renamed(const rpki::RsyncUri& uri) const {
  return filename_changed(*binding_, ca_.authority ? std::span(ca_.places) : std::span(&uri, 1));
}

Succession Admission::succession(const rpki::ManifestRef& offered,
                                 const rpki::RsyncUri& uri) const {
  return binding_ == nullptr ? Succession::replaces : compare(offered, *binding_, is_renamed(uri));
}

/// The offers that are worth a look, each with its attempt. Other attempts are dropped.
std::vector<Admission::Prospect> Admission::gather() {
  std::vector<Prospect> prospects;
  const auto prospect_for = [&](const rpki::Digest& hash, const rpki::RsyncUri& uri) -> Prospect& {
    const auto known = std::ranges::find_if(
        prospects, [&](const Prospect& other) { return other.hash == hash && other.uri == uri; });
    return known != prospects.end() ? *known : prospects.emplace_back(Prospect{hash, uri});
  };
  for (const rpki::RsyncUri& place : ca_.places) {
    if (binding_ != nullptr && !ca_.serving && binding_->uri == place)
      prospect_for(binding_->hash, place);
    for (const OfferBook::Entry* offer : parts_.offers.at(place, ca_.key_id)) {
      if (ca_.serving && ca_.held && offer->hash == ca_.held->hash) continue;
      if (offer->claim && succession(*offer->claim, place) == Succession::lags) continue;
      Prospect& prospect = prospect_for(offer->hash, place);
      prospect.offers.push_back(offer);
      prospect.sources.insert(prospect.sources.end(), offer->sources.begin(), offer->sources.end());
    }
  }

  auto old_attempts = std::exchange(ca_.attempts, {});
  for (Prospect& prospect : prospects) {
    const std::pair key(prospect.hash, prospect.uri);
    ca_.attempts.insert(old_attempts.extract(key));
    prospect.attempt = &ca_.attempts[key];
  }
  for (auto& [key, attempt] : old_attempts) stop_waiting(ca_.id, attempt, parts_.wants);
  return prospects;
}

void Admission::verify(Prospect& prospect) {
  OfferState& attempt = *prospect.attempt;
  // One that has waited longer than the grace period has been collected, and must come again.
  if (attempt.manifest && !parts_.local.objects().has(prospect.hash)) attempt.manifest.reset();
  if (attempt.manifest || attempt.refused) return;
  const auto bytes = parts_.local.read(prospect.hash, prospect.uri, prospect.sources);
  if (!bytes) {
    await(prospect, {{want_for(prospect, prospect.hash, Want::Kind::manifest, prospect.uri),
                      parts_.local.last_miss()}});
    return;
  }
  stop_waiting(ca_.id, attempt, parts_.wants);
  try {
    attempt.manifest = std::make_unique<CheckedManifest>(
        check_manifest(*bytes, prospect.uri, issuer_(), parts_.limits));
  } catch (const Forgery& fault) {
    attempt.forged = true;
    refuse(prospect, fault.what());
  } catch (const rpki::BadInput& fault) {
    refuse(prospect, fault.what());
  }
}

/// Also strikes false offers from the prospect.
void Admission::blame_liars(Prospect& prospect) {
  OfferState& attempt = *prospect.attempt;
  std::erase_if(prospect.offers, [&](const OfferBook::Entry* offer) {
    const bool misdescribed =
        offer->claim && attempt.manifest && !agrees(*offer->claim, *attempt.manifest);
    if (!misdescribed && !attempt.forged) return false;
    for (const SourceId source : offer->sources) {
      if (std::ranges::find(attempt.blamed, source) != attempt.blamed.end()) continue;
      attempt.blamed.push_back(source);
      parts_.blames.push_back(
          {source, fmt::format("{}: {}", prospect.uri.str(),
                               misdescribed ? "is not what its ManifestRef says" : attempt.fault)});
    }
    return true;
  });
}

std::optional<Admitted> Admission::pursue(Prospect& prospect) {
  OfferState& attempt = *prospect.attempt;
  const CheckedManifest& manifest = *attempt.manifest;
  const Succession verdict = succession(manifest.ref, prospect.uri);
  if (verdict == Succession::lags || (prospect.offers.empty() && verdict != Succession::same)) {
    stop_waiting(ca_.id, attempt, parts_.wants);
    attempt.fault = verdict == Succession::lags ? "" : "is not what its ManifestRef says";
    return std::nullopt;
  }

  if (!is_current(prospect, "", manifest.content.validity) ||
      !is_current(prospect, "its EE certificate ", manifest.ee_validity) ||
      !has_files(prospect, verdict == Succession::conflicts)) {
    return std::nullopt;
  }
  rpki::Crl crl =
      check_crl(parts_.local.objects().must_get(manifest.crl.hash), manifest, issuer_());
  if (!is_current(prospect, fmt::format("its CRL {} ", manifest.crl.name), crl.validity))
    return std::nullopt;

  // Only now, when it is known to be the CA's own, so that no stranger can raise an alert.
  if (verdict == Succession::conflicts) {
    std::string conflict = describe_conflict(manifest.ref, *binding_, is_renamed(prospect.uri));
    if (conflict != attempt.fault) {
      parts_.alerts.raise(AlertKind::manifest_conflict, prospect.uri.str(), conflict);
    }
    attempt.fault = std::move(conflict);
    return std::nullopt;
  }
  const rpki::Time expires =
      manifest.content.validity.within(manifest.ee_validity).within(crl.validity).until;
  return Admitted{std::move(attempt.manifest), std::move(crl), expires};
}

bool Admission::is_current(Prospect& prospect, std::string_view part,
                           const rpki::Validity& validity) {
  const auto fault = rpki::date_fault(validity, now_);
  if (!fault) return true;
  const std::string message = fmt::format("{}{} (RFC 9286 section 6.3)", part, *fault);
  if (now_ > validity.until) throw rpki::BadInput(message);
  retry_at_ = std::min(retry_at_.value_or(validity.from), validity.from);
  // A few seconds early is only a difference between clocks.
  report(prospect, message, validity.from - now_ > 60s ? Level::warning : Level::debug);
  return false;
}

bool Admission::has_files(Prospect& prospect, bool crl_only) {
  const CheckedManifest& manifest = *prospect.attempt->manifest;
  const bool carried = parts_.policy.carries(prospect.uri.host());
  std::vector<std::pair<Want, std::string>> missing;
  for (const rpki::ManifestFile& file : manifest.content.files) {
    const bool is_crl = file.name == manifest.crl.name;
    if (!is_crl && (crl_only || !is_needed(file.name, carried))) continue;
    const rpki::RsyncUri uri = prospect.uri.sibling(file.name);
    if (parts_.local.obtain(file.hash, uri, prospect.sources)) continue;
    missing.emplace_back(
        want_for(prospect, file.hash, is_crl ? Want::Kind::crl : Want::Kind::file, uri),
        parts_.local.last_miss());
  }
  const bool whole = missing.empty();
  await(prospect, std::move(missing));
  return whole;
}

void Admission::await(Prospect& prospect, std::vector<std::pair<Want, std::string>> missing) {
  OfferState& attempt = *prospect.attempt;
  const auto before = std::exchange(attempt.awaited, {});
  for (auto& [want, miss] : missing) {
    if (attempt.awaited.emplace(want.hash, std::move(miss)).second) {
      parts_.wants.add(ca_.id, std::move(want));
    }
  }
  // Dropped after the adding, so that a fetch under way is not cancelled and started again.
  for (const auto& [hash, miss] : before) parts_.wants.drop(ca_.id, hash);
  attempt.stuck = attempt.stuck && !attempt.awaited.empty() && !before.empty();
}

Want Admission::want_for(const Prospect& prospect, const rpki::Digest& hash, Want::Kind kind,
                         const rpki::RsyncUri& uri) const {
  Want want{hash, kind, uri.host(), uri.str()};
  for (const OfferBook::Entry* offer : prospect.offers) {
    const std::uint64_t size =
        kind == Want::Kind::manifest && offer->claim ? offer->claim->size : 0;
    for (const SourceId source : offer->sources) want.suppliers.push_back({source, size});
  }
  if (kind != Want::Kind::file && ca_.serving && ca_.held &&
      parts_.wants.size() < max_wants_with_bases) {
    want.base = std::make_shared<store::Object>(
        parts_.local.objects().must_get(kind == Want::Kind::crl ? ca_.crl : ca_.held->hash));
  }
  return want;
}

void Admission::report(const Prospect& prospect, std::string fault, Level level) {
  if (fault != prospect.attempt->fault) parts_.log.at(level, "{}: {}", prospect.uri.str(), fault);
  prospect.attempt->fault = std::move(fault);
}

void Admission::refuse(Prospect& prospect, std::string fault) {
  report(prospect, std::move(fault));
  stop_waiting(ca_.id, *prospect.attempt, parts_.wants);
  prospect.attempt->manifest.reset();
  prospect.attempt->refused = true;
}

void Admission::give_up_all(Ca& ca, WantList& wants) {
  for (auto& [key, attempt] : ca.attempts) stop_waiting(ca.id, attempt, wants);
  ca.attempts.clear();
}

bool Admission::note_unavailable(Ca& ca, const rpki::Digest& hash, std::string_view cause,
                                 Log& log) {
  bool is_news = false;
  for (auto& [key, attempt] : ca.attempts) {
    const auto awaited = attempt.awaited.find(hash);
    if (awaited == attempt.awaited.end() || std::exchange(attempt.stuck, true)) continue;
    attempt.fault = "no source has the manifest that was offered";
    if (attempt.manifest) {
      const auto& files = attempt.manifest->content.files;
      attempt.fault = fmt::format("lists {}, which no source has (RFC 9286 section 6.4)",
                                  std::ranges::find(files, hash, &rpki::ManifestFile::hash)->name);
    }
    for (const std::string_view detail : {std::string_view(awaited->second), cause}) {
      if (!detail.empty()) attempt.fault.append("; ").append(detail);
    }
    log.warning("{}: {}", key.second.str(), attempt.fault);
    is_news = true;
  }
  return is_news;
}

}  // namespace mesh
