#include "node/monitor/lookup.h"

#include "node/monitor/status.h"
#include "rpki/base/object_kind.h"
#include "rpki/base/text.h"
#include "store/db/lookup.h"

namespace node {
namespace {

Json describe_held(store::Database& database, const rpki::Digest& hash) {
  constexpr std::array standings{"absent", "held, but not served", "superseded", "served"};
  const auto bytes = store::read_object(database, hash, store::Visibility::any);
  if (!bytes) return nullptr;
  return {{"hash", hash.base64url()},
          {"state", standings.at(static_cast<std::size_t>(store::standing_of(database, hash)))},
          {"type", rpki::media_type(rpki::kind_of(*bytes))},
          {"size", bytes->size()}};
}

Json search(mesh::Ledger& ledger, const std::optional<rpki::Digest>& hash,
            std::optional<rpki::RsyncUri> uri) {
  store::Database& database = ledger.session().database;
  if (uri && !store::load_held_under(database, uri->as_directory().str()).empty())
    uri = uri->as_directory();
  Json objects = Json::array();
  for (const rpki::Digest& each : hash ? std::vector{*hash} : store::objects_at(database, *uri)) {
    if (Json held = describe_held(database, each); !held.is_null()) objects.push_back(held);
  }
  // A file that is not served is explained by the refusal of a manifest beside it.
  const auto explains = [&](const mesh::Refusal& refusal) {
    if (hash) return refusal.hash == *hash;
    return refusal.uri == uri->str() ||
           ((objects.empty() || uri->filename().empty()) && refusal.uri.ends_with(".mft") &&
            rpki::RsyncUri(refusal.uri).directory() == uri->directory());
  };
  Json refusals = Json::array();
  mesh::for_each_refusal(ledger.session().gate.cas(), [&](const mesh::Refusal& refusal) {
    if (explains(refusal)) refusals.push_back(describe(refusal));
  });
  return {{"objects", objects}, {"refusals", refusals}};
}

}  // namespace

void look_up(mesh::Relay& relay, const std::string& query,
             std::function<void(int status, const Json&)> done) {
  const std::string_view text = rpki::trim(query);
  auto hash = rpki::Digest::from_base64url(text);
  if (!hash) hash = rpki::Digest::from_hex(text);
  const auto uri = rpki::RsyncUri::parse(text);
  if (!hash && !uri) {
    done(400, {{"error", "give a SHA-256 hash, in base64url or hex, or an rsync URI"}});
    return;
  }
  relay.ledger_queue().ask<Json>(
      [hash, uri](mesh::Ledger& ledger) { return search(ledger, hash, uri); },
      [done = std::move(done)](const std::optional<Json>& found) {
        done(found ? 200 : 503,
             found.value_or(Json{{"error", "the store cannot be read just now"}}));
      });
}

}  // namespace node
