// What a restore reads at the start of a round's log, since a CCR cannot say it: where each trust
// anchor's certificate was, and which manifests were displaced.
#pragma once

#include "store/db/served_tree.h"

namespace store {

struct RoundLayout {
  std::vector<PlacedObject> anchors;
  Displaced displaced;
};

std::string layout_log_lines(const std::vector<Anchor>& anchors, const Displaced& displaced);
RoundLayout layout_in_log(std::string_view log);

}  // namespace store
