#include "node/routes/compressor.h"

#include <fmt/core.h>

namespace node {
namespace {

std::string key_of(const Variant& variant) {
  // The same bytes are served under two cache policies: an index by name and by hash.
  const http::Fields& headers = variant.plain->headers;
  return fmt::format("{}{}{}{}", headers.get("etag"), headers.get("cache-control"),
                     http::name_of(variant.coding), rpki::as_text(variant.dictionary_hash.bytes));
}

http::ResponsePtr compress(const Variant& variant) {
  const http::Response& plain = *variant.plain;
  const http::Dictionary dictionary{
      variant.dictionary ? variant.dictionary->body : http::ByteView(),
      variant.dictionary_hash.bytes};
  http::Response coded{.body = http::encode(variant.coding, plain.body, dictionary)};
  if (coded.body.size() >= plain.body.size()) return variant.plain;
  for (std::size_t i = 0; i < plain.headers.size(); ++i) {
    const auto [name, value] = plain.headers[i];
    // Weak, since the bytes differ while the content is the same.
    coded.headers.add(name, name == "etag" ? fmt::format("W/{}", value) : std::string(value));
  }
  coded.headers.add("content-encoding", http::name_of(variant.coding));
  return std::make_shared<http::Response>(std::move(coded));
}

}  // namespace

http::ResponsePtr Compressor::respond(const Variant& variant, http::Exchange& exchange) {
  return work_.respond(
      key_of(variant), [variant] { return compress(variant); }, variant.plain, exchange);
}

}  // namespace node
