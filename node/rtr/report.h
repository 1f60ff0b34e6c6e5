// What the RTR server tells the status.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "rpki/base/time.h"

namespace node::rtr {

struct Report {
  struct Router {
    std::string address;
    std::uint16_t port = 0;
    rpki::Time connected;
    /// Empty until it has asked, and until it has had a whole answer.
    std::optional<std::uint8_t> version;
    std::optional<std::uint32_t> serial;
  };

  /// Empty while there is no data, and `lack` then says why.
  std::optional<std::uint32_t> serial;
  std::string lack;
  std::vector<Router> routers;
};

}  // namespace node::rtr
