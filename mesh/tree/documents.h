// The JSON of /api/v1/heads and /api/v1/anchors, written and read.
#pragma once

#include "store/db/records.h"

namespace mesh {

using HeadList = std::map<rpki::Fqdn, rpki::Digest>;

std::string write_heads(const store::Heads& heads);
std::string write_anchors(const std::vector<store::Anchor>& anchors);

/// These throw BadInput.
HeadList read_heads(rpki::ByteView json);
/// Without key identifiers, which the document does not have.
std::vector<store::Anchor> read_anchors(rpki::ByteView json);

bool is_json(rpki::ByteView text);

}  // namespace mesh
