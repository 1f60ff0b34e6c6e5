// Text for HTML, SVG and URLs.
#pragma once

#include <string>

#include <fmt/core.h>

#include "rpki/base/text.h"

namespace node {

/// Safe between tags and inside double quotes.
inline std::string escape_markup(std::string_view text) {
  std::string escaped;
  for (const char c : text) {
    if (std::string_view("<>&\"").find(c) == std::string_view::npos) {
      escaped += c;
    } else {
      escaped.append("&#").append(std::to_string(static_cast<int>(c))) += ';';
    }
  }
  return escaped;
}

/// Safe as the value of a query parameter.
inline std::string percent_encoded(std::string_view text) {
  std::string encoded;
  for (const char c : text) {
    const bool is_plain = rpki::is_letter(c) || rpki::is_digit(c) ||
                          std::string_view("-._/:").find(c) != std::string_view::npos;
    encoded += is_plain ? std::string(1, c) : fmt::format("%{:02X}", static_cast<unsigned char>(c));
  }
  return encoded;
}

}  // namespace node
