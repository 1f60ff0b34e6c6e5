// The status page. It is made here, whole, so its one script has nothing to do but fetch it again.
#pragma once

#include "http/message.h"
#include "node/monitor/pictures.h"
#include "node/monitor/sections.h"

namespace node {

/// `found` is the answer to `query`, or empty.
http::ResponsePtr status_page(const Status& status, const Samples& samples, std::string_view query,
                              const Shown& found);

}  // namespace node
