// The status, in Prometheus's text format.
#pragma once

#include "node/monitor/status.h"

namespace node {

std::string to_metrics(const Status& status);

}  // namespace node
