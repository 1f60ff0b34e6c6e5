#include "mesh/tree/bulk.h"

#include <fmt/core.h>

#include "mesh/tree/paths.h"
#include "rpki/base/object_kind.h"
#include "rpki/base/text.h"
#include "rpki/erik/erik.h"
#include "store/db/served_tree.h"

namespace mesh {
namespace {

using Visit = std::function<bool(rpki::ByteView)>;

/// What has been collected since the view was taken is left out: the walk does not need it.
bool visit_snapshot_of(store::Database& database, const rpki::ManifestRef& ref,
                       const Visit& visit) {
  const auto manifest = store::read_object(database, ref.hash);
  if (!manifest) return true;
  for (const rpki::ManifestFile& file : rpki::read_manifest_content(*manifest).files) {
    const auto bytes = store::read_object(database, file.hash);
    if (bytes && rpki::fits_in_bulk(*bytes) && rpki::is_rpki_object(rpki::kind_of(*bytes)) &&
        !visit(*bytes))
      return false;
  }
  return visit(*manifest);
}

}  // namespace

void Bulk::for_each_object(store::Database& database, const Visit& visit) const {
  if (!index) {
    for (const rpki::Digest& hash : segment.log->first(segment.count)) {
      const auto bytes = store::read_object(database, hash);
      if (bytes && rpki::fits_in_bulk(*bytes) && !visit(*bytes)) return;
    }
    return;
  }
  const auto encoded_index = store::read_object(database, *index);
  if (!encoded_index) return;
  for (const rpki::PartitionRef& part : rpki::decode_index(*encoded_index).partitions) {
    // One for all would keep the writer's log from being reused.
    const store::ReadTransaction shared(database);
    const auto partition = store::read_object(database, part.hash);
    if (!partition) continue;
    for (const rpki::ManifestRef& ref : rpki::decode_partition(*partition).manifests) {
      if (!visit_snapshot_of(database, ref, visit)) return;
    }
  }
}

std::optional<Bulk> find_bulk(const View& view, std::string_view path) {
  if (!view.is_serving() || !path.starts_with(paths::erik)) return std::nullopt;
  const auto parts = rpki::split(path.substr(paths::erik.size()), '/');
  const auto fqdn = parts.size() > 1 ? rpki::Fqdn::parse(parts[1]) : std::nullopt;
  const auto head = fqdn ? view.head_of(*fqdn) : std::nullopt;
  if (!fqdn || !head) return std::nullopt;
  if (parts.size() == 2 && parts[0] == "snapshot") return Bulk{paths::snapshot(*fqdn), *head, head};
  if (parts.size() != 3 || parts[0] != "segment") return std::nullopt;

  for (const Segment& segment : *view.segments.at(*fqdn)) {
    if (rpki::parse_number<std::int64_t>(parts[2]) != rpki::to_unix(segment.ref.start)) continue;
    const std::string state = fmt::format("{} {}", segment.count, segment.ref.index.base64url());
    return Bulk{paths::segment(*fqdn, segment.ref.start), rpki::sha256(rpki::as_bytes(state)),
                std::nullopt, segment};
  }
  return std::nullopt;
}

}  // namespace mesh
