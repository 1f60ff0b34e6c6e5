// The tables of the status and of a look-up, for the page and for a terminal. One with no row is
// left out.
#pragma once

#include "node/monitor/lookup.h"
#include "node/monitor/shown.h"
#include "node/monitor/status.h"

namespace node {

Shown status_sections(const Status& status);
Shown lookup_sections(const Found& found);

}  // namespace node
