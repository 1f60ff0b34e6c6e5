#include "mesh/ledger/repository_copy.h"

#include "rpki/base/error.h"
#include "rpki/objects/skim.h"

namespace mesh {

RepositoryCopy::RepositoryCopy(SourceId id, std::string url, store::Database& database,
                               store::ObjectWriter& objects, Inputs& inputs, const Limits& limits)
    : id_(id),
      url_(std::move(url)),
      database_(database),
      objects_(objects),
      inputs_(inputs),
      limits_(limits),
      stored_(store::load_repository(database, url_)) {
  input::Offers offers{id_};
  if (inputs.step.sources.contains(id_)) offers.withdrawn = inputs.offers.offers_of(id_);
  for (const auto& [uri, hash] : manifests_in(stored_ ? stored_->list : 0))
    offers.offered.push_back({uri, hash});
  inputs.take(offers);
}

std::map<rpki::RsyncUri, rpki::Digest> RepositoryCopy::manifests_in(store::ListId list) {
  std::map<rpki::RsyncUri, rpki::Digest> manifests;
  listings_.for_each_manifest(list, [&](const rpki::RsyncUri& uri, const store::Listed& entry) {
    if (entry.hash) manifests.emplace_hint(manifests.end(), uri, *entry.hash);
  });
  return manifests;
}

void RepositoryCopy::set_room(std::uint64_t bytes) {
  room_ = bytes;
  if (!stored_ || stored_->bytes <= room_) return;
  inputs_.take(input::Offers{.source = id_, .withdrawn = inputs_.offers.offers_of(id_)});
  listings_.destroy(stored_->list);
  store::erase_repository(database_, url_);
  stored_.reset();
}

void RepositoryCopy::take(const input::BeginUpdate& input) {
  abandon();
  next_ = listings_.create();
  whole_ = input.is_snapshot || !stored_;
  files_ = whole_ ? 0 : stored_->objects;
  bytes_ = whole_ ? 0 : stored_->bytes;
  fault_.clear();
  delta_.clear();
}

void RepositoryCopy::add(const input::UpdateFiles::File& file) {
  if (next_ == 0 || !fault_.empty()) return;
  store::Listed entry;
  if (file.object) {
    entry = {file.object->hash(), file.object->bytes().size()};
    objects_.put(*file.object);
    inputs_.on_arrived(file.object->hash());
  }
  if (whole_) {
    apply({file.uri, std::nullopt, entry});
  } else if (delta_.size() < limits_.repository_objects) {
    delta_.push_back({file.uri, file.old_hash, entry});
  } else {
    fault_ = "a delta has too many elements (max-repository-objects)";
  }
}

input::UpdateFiles::Answer RepositoryCopy::answer(const input::UpdateFiles& query) {
  for (const input::UpdateFiles::File& file : query.files) add(file);
  if (!query.ends_delta) return {};
  // A delta's elements count only now, and in an order of ours, so that theirs means nothing.
  // Withdrawals first, so that a file which is also published stays.
  std::ranges::sort(delta_, {},
                    [](const Element& it) { return std::tie(it.entry.hash, it.uri, it.old_hash); });
  for (const Element& element : std::exchange(delta_, {})) {
    if (fault_.empty()) apply(element);
  }
  return {};
}

/// For a snapshot that has a URI twice. Other files are found by hash, so only manifests matter.
bool RepositoryCopy::is_better(const rpki::RsyncUri& uri, const rpki::Digest& one,
                               const rpki::Digest& other) {
  const auto rank = [&](const rpki::Digest& hash) {
    try {
      const rpki::ManifestRef ref = rpki::skim_manifest_ref(objects_.must_get(hash), uri.host());
      return std::pair(Edition{ref.this_update.value_or(rpki::Time()), ref.number}, hash);
    } catch (const rpki::BadInput&) {
      return std::pair(Edition(), hash);
    }
  };
  return rank(one) > rank(other);
}

void RepositoryCopy::apply(const Element& file) {
  const store::Listed& entry = file.entry;
  auto old = listings_.set(next_, file.uri, entry);
  if (whole_ && old && old->hash && entry.hash && is_better(file.uri, *old->hash, *entry.hash)) {
    listings_.set(next_, file.uri, *old);
    return;
  }
  if (!old && !whole_ && stored_) old = listings_.find(stored_->list, file.uri);
  const store::Listed before = old.value_or(store::Listed());
  files_ = files_ + (entry.hash ? 1 : 0) - (before.hash ? 1 : 0);
  bytes_ = bytes_ + entry.size - before.size;
  if (!whole_ && file.old_hash != before.hash && (file.old_hash || entry.hash != before.hash)) {
    fault_ =
        fmt::format("{} does not have the hash that the delta expects (RFC 8182 section 3.4.2)",
                    file.uri.str());
  } else if (files_ > limits_.repository_objects || bytes_ > room_) {
    fault_ = "the repository exceeds " + limits_.describe_room(room_);
  }
}

input::EndUpdate::Answer RepositoryCopy::answer(const input::EndUpdate& query) {
  rpki::invariant(next_ != 0);
  if (!fault_.empty()) {
    abandon();
    return fault_;
  }
  store::RepositoryRecord state = query.state;
  state.url = url_;
  state.list = whole_ || !stored_ ? next_ : stored_->list;
  state.patched = !whole_;
  state.objects = files_;
  state.bytes = bytes_;
  inputs_.take(whole_ ? replace_list() : patch_list());
  next_ = 0;
  take(input::RepositoryState{id_, state});
  return state;
}

input::Offers RepositoryCopy::replace_list() {
  input::Offers offers{id_};
  const auto after = manifests_in(next_);
  if (stored_) {
    for (const auto& [uri, hash] : manifests_in(stored_->list)) {
      const auto kept = after.find(uri);
      if (kept == after.end() || kept->second != hash) offers.withdrawn.push_back({uri, hash});
    }
    listings_.destroy(stored_->list);
  }
  for (const auto& [uri, hash] : after) offers.offered.push_back({uri, hash});
  return offers;
}

input::Offers RepositoryCopy::patch_list() {
  input::Offers offers{id_};
  const store::ListId list = stored_ ? stored_->list : 0;
  listings_.for_each(next_, [&](const rpki::RsyncUri& uri, const store::Listed& entry) {
    const auto old = entry.hash ? listings_.set(list, uri, entry) : listings_.erase(list, uri);
    if (!uri.str().ends_with(".mft")) return;
    if (old && old->hash) offers.withdrawn.push_back({uri, *old->hash});
    if (entry.hash) offers.offered.push_back({uri, *entry.hash});
  });
  listings_.destroy(next_);
  return offers;
}

void RepositoryCopy::abandon() {
  if (next_ != 0) listings_.destroy(std::exchange(next_, 0));
}

void RepositoryCopy::take(const input::RepositoryState& input) {
  store::save_repository(database_, input.state);
  stored_ = input.state;
}

}  // namespace mesh
