#include "node/client/relays.h"

#include <utility>

#include "mesh/tree/documents.h"
#include "node/config/values.h"

namespace node {
namespace {

using namespace std::chrono_literals;

constexpr mesh::Duration patience = 4s;
/// In each `patience`, relays must bring one of these, or they count as crawling.
constexpr std::uint64_t least_objects = 8;
constexpr std::uint64_t least_bytes = 64U << 10U;
/// A relay that has stopped sending is given this long, if no other can take its place.
constexpr mesh::Duration longest_stall = 12s;
/// An error may pass, so what failed is asked for again: twice, and more often while that helps.
constexpr unsigned most_fruitless_retries = 2;
/// With clocks further apart, the relay and the validator differ on what is valid.
constexpr mesh::Duration most_skew = 5min;
constexpr std::uint64_t max_anchor_list_size = 64U << 10U;

/// Of those that have come. A date in the future would count for good. Throws BadInput.
std::optional<rpki::Time> newest_index(const mesh::HeadList& heads, const Downloads& downloads,
                                       rpki::Time now) {
  std::optional<rpki::Time> newest;
  for (const auto& [host, head] : heads) {
    const auto index = downloads.get(head);
    const rpki::Time time = index ? rpki::decode_index(*index).time : rpki::Time::max();
    if (time <= now + std::chrono::ceil<std::chrono::seconds>(most_skew))
      newest = std::max(newest, std::optional(time));
  }
  return newest;
}

}  // namespace

Relays::Relays(const mesh::Context& context, mesh::Duration max_age, store::Path scratch)
    : context_(context), max_age_(max_age), downloads_(std::move(scratch)) {
  const auto on_polled = [this](const mesh::Peer& peer) {
    if (peer.is_polling()) return;
    partial_words_[peer.id()].heads = peer.heads();
    for (const auto& [host, head] : peer.heads()) {
      if (const auto index = peer.index_at_hand(host)) downloads_.put(*index);
    }
    if (!peer.polls().works) failed_.insert(peer.id());
    on_answer(peer.id());
  };
  for (const std::string& url : context.settings.peers) {
    const auto id = static_cast<RelayId>(peers_.size());
    const mesh::Peer::Hooks hooks{.on_polled = on_polled, .needed = [this] { return hosts_; }};
    fetcher_.add_peer(
        peers_.try_emplace(id, context, id, url, mesh::Party::named, hooks).first->second);
  }
}

void Relays::ask(const std::set<rpki::Fqdn>& hosts, bool on_all, const Waits& waits,
                 mesh::Task done) {
  hosts_ = hosts;
  waits_ = waits;
  on_asked_ = std::move(done);
  deadline_.start(waits.longest, [this] { end_asking(); });
  const std::string path = std::string(mesh::paths::freshness) +
                           (hosts.size() == 1 && !on_all ? "/" + hosts.begin()->str() : "");
  for (const auto& entry : peers_) {
    const RelayId relay = entry.first;
    if (!words_.empty() && !words_.contains(relay)) continue;
    awaited_.insert({relay, relay});
    get(relay, path, mesh::max_statement_size,
        [this, relay, asked = context_.runtime.now()](const mesh::Response& response) {
          on_statement(relay, response, asked);
        });
    get(relay, std::string(mesh::paths::anchors), max_anchor_list_size,
        [this, relay](const mesh::Response& response) {
          try {
            partial_words_[relay].anchors = mesh::read_anchors(response.body);
          } catch (const rpki::BadInput&) {
            partial_words_[relay].anchors.clear();  // Other people's relays have no such list.
          }
          on_answer(relay);
        });
  }
}

void Relays::on_statement(RelayId relay, const mesh::Response& response, mesh::Instant asked) {
  mesh::Peer& peer = peers_.at(relay);
  if (!response.is_absent() && !response.is_denial() &&
      (response.failure || response.status != 200)) {
    peer.health().note_fault(mesh::Fault::failing, response.trouble());
    failed_.insert(relay);
    on_answer(relay);
    return;
  }
  Word& word = partial_words_[relay];
  try {
    word.statement = mesh::read_statement(response.body, asked);
  } catch (const rpki::BadInput&) {
    peer.poll();  // It is another program, or checks no certificates.
    return;
  }
  word.heads = word.statement->heads;
  for (const auto& [host, head] : word.heads) peer.on_announced(host, head, false);
  peer.health().note_success(response.body.size(), context_.runtime.now() - asked);
  on_answer(relay);
}

void Relays::on_answer(RelayId relay) {
  if (!awaited_.contains(relay)) return;
  awaited_.erase(awaited_.find(relay));
  if (awaited_.contains(relay)) return;
  if (has_delivered(relay)) words_[relay] = partial_words_[relay];
  const bool is_enough = std::ranges::any_of(words_, [](const auto& entry) {
    return !entry.second.heads.empty() ||
           (entry.second.statement && !entry.second.statement->modules.empty());
  });
  const bool is_one_awaited = std::ranges::any_of(
      awaited_, [&](RelayId other) { return !waits_.unawaited.contains(other); });
  if (awaited_.empty() || is_enough)
    deadline_.start_within(is_one_awaited ? waits_.grace : 0s, [this] { end_asking(); });
}

void Relays::end_asking() {
  requests_.clear();
  unanswered_ = {awaited_.begin(), awaited_.end()};
  awaited_.clear();
  for (const RelayId relay : unanswered_) {
    if (!waits_.unawaited.contains(relay) || words_.empty())
      peers_.at(relay).health().note_fault(mesh::Fault::failing, "has not answered in time");
  }
  for (const auto& [relay, peer] : peers_) {
    if (!words_.contains(relay)) fetcher_.remove_peer(relay);
  }
  date_copies(false);
}

/// A small host may be quiet for days, so if its tree is too old, the relay's others count too.
void Relays::date_copies(bool in_all_trees) {
  for (const auto& [relay, word] : words_) {
    if (word.statement || max_age_ == 0s || word.newest >= mesh::oldest_copy(now(), max_age_))
      continue;
    for (const auto& [host, head] : word.heads) {
      if (in_all_trees || hosts_.contains(host))
        want({head, mesh::Want::Kind::tree_node, host, "the index of " + host.str(), {{relay}}});
    }
  }
  then([this, in_all_trees] {
    for (auto& [relay, word] : words_) {
      try {
        word.newest = newest_index(word.heads, downloads_, now());
      } catch (const rpki::BadInput& fault) {
        blame(relay, fmt::format("an index: {}", fault.what()));
      }
    }
    if (in_all_trees) {
      std::exchange(on_asked_, {})();
    } else {
      date_copies(true);
    }
  });
}

std::string Relays::objection(RelayId relay, const rpki::RsyncUri& module) const {
  const Word& word = words_.at(relay);
  const rpki::Time oldest = mesh::oldest_copy(now(), max_age_);
  std::optional<rpki::Time> dated = word.newest;
  if (const auto& statement = word.statement) {
    if (!statement->is_ready) return "it is not ready";
    if (!context_.settings.policy.at && std::chrono::abs(statement->time - now()) > most_skew)
      return "its clock differs from this machine's, and says " + rpki::to_rfc3339(statement->time);
    const auto known = statement->modules.find(module);
    if (known == statement->modules.end()) return "it knows of no CA there";
    if (known->second.own().is_fresh(context_.runtime.now(), oldest)) return {};
    dated = known->second.own().copy_dated;
    if (!dated) return "it has not read that repository lately";
  }
  if (max_age_ == 0s || dated >= oldest) return {};
  return fmt::format("it has no manifest from the last {} (max-age)", format_duration(max_age_));
}

mesh::Doubts Relays::common_doubts(const RelaySet& relays, const rpki::RsyncUri& module,
                                   std::map<RelayId, mesh::Doubts> gaps) const {
  std::optional<mesh::Doubts> common;
  for (const RelayId relay : relays) {
    mesh::Doubts own = std::move(gaps[relay]);
    if (const auto& statement = words_.at(relay).statement)
      own.merge(mesh::Doubts(statement->modules.at(module).doubts));
    if (common)
      std::erase_if(own, [&](const auto& doubt) { return !common->contains(doubt.first); });
    common = std::move(own);
  }
  return common.value_or(mesh::Doubts());
}

std::set<rpki::RsyncUri> Relays::anchor_uris() const {
  std::set<rpki::RsyncUri> found;
  const auto add = [&](const std::vector<std::string>& uris) {
    for (const std::string& text : uris) {
      if (auto uri = rpki::RsyncUri::parse(text)) found.insert(std::move(*uri));
    }
  };
  for (const rpki::Tal& tal : context_.settings.policy.tals) add(tal.uris);
  for (const auto& [relay, word] : words_) {
    for (const store::Anchor& anchor : word.anchors) add(anchor.uris);
  }
  return found;
}

void Relays::want(mesh::Want want) {
  if (downloads_.has(want.hash)) return;
  for (const mesh::Supplier& supplier : want.suppliers)
    outstanding_[want.hash].insert(supplier.source);
  const rpki::Digest hash = want.hash;
  fetcher_.apply({{hash, std::move(want)}});
}

void Relays::prefetch(const mesh::Lag& lag) {
  prefetcher_.consider(lag, peers_.at(lag.source), [this, host = lag.fqdn] {
    return std::ranges::count_if(
               words_, [&](const auto& entry) { return entry.second.heads.contains(host); }) > 1;
  });
}

void Relays::get(RelayId relay, const std::string& path, std::uint64_t max_size,
                 std::function<void(const mesh::Response&)> then) {
  const std::uint64_t number = ++last_request_;
  mesh::Request request = peers_.at(relay).request(path, max_size);
  request.compress = request.compress && !path.starts_with(mesh::paths::patches);
  requests_[number] =
      mesh::fetch(context_.network, std::move(request),
                  [this, number, then = std::move(then)](const mesh::Response& response) {
                    const auto own = requests_.extract(number);
                    ++objects_;
                    check();
                    then(response);
                  });
}

void Relays::then(mesh::Task next) {
  next_ = std::move(next);
  last_progress_ = context_.runtime.now();
  progress_seen_ = {objects_, context_.network.bytes_received()};
  watchdog_.start(patience, [this] { watch(); });
  check();
}

/// On a timer, so that the fetcher is never called from inside its own callbacks.
void Relays::check() {
  checker_.start_within(0s, [this] {
    if (!next_ || fetcher_.is_busy() || prefetcher_.is_busy() || !requests_.empty()) return;
    const bool is_one_owed =
        std::ranges::any_of(outstanding_, [](const auto& entry) { return !entry.second.empty(); });
    if (is_one_owed && std::exchange(objects_at_retry_, objects_) == objects_) ++fruitless_retries_;
    if (!is_one_owed || fruitless_retries_ >= most_fruitless_retries) {
      end_round();
      return;
    }
    for (auto& [relay, peer] : peers_) peer.health().forgive_failures();
    fetcher_.retry_all();
    check();
  });
}

void Relays::watch() {
  watchdog_.start(patience, [this] { watch(); });
  const mesh::Instant now = context_.runtime.now();
  const auto [objects, bytes] =
      std::exchange(progress_seen_, {objects_, context_.network.bytes_received()});
  if (progress_seen_.second > bytes || prefetcher_.is_busy()) last_progress_ = now;
  const bool is_crawling =
      objects_ - objects < least_objects && progress_seen_.second - bytes < least_bytes;
  const bool is_overdue = now - last_progress_ >= longest_stall ||
                          now - started_ >= context_.settings.limits.total_timeout;
  // What `get` asks for only saves work, so the walk takes over from it.
  if (is_crawling) requests_.clear();
  check();
  if (!is_crawling && !is_overdue) return;
  RelaySet owing;
  for (const auto& [hash, relays] : outstanding_) owing.insert(relays.begin(), relays.end());
  const bool is_one_done = !owing.empty() && std::ranges::any_of(words_, [&](const auto& entry) {
    return !entry.second.heads.empty() && has_delivered(entry.first) &&
           !owing.contains(entry.first);
  });
  if (!is_one_done && !is_overdue) return;
  for (const RelayId relay : owing) {
    peers_.at(relay).health().note_fault(mesh::Fault::stalling,
                                         "is too slow, and is not waited for");
    prefetcher_.remove_peer(relay);
    fetcher_.remove_peer(relay);
  }
  end_round();
}

void Relays::end_round() {
  watchdog_.stop();
  std::vector<mesh::WantChange> cancelled;
  for (const auto& [hash, relays] : std::exchange(outstanding_, {})) {
    failed_.insert(relays.begin(), relays.end());
    cancelled.push_back({hash});
  }
  fetcher_.apply(std::move(cancelled));
  fruitless_retries_ = 0;
  std::exchange(next_, {})();
}

void Relays::take(std::vector<store::Object> objects, mesh::Task done) {
  for (const store::Object& object : objects) {
    downloads_.put(object);
    ++objects_;
    if (outstanding_.erase(object.hash()) > 0) fetcher_.apply({{object.hash()}});
    if (on_object) on_object(object.hash());
  }
  if (done) done();
  check();
}

void Relays::put(store::Object object) {
  take({std::move(object)}, {});
}

void Relays::give_up(const mesh::Unavailable& object) {
  if (object.is_for_good && outstanding_.contains(object.hash)) outstanding_[object.hash].clear();
  check();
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

}  // namespace node
