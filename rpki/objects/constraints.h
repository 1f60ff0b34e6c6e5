// What an operator lets a trust anchor speak for.
// rpki-client reads this from NAME.constraints beside NAME.tal, and Debian 13 ships such files.
#pragma once

#include <optional>

#include "rpki/base/resources.h"

namespace rpki {

class Constraints {
 public:
  Constraints() = default;
  /// Lines of `allow` or `deny`, and a prefix, an AS number or a range of either. Throws BadInput.
  explicit Constraints(std::string_view text);

  /// The first range that an EE certificate with these resources may not have.
  std::optional<std::string> breach_by(const Resources& listed) const;

  bool operator==(const Constraints&) const = default;

 private:
  Resources allowed_;
  Resources denied_;
};

}  // namespace rpki
