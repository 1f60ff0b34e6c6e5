#include "node/monitor/lookup.h"

#include "node/monitor/payload_report.h"
#include "node/monitor/status.h"
#include "rpki/base/error.h"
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

/// Throws BadInput.
PayloadQuery parse_query(std::string_view text) {
  if (const auto hash = rpki::Digest::from_base64url(text)) return *hash;
  if (const auto hash = rpki::Digest::from_hex(text)) return *hash;
  if (const auto uri = rpki::RsyncUri::parse(text)) return *uri;
  if (const auto prefix = rpki::Prefix::parse(text)) return *prefix;
  if (const auto as_number = rpki::parse_as_number(text)) return *as_number;
  rpki::reject("give a SHA-256 hash, in base64url or hex, an rsync URI, a prefix or an AS number");
}

using OnAnswer = std::function<void(int status, const Json&)>;

void add_payloads(mesh::Relay& relay, const PayloadQuery& query, Json found, const OnAnswer& done) {
  if (relay.payloads() == nullptr) {
    done(200, found);
    return;
  }
  auto answer = std::make_shared<Json>(std::move(found));
  relay.context().runtime.offload(
      mesh::Lane::chores,
      [answer, query, payloads = relay.payloads()->latest()] {
        (*answer)["payloads"] = search_payloads(*payloads, query);
      },
      [answer, done] { done(200, *answer); });
}

}  // namespace

void look_up(mesh::Relay& relay, const std::string& text, OnAnswer done) {
  PayloadQuery query;
  try {
    query = parse_query(rpki::trim(text));
  } catch (const rpki::BadInput& fault) {
    done(400, {{"error", fault.what()}});
    return;
  }
  const auto* hash = std::get_if<rpki::Digest>(&query);
  const auto* uri = std::get_if<rpki::RsyncUri>(&query);
  if (hash == nullptr && uri == nullptr) {
    relay.payloads() == nullptr
        ? done(400,
               {{"error", "to look up a prefix or an AS number, start the node with --payloads"}})
        : add_payloads(relay, query, {{"objects", Json::array()}, {"refusals", Json::array()}},
                       done);
    return;
  }
  relay.ledger_queue().ask<Json>(
      [hash = hash != nullptr ? std::optional(*hash) : std::nullopt,
       uri = uri != nullptr ? std::optional(*uri) : std::nullopt](mesh::Ledger& ledger) {
        return search(ledger, hash, uri);
      },
      [&relay, query, done = std::move(done)](const std::optional<Json>& found) {
        found ? add_payloads(relay, query, *found, done)
              : done(503, {{"error", "the store cannot be read just now"}});
      });
}

}  // namespace node
