// What an operator has typed into the look-up.
#pragma once

#include "rpki/base/digest.h"
#include "rpki/base/payloads.h"
#include "rpki/base/uri.h"

namespace node {

/// One field is set, or for a route, `prefix` and `as_number`.
struct Query {
  /// Throws BadInput.
  static Query parse(std::string_view text);

  bool is_for_resources() const { return prefix || as_number; }
  bool is_route() const { return prefix && as_number; }
  /// Of a route, only the prefix: its origin's CA has no say.
  rpki::Resources resources() const;

  std::optional<rpki::Digest> hash;
  std::optional<rpki::RsyncUri> uri;
  std::string file_name;
  std::optional<rpki::Prefix> prefix;
  std::optional<std::uint32_t> as_number;
  /// The prefix was given without a length.
  bool is_address = false;
};

}  // namespace node
