// The one thing that a restore reads in a round's log. A CCR names trust anchors by key alone, so
// the log says which certificate was in use, and where.
#pragma once

#include "store/db/served_tree.h"

namespace store {

std::string anchor_log_lines(const std::vector<Anchor>& anchors);
std::vector<PlacedObject> anchors_in_log(std::string_view log);

}  // namespace store
