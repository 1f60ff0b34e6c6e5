// Text for HTML and SVG.
#pragma once

#include <string>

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

}  // namespace node
