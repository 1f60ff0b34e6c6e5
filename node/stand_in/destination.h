// Writes a selection into a call's destination, as rsync would.
#pragma once

#include "node/stand_in/selection.h"

namespace node {

/// Each file is replaced atomically. Nothing is deleted until all that is new is there.
void write_destination(const RsyncCall& call, const RsyncSource& source, const Selection& selection,
                       const Downloads& downloads);

}  // namespace node
