#include "mesh/sources/origin/repository_copy.h"

#include <utility>

namespace mesh {
namespace {

store::Listings listings_of(Ledger& ledger) {
  return {ledger.session().database, ledger.session().objects};
}

std::map<rpki::RsyncUri, rpki::Digest> manifests_in(Ledger& ledger, store::ListId list) {
  std::map<rpki::RsyncUri, rpki::Digest> manifests;
  listings_of(ledger).for_each_manifest(
      list, [&](const rpki::RsyncUri& uri, const store::Listed& entry) {
        if (entry.hash) manifests.emplace_hint(manifests.end(), uri, *entry.hash);
      });
  return manifests;
}

}  // namespace

RepositoryCopy::RepositoryCopy(SourceId id, std::string url, const Limits& limits)
    : id_(id), url_(std::move(url)), limits_(limits) {}

std::optional<store::RepositoryRecord> RepositoryCopy::load(Ledger& ledger) {
  store::Database& database = ledger.session().database;
  if (epoch_ == ledger.epoch()) return stored_;
  if (epoch_) ledger.inputs().remove_source(id_);
  staged_ = 0;
  stored_ = store::load_repository(database, url_);
  if (stored_) {
    for (const auto& [uri, hash] : manifests_in(ledger, stored_->list))
      ledger.inputs().offer(id_, {uri, hash});
  }
  epoch_ = ledger.epoch();
  return stored_;
}

void RepositoryCopy::begin(Ledger& ledger, bool whole) {
  abandon(ledger);
  if (epoch_ != ledger.epoch()) return;
  staged_ = listings_of(ledger).create();
  whole_ = whole || !stored_;
  objects_ = whole || !stored_ ? 0 : stored_->objects;
  bytes_ = whole || !stored_ ? 0 : stored_->bytes;
  fault_.clear();
}

bool RepositoryCopy::stage(Ledger& ledger, const std::vector<Change>& changes) {
  for (const Change& change : changes) {
    if (is_staging(ledger) && fault_.empty()) stage_one(ledger, change);
  }
  return is_staging(ledger);
}

void RepositoryCopy::stage_one(Ledger& ledger, const Change& change) {
  store::Listings listings = listings_of(ledger);
  store::Listed entry;
  if (change.object) {
    entry = {change.object->hash(), change.object->bytes().size()};
    ledger.inputs().take(*change.object);
  }
  auto old = listings.set(staged_, change.uri, entry);
  if (!old && !whole_ && stored_) old = listings.find(stored_->list, change.uri);
  const store::Listed before = old.value_or(store::Listed());

  objects_ = objects_ + (entry.hash ? 1 : 0) - (before.hash ? 1 : 0);
  bytes_ = bytes_ + entry.size - before.size;
  if (!whole_ && change.old_hash != before.hash && (change.old_hash || entry.hash != before.hash)) {
    fault_ =
        fmt::format("{} does not have the hash that the delta expects (RFC 8182 section 3.4.2)",
                    change.uri.str());
  } else if (objects_ > limits_.repository_objects || bytes_ > limits_.bulk_bytes) {
    fault_ = fmt::format(
        "the repository exceeds {} objects (max-repository-objects) or {} bytes (max-bulk-size)",
        limits_.repository_objects, limits_.bulk_bytes);
  }
}

std::optional<std::string> RepositoryCopy::commit(Ledger& ledger, store::RepositoryRecord state) {
  if (!is_staging(ledger)) return std::nullopt;
  if (!fault_.empty()) {
    abandon(ledger);
    return fault_;
  }
  state.url = url_;
  state.list = whole_ || !stored_ ? staged_ : stored_->list;
  state.patched = !whole_;
  state.objects = objects_;
  state.bytes = bytes_;
  whole_ ? replace_list(ledger) : patch_list(ledger);
  staged_ = 0;
  touch(ledger, state);
  return "";
}

void RepositoryCopy::replace_list(Ledger& ledger) {
  const auto after = manifests_in(ledger, staged_);
  if (stored_) {
    for (const auto& [uri, hash] : manifests_in(ledger, stored_->list)) {
      const auto kept = after.find(uri);
      if (kept == after.end() || kept->second != hash) ledger.inputs().withdraw(id_, {uri, hash});
    }
    listings_of(ledger).destroy(stored_->list);
  }
  for (const auto& [uri, hash] : after) ledger.inputs().offer(id_, {uri, hash});
}

void RepositoryCopy::patch_list(Ledger& ledger) {
  store::Listings listings = listings_of(ledger);
  const store::ListId list = stored_ ? stored_->list : 0;
  listings.for_each(staged_, [&](const rpki::RsyncUri& uri, const store::Listed& entry) {
    const auto old = entry.hash ? listings.set(list, uri, entry) : listings.erase(list, uri);
    if (!uri.str().ends_with(".mft")) return;
    if (old && old->hash) ledger.inputs().withdraw(id_, {uri, *old->hash});
    if (entry.hash) ledger.inputs().offer(id_, {uri, *entry.hash});
  });
  listings.destroy(staged_);
}

void RepositoryCopy::abandon(Ledger& ledger) {
  if (is_staging(ledger)) listings_of(ledger).destroy(staged_);
  staged_ = 0;
}

void RepositoryCopy::touch(Ledger& ledger, const store::RepositoryRecord& state) {
  if (epoch_ != ledger.epoch()) return;
  store::save_repository(ledger.session().database, state);
  stored_ = state;
}

void RepositoryCopy::erase(Ledger& ledger, const std::string& url) {
  const auto stored = store::load_repository(ledger.session().database, url);
  if (!stored) return;
  listings_of(ledger).destroy(stored->list);
  store::erase_repository(ledger.session().database, url);
}

}  // namespace mesh
