#include "sim/experiment/published_objects.h"

#include "rpki/base/error.h"
#include "store/db/served_tree.h"

namespace sim {

void PublishedObjects::add(const std::vector<FileChange>& changes) {
  for (const FileChange& change : changes) {
    const std::string& uri = change.uri.str();
    try {
      if (change.after && uri.ends_with(".cer")) {
        const rpki::Certificate certificate = rpki::parse_certificate(change.after->bytes());
        if (certificate.ca)
          child_places_[change.after->hash()] = place_key(certificate.ca->manifests.front());
        if (certificate.ca && certificate.self_signed())
          anchors_.insert(certificate.ca->manifests.front());
      } else if (change.after && uri.ends_with(".mft")) {
        add_manifest(change.uri, rpki::parse_manifest(change.after->bytes()));
      }
    } catch (const rpki::BadInput&) {
      continue;  // Replayed data may hold anything, and what does not parse must not be served.
    }
  }
}

void PublishedObjects::add_manifest(const rpki::RsyncUri& uri, const rpki::Manifest& parsed) {
  Manifest manifest{uri, parsed.aki, parsed.validity, {}, {}, {parsed.aki.hex()}};
  for (const rpki::ManifestFile& file : parsed.files) {
    manifest.files.push_back(file.hash);
    if (file.name.ends_with(".roa")) manifest.items.push_back(file.name);
    if (const auto child = child_places_.find(file.hash); child != child_places_.end())
      manifest.children.push_back(child->second);
  }
  std::ranges::sort(manifest.files);
  std::ranges::sort(manifest.items);
  std::ranges::sort(manifest.children);
  manifests_.emplace(parsed.hash, std::move(manifest));
}

const PublishedObjects::Manifest* PublishedObjects::find(const rpki::Digest& manifest) const {
  const auto entry = manifests_.find(manifest);
  return entry == manifests_.end() ? nullptr : &entry->second;
}

bool PublishedObjects::has_expired_successor(const Manifest& manifest, rpki::Time now) const {
  return std::ranges::any_of(manifests_, [&](const auto& entry) {
    const Manifest& other = entry.second;
    return other.aki == manifest.aki && other.validity.from > manifest.validity.from &&
           other.validity.until < now;
  });
}

std::vector<rpki::Digest> PublishedObjects::listed_by(store::Database& database,
                                                      const rpki::Digest& hash, bool is_index) {
  if (!store::is_public(database, hash)) rpki::reject("it lacks {}", hash.base64url());
  return *listings_.answer(hash, [&] {
    const rpki::Bytes bytes = store::read_served(database, hash);
    std::vector<rpki::Digest> hashes;
    if (is_index) {
      std::ranges::transform(rpki::decode_index(bytes).partitions, std::back_inserter(hashes),
                             &rpki::PartitionRef::hash);
    } else {
      std::ranges::transform(rpki::decode_partition(bytes).manifests, std::back_inserter(hashes),
                             &rpki::ManifestRef::hash);
    }
    std::ranges::sort(hashes);
    return hashes;
  });
}

}  // namespace sim
