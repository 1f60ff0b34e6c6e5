// What a round's log says that its CCR cannot: where each trust anchor's certificate was, which
// manifests were displaced, and when each VRP came or went since the round before.
#pragma once

#include "rpki/base/payloads.h"
#include "store/db/served_tree.h"

namespace store {

struct RoundLayout {
  std::vector<PlacedObject> anchors;
  Displaced displaced;
};

std::string layout_log_lines(const std::vector<Anchor>& anchors, const Displaced& displaced);
RoundLayout layout_in_log(std::string_view log);

struct LoggedVrp {
  rpki::Time time;
  bool has_come = false;
  rpki::Vrp vrp;
  std::string roa;
};

std::string vrp_log_line(const LoggedVrp& change);
std::vector<LoggedVrp> vrps_in_log(std::string_view log);

}  // namespace store
