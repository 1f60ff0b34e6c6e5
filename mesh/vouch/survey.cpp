#include "mesh/vouch/survey.h"

#include <unordered_map>
#include <utility>

namespace mesh {
namespace {

constexpr std::string_view freshness_note = "freshness";
/// Surveys then take about one part in 200 of the ledger's time.
constexpr Duration rest_per_ca = 200us;
/// Anyone can certify a key any number of times.
constexpr std::size_t most_certificates_for_a_key = 8;

std::vector<std::pair<rpki::KeyId, rpki::Digest>> list_certificates(const PublishedTree& tree) {
  std::vector<const ValidCa*> valid;
  tree.for_each([&](const ValidCa& ca, const Point* /*point*/) { valid.push_back(&ca); });
  std::ranges::sort(valid, {},
                    [](const ValidCa* ca) { return std::tie(ca->key_id, ca->depth, ca->id); });
  std::vector<std::pair<rpki::KeyId, rpki::Digest>> certificates;
  for (const ValidCa* ca : valid) certificates.emplace_back(ca->key_id, ca->certificate);
  return certificates;
}

/// Where its certificate is published by rsync, if it is a trust anchor.
std::vector<rpki::RsyncUri> anchor_uris(const ValidCa& ca, const Anchors& anchors) {
  std::vector<rpki::RsyncUri> uris;
  if (ca.depth > 0) return uris;
  for (const std::string& text : anchors.tals().at(ca.tal).uris) {
    if (auto uri = rpki::RsyncUri::parse(text)) uris.push_back(std::move(*uri));
  }
  return uris;
}

/// Each with its repositories, in order, but nothing of their reads.
Freshness list_modules(const GateParts& parts) {
  struct Standing {
    unsigned depth = std::numeric_limits<unsigned>::max();
    std::int64_t cas = 0;
  };
  std::map<Repository, Standing> standings;
  parts.published.for_each([&](const ValidCa& ca, const Point* /*point*/) {
    Standing& standing = standings[repository_of(*ca.authority)];
    standing = {std::min(standing.depth, ca.depth), standing.cas + 1};
    for (const rpki::RsyncUri& uri : anchor_uris(ca, parts.anchors))
      standings[{uri.str(), uri.module()}];
  });
  std::vector<std::pair<Repository, Standing>> in_order(standings.begin(), standings.end());
  std::ranges::stable_sort(
      in_order, {}, [](const auto& it) { return std::pair(it.second.depth, -it.second.cas); });
  Freshness modules;
  for (const auto& [repository, standing] : in_order) {
    modules[repository.module].repositories.push_back(
        {repository.notification, static_cast<std::uint64_t>(standing.cas)});
  }
  return modules;
}

/// Dates the copies, and returns the offers that are not served.
std::vector<UnservedOffer> read_offers(const GateParts& parts,
                                       const std::set<SourceId>& copy_sources, CopyDates& dates) {
  std::unordered_map<rpki::Digest, std::pair<const ValidCa*, const Point*>, rpki::DigestHash>
      served;
  parts.published.for_each([&](const ValidCa& ca, const Point* point) {
    if (point != nullptr) served.try_emplace(point->ref.hash, &ca, point);
  });
  std::vector<UnservedOffer> unserved;
  std::map<SourceId, std::pair<rpki::Time, std::set<rpki::RsyncUri>>> copies;
  parts.offers.for_each([&](const rpki::RsyncUri& place, const OfferBook::Entry& entry) {
    const auto found = served.find(entry.hash);
    if (found == served.end()) unserved.push_back({&place, &entry});
    for (const Update& update : entry.updates) {
      if (found == served.end() || !copy_sources.contains(update.source)) continue;
      const auto [ca, point] = found->second;
      auto& [newest, modules] = copies[update.source];
      newest = std::max(newest, point->edition().this_update);
      modules.insert(point->uri.module());
      // A copy that has a trust anchor's manifest counts for its certificate too.
      for (const rpki::RsyncUri& uri : anchor_uris(*ca, parts.anchors))
        modules.insert(uri.module());
    }
  });
  for (const auto& [source, copy] : copies) {
    for (const rpki::RsyncUri& module : copy.second)
      dates[module] = std::max(dates[module], copy.first);
  }
  return unserved;
}

}  // namespace

const RepositoryFreshness* Survey::find(const Repository& repository) const {
  if (!modules.contains(repository.module)) return nullptr;
  const auto& all = modules.at(repository.module).repositories;
  const auto found =
      std::ranges::find(all, repository.notification, &RepositoryFreshness::notification);
  return found != all.end() ? &*found : nullptr;
}

std::vector<rpki::Digest> Survey::certificates_for(const rpki::KeyId& key) const {
  std::vector<rpki::Digest> found;
  for (auto entry =
           std::ranges::lower_bound(certificates, key, {}, [](const auto& it) { return it.first; });
       entry != certificates.end() && entry->first == key &&
       found.size() < most_certificates_for_a_key;
       ++entry)
    found.push_back(entry->second);
  return found;
}

void Surveyor::Knowledge::take(const RepositoryFreshness& news, const Doubts& its_doubts) {
  const bool has_later_read = news.read && (!read || news.read->started > read->started);
  if (has_later_read) read = news.read;
  const bool has_later_copy = news.copy_dated > copy_dated;
  if (has_later_copy) copy_dated = news.copy_dated;
  if (has_later_read || has_later_copy) doubts = its_doubts;
}

std::shared_ptr<const Survey> Surveyor::load(store::Database& database) {
  const auto note = store::load_note(database, freshness_note);
  if (!note) return last_;
  rpki::Time saved;
  try {
    saved = read_statement(rpki::as_bytes(*note), {}).time;
  } catch (const rpki::BadInput&) {
    return last_;  // The next reads replace it.
  }
  // After the clock has gone back, there is no telling how old the reads are.
  if (saved > runtime_.wall_time()) return last_;
  Survey survey{
      read_statement(rpki::as_bytes(*note), runtime_.now() - (runtime_.wall_time() - saved))
          .modules,
      settings_.rsync_poll_interval, settings_.policy.at, "stored"};
  for (const auto& [uri, module] : survey.modules) {
    for (const RepositoryFreshness& repository : module.repositories)
      known_[{repository.notification, uri}].take(repository, module.doubts);
  }
  return last_ = std::make_shared<Survey>(std::move(survey));
}

Duration Surveyor::wait(const CaTree& cas) const {
  if (!last_run_) return {};
  const bool has_news = sources_.has_news || cas.revision() != last_revision_;
  const Duration rest = rest_per_ca * static_cast<std::int64_t>(cas.all().size());
  const Duration interval =
      has_news ? std::min(rest, settings_.poll_interval) : settings_.poll_interval;
  return std::max(*last_run_ + interval - runtime_.now(), Duration());
}

std::shared_ptr<const Survey> Surveyor::run(const Gate& gate) {
  const GateParts& parts = gate.parts();
  const CaTree& cas = gate.cas();
  last_run_ = runtime_.now();
  last_revision_ = cas.revision();
  sources_.has_news = false;
  Survey survey{.modules = list_modules(parts),
                .rsync_interval = settings_.rsync_poll_interval,
                .at = settings_.policy.at,
                .certificates = list_certificates(parts.published)};
  CopyDates dates;
  const std::vector<UnservedOffer> unserved =
      read_offers(parts, copy_sources_for(survey.modules), dates);
  auto before = std::exchange(known_, {});
  for (auto& [uri, module] : survey.modules) {
    for (RepositoryFreshness& repository : module.repositories) {
      const Repository name{repository.notification, uri};
      update(uri, repository, dates, known_[name] = std::move(before[name]));
    }
    module.doubts = known_.at({module.own().notification, uri}).doubts;
  }
  doubts_.run({parts, cas, sources_, runtime_.now(), parts.step.time, settings_.poll_interval},
              unserved, survey.modules);
  // The other hosts counted above, since certificates there lead to those that are carried.
  std::erase_if(survey.modules,
                [&](const auto& entry) { return !settings_.policy.carries(entry.first.host()); });
  survey.tag = survey.modules == last_->modules
                   ? last_->tag
                   : fmt::format("{:x}", runtime_.wall_time().time_since_epoch().count());
  last_ = std::make_shared<Survey>(std::move(survey));
  save(parts.database);
  return last_;
}

/// An RRDP server that the operator names, and no certificate does, mirrors the repositories as a
/// folder would.
std::set<SourceId> Surveyor::copy_sources_for(const Freshness& modules) const {
  std::set<std::string> mirrors(settings_.rrdp_urls.begin(), settings_.rrdp_urls.end());
  for (const auto& [uri, module] : modules) {
    for (const RepositoryFreshness& repository : module.repositories)
      mirrors.erase(repository.notification);
  }
  std::set<SourceId> copies = sources_.copies;
  for (const auto& [source, name] : sources_.origins) {
    if (mirrors.contains(name)) copies.insert(source);
  }
  return copies;
}

void Surveyor::update(const rpki::RsyncUri& module, RepositoryFreshness& repository,
                      const CopyDates& dates, Knowledge& known) const {
  if (const auto date = dates.find(module); date != dates.end())
    known.take({.copy_dated = date->second}, {});
  for (const std::string& name : {repository.notification, module.str()}) {
    if (const auto read = sources_.reads.find(name); read != sources_.reads.end())
      known.take({.read = read->second}, {});
  }
  for (const auto& [source, heard] : sources_.statements) {
    const auto theirs = heard.statement.modules.find(module);
    if (!heard.statement.is_ready || theirs == heard.statement.modules.end()) continue;
    const auto head = heard.statement.heads.find(module.host());
    if (head != heard.statement.heads.end() &&
        !has_tree_(source, head->first, head->second, heard.update))
      continue;
    for (const RepositoryFreshness& news : theirs->second.repositories) {
      // A date in the future would count for good.
      if (news.notification == repository.notification &&
          news.copy_dated <= runtime_.wall_seconds() + 1min)
        known.take(news, theirs->second.doubts);
    }
  }
  repository.read = known.read;
  repository.copy_dated = known.copy_dated;
}

void Surveyor::save(store::Database& database) {
  if (last_->tag == saved_tag_ || runtime_.now() < next_save_) return;
  saved_tag_ = last_->tag;
  next_save_ = runtime_.now() + settings_.poll_interval;
  store::save_note(database, freshness_note,
                   write_statement({.time = runtime_.wall_seconds(), .modules = last_->modules},
                                   runtime_.now()));
}

}  // namespace mesh
