#include "mesh/tree/encoding.h"

namespace mesh {

store::PartitionRecord encode_partition(std::vector<rpki::ManifestRef> manifests,
                                        std::uint8_t octet, const PutTreeNode& put) {
  rpki::ErikPartition partition = rpki::partition_of(std::move(manifests));
  store::PartitionRecord record{partition.time, partition.manifests.size(),
                                put(rpki::encode(partition), partition.dialect)};
  partition.dialect = rpki::Dialect::early;
  record.early = put(rpki::encode(partition), partition.dialect);
  record.early.identifier = static_cast<std::uint16_t>(octet + 1);
  return record;
}

store::Head encode_index(const rpki::Fqdn& fqdn, const store::Partitions& partitions,
                         const PutTreeNode& put) {
  store::Head head;
  rpki::ErikIndex current{rpki::Dialect::current, fqdn.str()};
  rpki::ErikIndex early{rpki::Dialect::early, fqdn.str()};
  for (const auto& [octet, partition] : partitions) {
    head.time = std::max(head.time, partition.time);
    head.manifests += partition.manifests;
    current.partitions.push_back(partition.current);
    early.partitions.push_back(partition.early);
  }
  current.time = early.time = head.time;
  head.current = put(rpki::encode(current), current.dialect).hash;
  head.early = put(rpki::encode(early), early.dialect).hash;
  return head;
}

}  // namespace mesh
