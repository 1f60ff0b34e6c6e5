// The VRPs in the JSON or CSV that rpki-client, Routinator and FORT write.
#pragma once

#include "rpki/base/payloads.h"
#include "rpki/base/time.h"

namespace node {

struct ValidatorOutput {
  /// Throws BadInput.
  static ValidatorOutput parse(std::string_view text);

  std::vector<rpki::Vrp> vrps;
  /// If it says.
  std::optional<rpki::Time> written;
  std::optional<std::chrono::seconds> run_time;
};

}  // namespace node
