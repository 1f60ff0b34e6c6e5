#include "http/message.h"

#include <algorithm>

#include "http/url.h"

namespace http {
namespace {

char lower_letter(char c) {
  return c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
}

std::string_view without_weak_mark(std::string_view etag) {
  return etag.starts_with("W/") ? etag.substr(2) : etag;
}

}  // namespace

Fields::Fields(std::initializer_list<Field> fields) {
  std::size_t text_size = 0;
  for (const Field& field : fields) text_size += field.name.size() + field.value.size();
  text_.reserve(text_size);
  entries_.reserve(fields.size());
  for (const Field& field : fields) add(field.name, field.value);
}

void Fields::add(std::string_view name, std::string_view value) {
  const std::size_t start = text_.size();
  entries_.push_back({static_cast<std::uint32_t>(start), static_cast<std::uint32_t>(name.size()),
                      static_cast<std::uint32_t>(value.size())});
  text_.append(name).append(value);
  std::ranges::transform(name, text_.data() + start, lower_letter);
}

void Fields::clear() {
  text_.clear();
  entries_.clear();
}

std::string_view Fields::get(std::string_view name) const {
  for (std::size_t i = 0; i < size(); ++i) {
    if (entries_[i].name_size == name.size() && (*this)[i].name == name) return (*this)[i].value;
  }
  return {};
}

Fields::Field Fields::operator[](std::size_t index) const {
  const Entry& entry = entries_[index];
  const char* const start = text_.data() + entry.start;
  return {{start, entry.name_size}, {start + entry.name_size, entry.value_size}};
}

std::optional<std::string> Request::parameter(std::string_view name) const {
  std::string_view rest = std::string_view(target).substr(path().size());
  while (!rest.empty()) {
    rest.remove_prefix(1);
    const std::string_view pair = rest.substr(0, rest.find('&'));
    if (pair.starts_with(name) && pair.substr(name.size()).starts_with('=')) {
      return percent_decoded(std::string(pair.substr(name.size() + 1)));
    }
    rest.remove_prefix(pair.size());
  }
  return std::nullopt;
}

std::optional<std::uint64_t> Response::content_length() const {
  if (status == 204 || status == 304) return std::nullopt;
  return source ? source_size : body.size();
}

ResponsePtr plain_response(int status, std::string_view line) {
  Bytes body(line.begin(), line.end());
  body.push_back('\n');
  return std::make_shared<Response>(Response{.status = status,
                                             .headers = {{"content-type", "text/plain"},
                                                         {"cache-control", "no-store"},
                                                         {"x-content-type-options", "nosniff"}},
                                             .body = std::move(body)});
}

std::vector<std::string_view> list_items(std::string_view value) {
  std::vector<std::string_view> items;
  while (!value.empty()) {
    const std::string_view item = value.substr(0, value.find(','));
    value.remove_prefix(std::min(item.size() + 1, value.size()));
    const std::size_t first = item.find_first_not_of(" \t");
    if (first == std::string_view::npos) continue;
    items.push_back(item.substr(first, item.find_last_not_of(" \t") + 1 - first));
  }
  return items;
}

ResponsePtr unless_modified(const Request& request, const Fields& headers) {
  const std::string_view held = request.headers.get("if-none-match");
  if (held.empty()) return nullptr;
  const std::string_view etag = headers.get("etag");
  // By weak comparison (RFC 9110 section 13.1.2).
  const auto matches = [&](std::string_view tag) {
    return tag == "*" || without_weak_mark(tag) == without_weak_mark(etag);
  };
  if (etag.empty() || std::ranges::none_of(list_items(held), matches)) return nullptr;
  Response response{.status = 304};
  for (const std::string_view name : {"cache-control", "etag", "vary"}) {
    if (!headers.get(name).empty()) response.headers.add(name, headers.get(name));
  }
  return std::make_shared<Response>(std::move(response));
}

std::string lower_case(std::string_view text) {
  std::string lower(text);
  std::ranges::transform(lower, lower.begin(), lower_letter);
  return lower;
}

}  // namespace http
