// Requests and responses, the same for both HTTP versions.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace http {

using Bytes = std::vector<std::uint8_t>;
using ByteView = std::span<const std::uint8_t>;

inline ByteView bytes_of(std::string_view text) {
  return {reinterpret_cast<const std::uint8_t*>(text.data()), text.size()};
}
inline std::string_view text_of(ByteView bytes) {
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

/// Header fields, with names in lower case. They share one buffer, which `clear` keeps.
class Fields {
 public:
  struct Field {
    std::string_view name;
    std::string_view value;
  };

  Fields() = default;
  Fields(std::initializer_list<Field> fields);

  void add(std::string_view name, std::string_view value);
  void clear();
  /// The first field of that name; empty if there is none.
  std::string_view get(std::string_view name) const;

  std::size_t size() const { return entries_.size(); }
  std::size_t text_size() const { return text_.size(); }
  Field operator[](std::size_t index) const;

 private:
  struct Entry {
    std::uint32_t start;
    std::uint32_t name_size;
    std::uint32_t value_size;
  };

  std::string text_;
  std::vector<Entry> entries_;
};

struct Request {
  std::string method;
  /// The path and the query.
  std::string target;
  Fields headers;
  Bytes body;

  std::string_view path() const { return std::string_view(target).substr(0, target.find('?')); }
  /// A query parameter, percent-decoded.
  std::optional<std::string> parameter(std::string_view name) const;
};

/// A body that is produced while it is sent. It is read only as fast as the client takes it.
class BodySource {
 public:
  enum class State : std::uint8_t { more, ended, failed };
  struct Chunk {
    std::size_t size;
    State state;
  };

  virtual ~BodySource() = default;

  /// A chunk of size 0 with `more` means "not yet": `wake` is then called, from any thread, when
  /// it is worth reading again.
  virtual Chunk read(std::span<std::uint8_t> into, const std::function<void()>& wake) = 0;
};

/// The server adds Date and Content-Length, and leaves the body out for HEAD.
struct Response {
  int status = 200;
  Fields headers;
  Bytes body;
  /// In place of `body`.
  std::shared_ptr<BodySource> source;
  std::optional<std::uint64_t> source_size;

  std::optional<std::uint64_t> content_length() const;
};

/// Shared, so that a cached response goes out without a copy.
using ResponsePtr = std::shared_ptr<const Response>;

/// A line of plain text that no cache may keep.
ResponsePtr plain_response(int status, std::string_view line);

/// The 304 that stands for a response with these headers, if the request's If-None-Match names its
/// ETag; else null. Never by date: content can change while its date does not.
ResponsePtr unless_modified(const Request& request, const Fields& headers);

/// The items of a comma-separated value, trimmed.
std::vector<std::string_view> list_items(std::string_view value);

std::string lower_case(std::string_view text);

}  // namespace http
