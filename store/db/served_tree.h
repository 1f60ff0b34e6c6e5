// Reading a served tree back from the store: index, partitions, manifests, files.
#pragma once

#include <functional>

#include "rpki/objects/manifest.h"
#include "store/db/objects.h"
#include "store/db/records.h"

namespace store {

/// A public object that a served tree refers to. Throws DamagedObject if it is not there.
rpki::Bytes read_served(Database& database, const rpki::Digest& hash);

/// Every manifest under an index, partition by partition.
void for_each_manifest(Database& database, const rpki::Digest& index,
                       const std::function<void(const rpki::ManifestRef&)>& visit);

struct PlacedObject {
  rpki::RsyncUri uri;
  rpki::Digest hash;
};

/// The first rsync URI among a reference's locations.
std::optional<rpki::RsyncUri> place_of(const rpki::ManifestRef& ref);

/// A publication point: the listed files, and the manifest last.
std::vector<PlacedObject> list_point(const rpki::ManifestRef& ref, rpki::ByteView manifest);
/// The same for a served point, without the listed files that it does without.
std::vector<PlacedObject> list_served_point(Database& database, const rpki::ManifestRef& ref);

}  // namespace store
