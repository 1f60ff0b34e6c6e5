#include "node/stand_in/relays.h"

#include "mesh/tree/paths.h"
#include "node/client/sync_round.h"

namespace node {
namespace {

using namespace std::chrono_literals;

/// In each `relay_patience`, slow relays must bring at least one of these, or they count as
/// stalled.
constexpr std::uint64_t least_objects = 8;
constexpr std::uint64_t least_bytes = 64U << 10U;
/// An error may pass, so what failed is asked for again: twice, and more often while that helps.
constexpr unsigned most_fruitless_retries = 2;
constexpr unsigned most_rounds = 10;
constexpr std::uint64_t max_anchor_list_size = 64U << 10U;

}  // namespace

Relays::Relays(const PullConfig& config, mesh::Log& log, Downloads& downloads, const Notes& notes)
    : platform_(config),
      alerts_(platform_.runtime, log),
      context_{platform_.runtime, platform_.network, log, alerts_, config.relay},
      downloads_(downloads),
      notes_(notes),
      fetcher_(context_, *this, [](RelayId, const mesh::Want&) {}),
      prefetcher_(context_, *this, fetcher_, [this] { wake(); }),
      ticker_(platform_.runtime) {
  const mesh::Peer::Hooks hooks{.on_polled =
                                    [this](const mesh::Peer& peer) {
                                      if (!peer.is_polling()) polling_.erase(peer.id());
                                      wake();
                                    },
                                .needed = [this] { return hosts_; }};
  for (const std::string& url : config.relay.peers) {
    const auto id = static_cast<RelayId>(peers_.size());
    fetcher_.add_peer(
        peers_.try_emplace(id, context_, id, url, mesh::Party::named, hooks).first->second);
    if (notes_.was_silent(url)) not_awaited_.insert(id);
  }
}

Relays::~Relays() {
  platform_.runtime.stop();
  for (const auto& [id, list] : anchors_) notes_.set_silent(peers_.at(id).url(), false);
}

std::map<RelayId, rpki::Digest> Relays::heads(const rpki::Fqdn& host) {
  const bool is_first = hosts_.empty();
  if (hosts_.insert(host).second) {
    for (auto& [id, peer] : peers_) {
      is_first ? peer.poll() : peer.on_needs_grown();
      if (is_first) ask_anchors(id);
      if (peer.is_polling()) polling_.insert(id);
    }
  }
  const auto has_host = [&](RelayId id) {
    const auto lists_host = [&](const store::Anchor& anchor) {
      return std::ranges::count(anchor.uris, std::optional(host), rpki::host_of) > 0;
    };
    return anchors_.contains(id) &&
           (peers_.at(id).head_of(host) || std::ranges::any_of(anchors_.at(id), lists_host));
  };
  await_answers([&] {
    return std::ranges::any_of(peers_, [&](const auto& entry) {
      return !polling_.contains(entry.first) && has_host(entry.first);
    });
  });

  std::map<RelayId, rpki::Digest> heads;
  for (const auto& [id, peer] : peers_) {
    if (const auto head = peer.head_of(host)) heads.emplace(id, *head);
    if (const auto index = peer.index_at_hand(host)) downloads_.put(*index);
  }
  return heads;
}

void Relays::wait_for_all() {
  for (auto& [id, peer] : peers_) {
    peer.poll();
    ask_anchors(id);
    polling_.insert(id);
  }
  await_answers([] { return false; });
}

void Relays::ask_anchors(RelayId relay) {
  anchor_requests_[relay] = mesh::fetch(
      platform_.network, peers_.at(relay).request(mesh::paths::anchors, max_anchor_list_size),
      [this, relay](const mesh::Response& response) {
        on_anchors(relay, response);
        anchor_requests_.erase(relay);
        wake();
      });
}

void Relays::on_anchors(RelayId relay, const mesh::Response& response) {
  if (!response.is_absent() && !response.is_denial() &&
      (response.failure || response.status != 200)) {
    peers_.at(relay).health().note_fault(
        mesh::Fault::failing, fmt::format("{}: {}", mesh::paths::anchors, response.trouble()));
    return;
  }
  try {
    anchors_[relay] = mesh::read_anchors(response.body);
  } catch (const rpki::BadInput&) {
    anchors_[relay] = {};  // Other people's relays have no such list.
  }
}

void Relays::await_answers(const std::function<bool()>& is_enough) {
  const auto unanswered = [&] {
    RelaySet relays = polling_;
    for (const auto& [id, request] : anchor_requests_) relays.insert(id);
    return relays;
  };
  const mesh::Instant deadline = platform_.runtime.now() + relay_patience;
  run_until([&] {
    const RelaySet awaited = unanswered();
    return awaited.empty() || (is_enough() && (platform_.runtime.now() >= deadline ||
                                               std::ranges::includes(not_awaited_, awaited)));
  });
  for (const RelayId id : unanswered()) {
    if (!not_awaited_.insert(id).second) continue;
    context_.log.warning("{}: has not answered in {}, and is not waited for", peers_.at(id).url(),
                         format_duration(relay_patience));
    notes_.set_silent(peers_.at(id).url(), true);
  }
}

void Relays::fetch(std::vector<mesh::Want> wants) {
  std::erase_if(wants, [&](const mesh::Want& want) { return downloads_.has(want.hash); });
  if (wants.empty()) return;
  const rpki::Fqdn host = wants.front().fqdn;
  std::vector<mesh::WantChange> changes;
  for (mesh::Want& want : wants) {
    std::ranges::copy(want.suppliers, std::back_inserter(outstanding_[want.hash]));
    changes.push_back({want.hash, std::move(want)});
  }
  fetcher_.apply(std::exchange(changes, {}));

  for (unsigned round = 1, fruitless = 0;; ++round) {
    const std::size_t before = outstanding_.size();
    await_objects(host);
    if (outstanding_.size() == before) ++fruitless;
    if (outstanding_.empty() || fetcher_.is_busy() || round == most_rounds ||
        fruitless > most_fruitless_retries)
      break;
    for (auto& [id, peer] : peers_) peer.health().forgive_failures();
    fetcher_.retry_all();
  }

  const bool has_stalled = fetcher_.is_busy();
  const RelaySet lacking = awaited_relays();
  for (const auto& [hash, suppliers] : std::exchange(outstanding_, {})) changes.push_back({hash});
  fetcher_.apply(std::move(changes));
  for (const RelayId id : lacking) {
    failed_.insert(id);
    if (!has_stalled) continue;
    peers_.at(id).health().note_fault(mesh::Fault::stalling, "is too slow, and is not waited for");
    fetcher_.remove_peer(id);
  }
}

/// Returns when each object has come or been refused by all, or when the rest are not worth it.
void Relays::await_objects(const rpki::Fqdn& host) {
  const auto progress = [&] { return std::pair(objects_, platform_.network.bytes_received()); };
  const mesh::Instant start = platform_.runtime.now();
  while (fetcher_.is_busy()) {
    const auto [objects_before, bytes_before] = progress();
    const mesh::Instant deadline = platform_.runtime.now() + relay_patience;
    run_until([&] { return !fetcher_.is_busy() || platform_.runtime.now() >= deadline; });
    const auto [objects, bytes] = progress();
    const bool is_moving =
        objects - objects_before >= least_objects || bytes - bytes_before >= least_bytes;
    if (is_moving && deadline - start < context_.settings.limits.total_timeout) continue;
    const RelaySet awaited = awaited_relays();
    for (const auto& [id, peer] : peers_) {
      if (peer.head_of(host) && has_delivered(id) && !awaited.contains(id)) return;
    }
  }
}

RelaySet Relays::awaited_relays() const {
  RelaySet relays;
  for (const auto& [hash, suppliers] : outstanding_) {
    for (const mesh::Supplier& supplier : suppliers) relays.insert(supplier.source);
  }
  return relays;
}

void Relays::fetch_snapshot(RelayId relay, const rpki::Fqdn& host, std::uint64_t tree_bytes) {
  prefetcher_.consider({.source = relay, .fqdn = host, .bytes = tree_bytes}, peers_.at(relay), [&] {
    return std::ranges::count_if(peers_, [&](const auto& entry) {
             return entry.second.head_of(host).has_value();
           }) > 1;
  });
  run_until([&] { return !prefetcher_.is_busy(); });
}

void Relays::take(std::vector<store::Object> objects, mesh::Task done) {
  for (const store::Object& object : objects) {
    downloads_.put(object);
    outstanding_.erase(object.hash());
  }
  objects_ += objects.size();
  if (done) platform_.runtime.post(std::move(done));
  if (!fetcher_.is_busy()) wake();
}

void Relays::blame(RelayId relay, const std::string& fault) {
  failed_.insert(relay);
  peers_.at(relay).health().note_fault(mesh::Fault::lying, fault);
}

std::string Relays::troubles() const {
  std::string text;
  for (const auto& [id, peer] : peers_) {
    const std::string error = peer.status().last_error;
    if (!error.empty()) text += fmt::format("; {}: {}", peer.url(), error);
  }
  return text;
}

void Relays::run_until(const std::function<bool()>& condition) {
  while (!condition()) {
    // Conditions may depend on the time.
    ticker_.start(100ms, [this] { wake(); });
    platform_.loop.run();
  }
}

}  // namespace node
