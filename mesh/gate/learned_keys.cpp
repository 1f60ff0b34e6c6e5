#include "mesh/gate/learned_keys.h"

#include <utility>

#include "rpki/objects/skim.h"

namespace mesh {

void LearnedKeys::refresh(rpki::Time /*now*/) {
  for (const rpki::Tal& tal : anchors_.tals()) learn(tal.key);
}

void LearnedKeys::work() {
  for (const rpki::KeyId& key : std::exchange(new_keys_, {})) {
    for (auto entry = by_key_.lower_bound({key, {}});
         entry != by_key_.end() && entry->first.first == key; ++entry) {
      points_.stop_serving(*entry->second);
      entry->second->drop_offers(parts_.wants);
      cas_.enqueue(*entry->second);
    }
  }
  if (TrustedSources::has_work()) TrustedSources::work();
}

const rpki::PublicKey* LearnedKeys::key_of(const Ca& ca) const {
  const auto entry = keys_.find(ca.key_id);
  return entry == keys_.end() ? nullptr : &entry->second;
}

void LearnedKeys::on_admitted(const CheckedManifest& manifest) {
  for (const rpki::ManifestFile& file : manifest.content.files) {
    if (!file.name.ends_with(".cer")) continue;
    try {
      learn(rpki::skim_subject_key(parts_.local.objects().must_get(file.hash)));
    } catch (const rpki::BadInput&) {
      continue;  // A router's certificate, or a bad one: either way there is no key to learn.
    }
  }
}

void LearnedKeys::learn(const rpki::PublicKey& key) {
  if (keys_.emplace(key.id(), key).second) new_keys_.push_back(key.id());
}

}  // namespace mesh
