// The status, in Prometheus's text format.
#pragma once

#include "node/status.h"

namespace node {

std::string to_metrics(const Json& status);

}  // namespace node
