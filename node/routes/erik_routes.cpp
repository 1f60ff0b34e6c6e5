#include "node/routes/erik_routes.h"

#include <utility>

#include <fmt/core.h>

#include "mesh/tree/documents.h"
#include "mesh/tree/patch.h"
#include "node/platform/http_network.h"
#include "node/routes/vouching_routes.h"
#include "store/db/objects.h"

namespace node {
namespace {

/// Below this, a coding's own framing eats the gain.
constexpr std::size_t least_worth_compressing = 200;
constexpr std::size_t heads_cache_bytes = 4U << 20U;

http::ResponsePtr to_response(mesh::Answer answer) {
  const bool immutable = answer.kind == mesh::Answer::Kind::immutable;
  http::Response response{
      .headers = {{"content-type", answer.media_type},
                  {"cache-control", immutable ? "public, max-age=31536000, immutable" : "no-cache"},
                  {"etag", '"' + answer.version.base64url() + '"'},
                  {"vary", "Accept-Encoding, Available-Dictionary"}},
      .body = std::move(answer.body)};
  if (!answer.anchors_tag.empty()) {
    response.headers.add(anchors_header, answer.anchors_tag);
    response.headers.add(patches_header, "1");
  }
  if (!answer.freshness_tag.empty()) response.headers.add(freshness_header, answer.freshness_tag);
  return std::make_shared<http::Response>(std::move(response));
}

/// A structured-field byte sequence (RFC 9842 section 2.2).
std::optional<rpki::Digest> parse_available_dictionary(std::string_view value) {
  if (value.size() < 2 || !value.starts_with(':') || !value.ends_with(':')) return std::nullopt;
  const auto bytes = rpki::from_base64(value.substr(1, value.size() - 2));
  return bytes ? rpki::Digest::from(*bytes) : std::nullopt;
}

/// The kinds of object that come as a new version of an old one.
bool has_versions(std::string_view media_type) {
  return media_type.starts_with("application/rpki-erik") ||
         media_type == "application/rpki-manifest" || media_type == "application/pkix-crl";
}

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

http::ResponsePtr too_busy() {
  return http::plain_response(429,
                              "this relay is too busy to make that; fetch the objects one by one");
}

http::ResponsePtr patch_response(SharedWork& shared, const mesh::PatchRequest& request) {
  try {
    shared.patch_source.refresh();
    auto patch = mesh::make_patch(shared.patch_source.reader(), request);
    if (!patch) return http::plain_response(410, "this relay lacks one of those indexes");
    return std::make_shared<http::Response>(
        http::Response{.headers = {{"content-type", "application/octet-stream"},
                                   {"cache-control", "public, max-age=3600"}},
                       .body = std::move(*patch)});
  } catch (const store::StoreError& error) {
    shared.on_failure(error);
    return too_busy();
  }
}

}  // namespace

http::ResponsePtr not_ready_response(std::string_view why) {
  http::Response response = *http::plain_response(503, why);
  response.headers.add("retry-after", "1");
  return std::make_shared<http::Response>(std::move(response));
}

ErikRoutes::ErikRoutes(const mesh::Runtime& runtime, const mesh::ViewCell& view,
                       std::shared_ptr<store::Store> store, SharedWork& shared,
                       std::size_t cache_bytes)
    : runtime_(runtime),
      responder_(view, std::move(store)),
      shared_(shared),
      objects_(cache_bytes),
      heads_(heads_cache_bytes),
      not_found_(http::plain_response(404, "not found")) {}

http::ResponsePtr ErikRoutes::handle(http::Exchange& exchange) {
  const http::Request& request = exchange.request();
  if (responder_.refresh()) heads_.clear();
  if (const auto bulk = mesh::find_bulk(responder_.view(), request.path()))
    return shared_.bulk.respond(*bulk, exchange);
  if (responder_.view().is_serving()) {
    const std::string_view path = request.path();
    if (path.starts_with(mesh::paths::freshness))
      return answer_freshness(responder_.view(), runtime_, request);
    if (const auto patch = mesh::PatchRequest::from_path(path))
      return shared_.patches.respond(patch->path(),
                                     std::bind_front(patch_response, std::ref(shared_), *patch),
                                     too_busy(), exchange);
    if (path.starts_with(mesh::paths::issuers))
      return answer_issuers(responder_.view(), responder_.reader(),
                            path.substr(mesh::paths::issuers.size()));
  }
  http::ResponsePtr response = plain(request.path());
  if (response->status != 200) return response;
  if (auto unchanged = http::unless_modified(request, response->headers)) return unchanged;
  const auto variant = choose_variant(request, response);
  if (!variant) return response;
  return shared_.compressions.respond(key_of(*variant), std::bind_front(compress, *variant),
                                      response, exchange);
}

http::ResponsePtr ErikRoutes::plain(std::string_view path) {
  const bool by_hash = path.starts_with(mesh::paths::objects);
  if (by_hash) {
    if (auto cached = cached_object(path)) return cached;
  } else if (const http::ResponsePtr* cached = heads_.find(path)) {
    return *cached;
  }

  mesh::Answer answer = responder_.answer(path);
  if (answer.kind == mesh::Answer::Kind::not_ready) return not_ready_response();
  if (answer.kind == mesh::Answer::Kind::not_found) return not_found_;
  const bool is_worth_keeping = !by_hash || is_asked_for_again(answer.version);
  http::ResponsePtr response = to_response(std::move(answer));
  if (!is_worth_keeping) return response;
  if (by_hash) {
    objects_.put(path.substr(mesh::paths::objects.size()),
                 {response, responder_.view().collections}, response->body.size());
  } else {
    heads_.put(path, response, response->body.size());
  }
  return response;
}

/// One client that walks a whole tree must not push out the new objects that all others ask for.
bool ErikRoutes::is_asked_for_again(const rpki::Digest& hash) {
  const std::uint64_t bits = rpki::big_endian(std::span(hash.bytes).first(4));
  const auto tag = static_cast<std::uint16_t>(bits);
  return std::exchange(lately_read_[bits >> 16U], tag) == tag;
}

http::ResponsePtr ErikRoutes::cached_object(std::string_view path) {
  const std::string_view name = path.substr(mesh::paths::objects.size());
  Cached* cached = objects_.find(name);
  if (cached == nullptr) return nullptr;
  const std::uint64_t collections = responder_.view().collections;
  if (cached->collections != collections) {
    const auto hash = rpki::Digest::from_base64url(name);
    if (!hash || !store::is_public(responder_.reader(), *hash)) {
      objects_.erase(name);
      return nullptr;
    }
    cached->collections = collections;
  }
  return cached->response;
}

std::optional<Variant> ErikRoutes::choose_variant(const http::Request& request,
                                                  const http::ResponsePtr& response) {
  const std::string_view accepted = request.headers.get("accept-encoding");
  if (accepted.empty()) return std::nullopt;

  const auto held = parse_available_dictionary(request.headers.get("available-dictionary"));
  if (held && http::accepts(accepted, http::Coding::dcz) &&
      has_versions(response->headers.get("content-type"))) {
    http::ResponsePtr dictionary = plain(mesh::paths::object(*held));
    if (dictionary->status == 200)
      return Variant{response, http::Coding::dcz, std::move(dictionary), *held};
  }
  if (response->body.size() < least_worth_compressing) return std::nullopt;
  for (const http::Coding coding : {http::Coding::zstd, http::Coding::gzip}) {
    if (http::accepts(accepted, coding)) return Variant{response, coding};
  }
  return std::nullopt;
}

}  // namespace node
