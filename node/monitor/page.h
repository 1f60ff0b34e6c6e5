// The status page. It is made here, whole, so its one script has nothing to do but fetch it again.
#pragma once

#include "http/message.h"
#include "node/monitor/sections.h"

namespace node {

/// Each per second, the oldest first.
struct Rates {
  std::chrono::seconds spacing;
  std::vector<double> objects;
  std::vector<double> requests;
};

/// `found` is the answer to `query`, or empty.
http::ResponsePtr status_page(const Status& status, const Rates& rates, std::string_view query,
                              const Shown& found);

}  // namespace node
