// ASCII text helpers that do not depend on the locale.
#pragma once

#include <charconv>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace rpki {

constexpr bool is_space(char c) {
  return c == ' ' || c == '\t' || c == '\r' || c == '\n';
}
constexpr bool is_digit(char c) {
  return c >= '0' && c <= '9';
}
constexpr bool is_letter(char c) {
  return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z');
}
constexpr bool is_graphic(char c) {
  return c > ' ' && c <= '~';
}

std::string to_lower(std::string_view text);
bool starts_with_any_case(std::string_view text, std::string_view lower_case_prefix);
std::string_view trim(std::string_view text);
std::vector<std::string_view> split(std::string_view text, char separator);

/// Text from outside, made fit for a message: shortened, with odd bytes written as \xNN.
std::string printable(std::string_view text, std::size_t max_size = 200);

/// "1 file", "2 files".
std::string counted(std::uint64_t count, std::string_view noun);

/// "a", "a and b", "a, b and c", or beyond `most`, "a, b and 7 more".
std::string listed(const std::vector<std::string>& names, std::size_t most);

/// Of `known`, the word that `typed` is probably a slip for.
std::optional<std::string> closest_word(std::string_view typed, std::span<const std::string> known);

/// A UTF-8 file without its byte-order mark. Throws BadInput.
std::string decode_text_file(std::string_view content);

/// The whole of `text` as a decimal number.
template <typename Number>
std::optional<Number> parse_number(std::string_view text) {
  Number value{};
  const char* const end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data(), end, value);
  if (error != std::errc{} || stop != end) return std::nullopt;
  return value;
}

}  // namespace rpki
