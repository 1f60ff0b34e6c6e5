// Why a relay and a record differ in a VRP, by the relay's look-up.
#pragma once

#include "node/commands/diff_side.h"

namespace node {

struct VrpReason {
  /// The relay only knows of a later change, so the two do not disagree.
  bool is_newer = false;
  /// Empty if the relay knows of none.
  std::string roa;
  std::string sentence;
};

/// Throws BadInput if the relay's look-up cannot be used.
VrpReason ask_for_reason(Remote& remote, const DiffSide& relay, const DiffSide& record,
                         const rpki::Vrp& vrp, bool is_in_relay);

}  // namespace node
