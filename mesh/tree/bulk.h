// The content of a snapshot or a segment, as it stands in one view.
#pragma once

#include "mesh/tree/view.h"

namespace mesh {

struct Bulk {
  /// The same for every spelling of its path.
  std::string name;
  /// Changes when the content does.
  rpki::Digest version;
  /// A snapshot has the index that it is of; a segment has its log.
  std::optional<rpki::Digest> index;
  Segment segment;

  /// Visits each object until `visit` returns false. Every object is read by itself, so that no
  /// transaction stays open. Throws StoreError.
  void for_each_object(store::Database& database,
                       const std::function<bool(rpki::ByteView)>& visit) const;
};

/// Empty unless the path is that of a snapshot or segment that the view has.
std::optional<Bulk> find_bulk(const View& view, std::string_view path);

}  // namespace mesh
