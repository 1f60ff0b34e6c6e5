#include "node/client/last_sync.h"

#include "mesh/tree/stored_tree.h"
#include "node/json.h"

namespace node {
namespace {

constexpr std::uint64_t max_record_size = 100'000'000;

/// One for each state that the working relays are in; an empty one for a relay that cannot tell.
std::set<std::string> offers_of(const mesh::Puller& puller) {
  std::set<std::string> offers;
  for (const auto& [id, peer] : puller.peers()) {
    if (peer.is_polling() || !peer.polls().works) continue;
    offers.insert(peer.lists_heads() ? digest_of_offers(peer.heads(), peer.anchors()).base64url()
                                     : "");
  }
  return offers;
}

std::string inputs_of(const mesh::Relay& relay) {
  const std::string text = fingerprint_of_client(relay.context().settings) +
                           mesh::write_heads(relay.view().get()->heads);
  return rpki::sha256(rpki::as_bytes(text)).base64url();
}

std::set<rpki::Fqdn> read_fqdns(const Json& names) {
  std::set<rpki::Fqdn> fqdns;
  for (const Json& name : names) fqdns.emplace(name.get<std::string>());
  return fqdns;
}

}  // namespace

std::string fingerprint_of_client(const mesh::Settings& settings) {
  std::string text = fmt::format("{} {} {} {}\n", settings.release, fingerprint(settings.policy),
                                 fingerprint(settings.limits), settings.limits.tree_bytes);
  for (const rpki::Tal& tal : settings.policy.tals) text += rpki::format_tal(tal);
  for (const mesh::AnchorFile& file : settings.anchor_files) text += rpki::sha256(file.bytes).hex();
  return text;
}

rpki::Digest digest_of_offers(const mesh::HeadList& heads, std::vector<store::Anchor> anchors) {
  std::ranges::sort(anchors, {}, &store::Anchor::hash);
  std::string text = mesh::write_anchors(anchors);
  for (const auto& [fqdn, head] : heads) text += fmt::format("{} {}\n", fqdn.str(), head.hex());
  return rpki::sha256(rpki::as_bytes(text));
}

std::optional<LastSync> LastSync::load(const store::Path& file, const mesh::Relay& relay) {
  const mesh::Context& context = relay.context();
  const rpki::Time now = context.settings.policy.at.value_or(context.runtime.wall_seconds());
  try {
    const Json record = Json::parse(rpki::as_text(store::read_file(file, max_record_size)));
    const rpki::Validity steady{rpki::from_unix(record.at("from").get<std::int64_t>()),
                                rpki::from_unix(record.at("until").get<std::int64_t>())};
    if (record.at("inputs") != inputs_of(relay) || !steady.covers(now)) return std::nullopt;
    LastSync last;
    last.offers_ = record.at("offers").get<std::set<std::string>>();
    last.result_ = {.supplied = read_fqdns(record.at("supplied")),
                    .offered = read_fqdns(record.at("offered")),
                    .chain_fqdns = read_fqdns(record.at("chain")),
                    .heads = relay.view().get()->heads,
                    .refused = record.at("refused").get<std::uint64_t>(),
                    .steady = steady};
    for (const auto& item : record.at("support").items())
      last.result_.support[rpki::KeyId::from_hex(item.key()).value()] = item.value();
    return last;
  } catch (const std::exception&) {
    return std::nullopt;  // It only saves time.
  }
}

void LastSync::save(const store::Path& file, mesh::Relay& relay, const SyncResult& result) {
  const std::set<std::string> offers = offers_of(relay.puller());
  std::error_code ignored;
  std::filesystem::remove(file, ignored);
  if (result.supplied.empty() || offers.contains("") || relay.puller().fetcher().wanted() > 0)
    return;
  Json support = Json::object();
  for (const auto& [key, count] : result.support) support[key.hex()] = count;
  const Json record{{"inputs", inputs_of(relay)},
                    {"from", rpki::to_unix(result.steady.from)},
                    {"until", rpki::to_unix(result.steady.until)},
                    {"offers", offers},
                    {"supplied", names_of(result.supplied)},
                    {"offered", names_of(result.offered)},
                    {"chain", names_of(result.chain_fqdns)},
                    {"refused", result.refused},
                    {"support", support}};
  store::write_file(file, rpki::as_bytes(record.dump()));
}

LastSync::Match LastSync::compare(const mesh::Puller& puller) const {
  const std::set<std::string> offers = offers_of(puller);
  if (offers == offers_) return Match::same;
  return std::ranges::includes(offers_, offers) ? Match::so_far : Match::differs;
}

}  // namespace node
