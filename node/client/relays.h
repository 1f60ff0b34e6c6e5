// The relays of one call: what each says, and the fetching of objects from whichever work.
//
// Failover and bulk fetches are a node's own (mesh::Peer, Fetcher and Prefetcher). What is added
// here is when to stop waiting, since a validator is waiting too.
#pragma once

#include "mesh/sources/erik/prefetcher.h"
#include "node/client/downloads.h"

namespace node {

/// A relay's place in the operator's list, from 0.
using RelayId = mesh::SourceId;
using RelaySet = std::set<RelayId>;

/// What a relay has answered.
struct Word {
  mesh::HeadList heads;
  std::vector<store::Anchor> anchors;
  std::optional<mesh::Statement> statement;
  /// Without a statement: the latest time in its indexes, as far as they had to be read.
  std::optional<rpki::Time> newest;
};

class Relays final : private mesh::ObjectSink {
 public:
  /// How long to wait for a relay's first answer.
  struct Waits {
    mesh::Duration longest = std::chrono::seconds(4);
    /// Once another has answered. The `unawaited` get none.
    mesh::Duration grace = std::chrono::seconds(1);
    RelaySet unawaited;
  };

  Relays(const mesh::Context& context, mesh::Duration max_age, store::Path scratch);

  /// Asks each for its word on these hosts, and with `on_all` on whichever others it can list.
  void ask(const std::set<rpki::Fqdn>& hosts, bool on_all, const Waits& waits, mesh::Task done);
  /// Only of those that have answered.
  const std::map<RelayId, Word>& words() const { return words_; }
  /// Those that the TALs name, and those that the relays list.
  std::set<rpki::RsyncUri> anchor_uris() const;
  const RelaySet& silent() const { return unanswered_; }
  /// Why the relay does not vouch for the module; empty if it does.
  std::string objection(RelayId relay, const rpki::RsyncUri& module) const;
  /// The directories that each of these relays doubts, or has among its `gaps`. They all vouch.
  mesh::Doubts common_doubts(const RelaySet& relays, const rpki::RsyncUri& module,
                             std::map<RelayId, mesh::Doubts> gaps) const;

  /// Takes an object that has come some other way than by `want`.
  void put(store::Object object);
  /// These three begin transfers. What comes goes into the downloads, but for the body of `get`.
  void want(mesh::Want want);
  void prefetch(const mesh::Lag& lag);
  void get(RelayId relay, const std::string& path, std::uint64_t max_size,
           std::function<void(const mesh::Response&)> then);
  /// Runs `next` when all of those have ended or have been given up.
  void then(mesh::Task next);
  bool is_prefetching() const { return prefetcher_.is_busy(); }
  std::function<void(const rpki::Digest&)> on_object;

  /// The relay has offered what no honest one would.
  void blame(RelayId relay, const std::string& fault);
  /// Whether it has told no lie, and has not broken off.
  bool has_delivered(RelayId relay) const { return !failed_.contains(relay); }
  /// "; URL: what went wrong" for each relay, to end a message with.
  std::string troubles() const;

  const mesh::Context& context() const { return context_; }
  /// The time that validity is judged at.
  rpki::Time now() const {
    return context_.settings.policy.at.value_or(context_.runtime.wall_seconds());
  }
  Downloads& downloads() { return downloads_; }
  const std::map<RelayId, mesh::Peer>& peers() const { return peers_; }
  const mesh::Prefetcher& prefetcher() const { return prefetcher_; }

 private:
  void take(std::vector<store::Object> objects, mesh::Task done) override;
  void give_up(const mesh::Unavailable& object) override;
  bool is_congested() const override { return false; }
  void when_relieved(mesh::Task task) override { task(); }

  void on_statement(RelayId relay, const mesh::Response& response, mesh::Instant asked);
  void on_answer(RelayId relay);
  void end_asking();
  void date_copies(bool in_all_trees);
  void check();
  void watch();
  void end_round();

  const mesh::Context& context_;
  mesh::Duration max_age_;
  Downloads downloads_;
  std::map<RelayId, mesh::Peer> peers_;
  mesh::Fetcher fetcher_{context_, *this, [](RelayId, const mesh::Want&) {}};
  mesh::Prefetcher prefetcher_{context_, *this, fetcher_, [this] { check(); }};
  std::set<rpki::Fqdn> hosts_;
  std::map<RelayId, Word> words_;
  std::map<RelayId, Word> partial_words_;
  /// Once for each answer that is yet to come.
  std::multiset<RelayId> awaited_;
  RelaySet unanswered_;
  Waits waits_;
  RelaySet failed_;
  mesh::Task on_asked_;
  mesh::Task next_;
  std::map<std::uint64_t, std::unique_ptr<mesh::Transfer>> requests_;
  std::uint64_t last_request_ = 0;
  /// The relays that owe each wanted object, but for those that have said that they lack it.
  std::map<rpki::Digest, RelaySet> outstanding_;
  std::uint64_t objects_ = 0;
  std::uint64_t objects_at_retry_ = 0;
  unsigned fruitless_retries_ = 0;
  mesh::Instant started_ = context_.runtime.now();
  std::pair<std::uint64_t, std::uint64_t> progress_seen_;
  mesh::Instant last_progress_{};
  mesh::Timer deadline_{context_.runtime};
  mesh::Timer checker_{context_.runtime};
  mesh::Timer watchdog_{context_.runtime};
};

}  // namespace node
