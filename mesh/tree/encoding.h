// Makes partitions and indexes, in both dialects.
#pragma once

#include <functional>

#include "store/db/records.h"

namespace mesh {

/// Keeps the bytes somewhere, and returns their hash and size.
using PutTreeNode = std::function<rpki::PartitionRef(rpki::Bytes, rpki::Dialect)>;

store::PartitionRecord encode_partition(std::vector<rpki::ManifestRef> manifests,
                                        std::uint8_t octet, const PutTreeNode& put);
store::Head encode_index(const rpki::Fqdn& fqdn, const store::Partitions& partitions,
                         const PutTreeNode& put);

}  // namespace mesh
