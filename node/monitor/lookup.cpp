#include "node/monitor/lookup.h"

#include "mesh/gate/explanation.h"
#include "mesh/tree/paths.h"
#include "node/monitor/payload_report.h"
#include "node/monitor/status.h"
#include "rpki/base/error.h"
#include "rpki/base/object_kind.h"
#include "rpki/base/text.h"
#include "store/db/lookup.h"

namespace node {
namespace {

constexpr std::size_t most_chains = 10;
constexpr std::array verdict_names{"served",   "not-carried",  "waiting",   "refused",
                                   "unlisted", "no-such-file", "no-such-ca"};

/// One of the fields is set.
struct Query {
  std::optional<rpki::Digest> hash;
  std::optional<rpki::RsyncUri> uri;
  std::string file_name;
  std::optional<rpki::Prefix> prefix;
  std::optional<std::uint32_t> as_number;
};

/// Throws BadInput.
Query parse_query(std::string_view text) {
  for (const std::string_view quote : {"\"", "'", "\u201c", "\u201d", "\u2018", "\u2019"}) {
    if (text.starts_with(quote)) text.remove_prefix(quote.size());
    if (text.ends_with(quote)) text.remove_suffix(quote.size());
  }
  if (const auto hash = rpki::Digest::from_base64url(text)) return {.hash = hash};
  if (const auto hash = rpki::Digest::from_hex(text)) return {.hash = hash};
  if (rpki::is_rsync(text)) return {.uri = rpki::RsyncUri(text)};
  if (const std::size_t at = text.find(mesh::paths::objects); at != std::string_view::npos)
    return parse_query(text.substr(at + mesh::paths::objects.size()));
  if (text.find("://") != std::string_view::npos)
    rpki::reject(
        "RPKI objects are named by rsync:// URIs, even if they are fetched in another way");
  if (const auto prefix = rpki::Prefix::parse(text)) return {.prefix = prefix};
  if (const auto as_number = rpki::parse_as_number(text)) return {.as_number = as_number};
  const bool has_extension =
      text.size() > 4 && text[text.size() - 4] == '.' && rpki::is_letter(text.back());
  if (has_extension && text.find('/') == std::string_view::npos)
    return {.file_name = std::string(text)};
  // As in a validator's cache or log.
  if (const auto uri = rpki::RsyncUri::parse(fmt::format("rsync://{}", text)); uri && has_extension)
    return {.uri = uri};
  rpki::reject("'{}' is not a SHA-256 hash, an rsync URI, a file name, a prefix or an AS number",
               rpki::printable(text));
}

Json describe_explanation(const mesh::Explanation& explanation) {
  constexpr std::array states{"valid", "failed", "unreached"};
  Json links = Json::array();
  for (const mesh::ChainLink& link : explanation.chain) {
    links.push_back({{"type", link.type},
                     {"uri", link.uri},
                     {"state", states.at(static_cast<std::size_t>(link.state))},
                     {"remark", link.remark}});
  }
  return {{"uri", explanation.uri},
          {"verdict", verdict_names.at(static_cast<std::size_t>(explanation.finding))},
          {"answer", explanation.answer},
          {"links", links}};
}

Json describe_held(store::Database& database, const rpki::Digest& hash) {
  constexpr std::array standings{"absent", "stored, but not served", "superseded", "served"};
  const auto bytes = store::read_object(database, hash, store::Visibility::any);
  if (!bytes) return nullptr;
  return {{"hash", hash.base64url()},
          {"state", standings.at(static_cast<std::size_t>(store::standing_of(database, hash)))},
          {"type", rpki::media_type(rpki::kind_of(*bytes))},
          {"size", bytes->size()}};
}

/// What the gate has said, with what the store has there. Throws StoreError.
Json describe_findings(store::Database& database, const Query& query,
                       const mesh::Explanations& explained) {
  Json found{{"verdict", ""},
             {"answer", ""},
             {"chains", Json::array()},
             {"objects", Json::array()},
             {"refusals", Json::array()}};
  std::ranges::transform(explained.chains, std::back_inserter(found["chains"]),
                         describe_explanation);
  if (!query.hash && (explained.chains.empty() || query.prefix || query.as_number)) return found;
  const std::string uri = query.hash ? "" : explained.chains.front().uri;
  for (const rpki::Digest& hash :
       query.hash ? std::vector{*query.hash} : store::objects_at(database, rpki::RsyncUri(uri))) {
    if (Json held = describe_held(database, hash); !held.is_null())
      found["objects"].push_back(held);
  }
  // A file that is not served is explained by the refusal of a manifest beside it.
  for (const mesh::Refusal& refusal : explained.refusals) {
    if (query.hash || refusal.uri == uri || uri.ends_with('/') || found["objects"].empty())
      found["refusals"].push_back(describe(refusal));
  }
  return found;
}

rpki::Resources resources_in(const Query& query) {
  rpki::Resources resources;
  if (query.prefix) resources[query.prefix->family].ranges = {query.prefix->range()};
  if (query.as_number) resources[rpki::Family::asn].ranges = {rpki::as_range(*query.as_number)};
  return resources;
}

/// Nothing if the query names no one thing.
std::optional<PayloadQuery> payload_query(const Query& query, const Json& found) {
  if (query.prefix) return *query.prefix;
  if (query.as_number) return *query.as_number;
  if (query.hash) return *query.hash;
  if (found["chains"].empty()) return std::nullopt;
  return rpki::RsyncUri(plain_text(found["chains"][0]["uri"]));
}

std::pair<std::string, std::string> verdict_on_payloads(const Json& found) {
  const Json& payloads = found["payloads"];
  const std::size_t count =
      payloads["vrps"].size() + payloads["aspas"].size() + payloads["router_keys"].size();
  const std::size_t lost = found["chains"].size();
  std::string answer = count == 0 ? "No valid ROA, ASPA or router certificate covers it."
                                  : fmt::format("Found {}.", rpki::counted(count, "valid payload"));
  if (!payloads["invalid"].empty())
    answer += fmt::format(" It is named in {}.",
                          rpki::counted(payloads["invalid"].size(), "invalid file"));
  if (lost > 0)
    answer += fmt::format(" It is claimed by {}, whose ROAs are not seen.",
                          rpki::counted(lost, "failing CA"));
  return {count > 0 ? "served" : "no-payload", answer};
}

/// The verdict, and the same in words.
std::pair<std::string, std::string> verdict_on(const Query& query, const Json& found) {
  if (query.prefix || query.as_number) return verdict_on_payloads(found);
  const Json& objects = found["objects"];
  const Json& chains = found["chains"];
  const std::string state = objects.empty() ? "" : plain_text(objects[0]["state"]);
  if (query.hash && state != "served") {
    if (!found["refusals"].empty())
      return {"refused",
              fmt::format("It is refused: {}.", plain_text(found["refusals"][0]["reason"]))};
    if (!chains.empty() && chains[0]["verdict"] != "served")
      return {chains[0]["verdict"], chains[0]["answer"]};
    if (state == "superseded")
      return {"superseded",
              "It has been replaced or withdrawn, and can be fetched only a little longer."};
    if (!state.empty()) return {"unlisted", "It is in the store, but no served manifest lists it."};
    return {"unknown", "This node has no object with that hash."};
  }
  if (chains.empty()) {
    if (query.hash) return {"served", "It is served."};
    return {"no-such-file",
            "No manifest that this node has seen lists a file of that name. Give its whole rsync "
            "URI to learn more."};
  }
  const Json invalid = found.value("payloads", Json::object()).value("invalid", Json::array());
  if (chains[0]["verdict"] == "served" && invalid.size() == 1 &&
      invalid[0]["uri"] == chains[0]["uri"])
    return {"invalid", fmt::format("It is served, but validators will refuse it: {}.",
                                   plain_text(invalid[0]["reason"]))};
  return {chains[0]["verdict"], chains[0]["answer"]};
}

/// One look-up, on its way from a chore to the ledger and to a chore again.
class Lookup : public std::enable_shared_from_this<Lookup> {
 public:
  using Done = std::function<void(int status, const Json&)>;

  Lookup(mesh::Relay& relay, Query query, Done done)
      : relay_(relay), query_(std::move(query)), done_(std::move(done)) {}

  void start() {
    in_a_chore([this] { find_places(); }, &Lookup::ask_the_ledger);
  }

 private:
  /// `then` runs on the loop, unless the store fails.
  void in_a_chore(mesh::Task work, void (Lookup::*then)()) {
    const auto self = shared_from_this();
    relay_.context().runtime.offload(
        mesh::Lane::chores,
        [self, work = std::move(work)] {
          try {
            work();
          } catch (const store::StoreError&) {
            self->has_failed_ = true;
          }
        },
        [self, then] { ((*self).*(self->has_failed_ ? &Lookup::fail : then))(); });
  }

  void fail() { done_(503, {{"error", "the store cannot be read just now"}}); }

  void find_places() {
    if (query_.uri) places_ = {*query_.uri};
    if (query_.hash || !query_.file_name.empty()) {
      places_ = store::find_places(*relay_.store()->open_reader(), query_.file_name, query_.hash,
                                   most_chains);
    }
  }

  void ask_the_ledger() {
    relay_.ledger_queue().ask(
        mesh::input::Explain{
            {places_, query_.file_name, query_.hash, resources_in(query_), most_chains}},
        [this, self = shared_from_this()](std::optional<mesh::Explanations> explained) {
          if (!explained) {
            fail();
            return;
          }
          in_a_chore([this, all = std::move(*explained)] { describe_all(all); }, &Lookup::finish);
        });
  }

  void describe_all(const mesh::Explanations& explained) {
    found_ = describe_findings(*relay_.store()->open_reader(), query_, explained);
    const auto query = payload_query(query_, found_);
    if (query && relay_.payloads() != nullptr)
      found_["payloads"] = search_payloads(*relay_.payloads()->latest(), *query);
  }

  void finish() {
    auto [verdict, answer] = verdict_on(query_, found_);
    if (!relay_.view().get()->is_ready() ||
        !found_.value("payloads", Json::object()).value("complete", true))
      answer += " The node is not ready, so this may yet change.";
    found_.update({{"verdict", verdict}, {"answer", answer}});
    done_(200, found_);
  }

  mesh::Relay& relay_;
  Query query_;
  Done done_;
  std::set<rpki::RsyncUri> places_;
  bool has_failed_ = false;
  Json found_;
};

}  // namespace

void look_up(mesh::Relay& relay, const std::string& typed,
             std::function<void(int status, const Json&)> done) {
  Query query;
  try {
    query = parse_query(rpki::trim_pasted(typed));
    rpki::require(relay.payloads() != nullptr || (!query.prefix && !query.as_number),
                  "to look up a prefix or an AS number, start the node with --payloads");
  } catch (const rpki::BadInput& fault) {
    done(400, {{"error", fault.what()}});
    return;
  }
  std::make_shared<Lookup>(relay, std::move(query), std::move(done))->start();
}

}  // namespace node
