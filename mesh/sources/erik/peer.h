// An Erik relay that we pull from, and the polling that learns its heads.
//
// One of ours lists all its heads in one conditional GET. Any other is asked for the index of each
// FQDN that we need, in the current dialect and then in the early one.
#pragma once

#include "mesh/ledger/peer_trees.h"
#include "mesh/sources/source.h"
#include "mesh/tree/documents.h"
#include "mesh/vouch/statement.h"

namespace mesh {

class Peer {
 public:
  struct Hooks {
    /// Its heads have changed, and are now all from one moment, as far as can be told.
    std::function<void(Peer&)> on_state;
    /// A poll has ended, well or badly.
    std::function<void(Peer&)> on_polled;
    /// The FQDNs to ask for, if it cannot list its own.
    std::function<std::set<rpki::Fqdn>()> needed;
    /// It lists this certificate as a trust anchor's. Without the hook, none are asked for.
    std::function<void(const Peer&, const store::Object&, const store::Anchor&)> on_anchor;
    /// What it says of its freshness; nothing if it makes no such statement.
    std::function<void(const Peer&, std::optional<Statement>)> on_statement;
  };

  Peer(const Context& context, SourceId id, std::string url, Party party, Hooks hooks)
      : context_(context), id_(id), url_(std::move(url)), party_(party), hooks_(std::move(hooks)) {}

  SourceId id() const { return id_; }
  const std::string& url() const { return url_; }
  /// A member is reached directly.
  bool may_be_balanced() const { return !is_member(); }
  bool is_member() const { return party_ == Party::member; }
  Health& health() { return health_; }
  const Health& health() const { return health_; }
  const HeadList& heads() const { return heads_; }
  std::optional<rpki::Digest> head_of(const rpki::Fqdn& fqdn) const;
  /// Whether it has a list of its heads, and need not be asked FQDN by FQDN.
  bool lists_heads() const { return has_listed_heads_ && unlisted_until_ == Instant(); }
  const std::vector<store::Anchor>& anchors() const { return anchors_seen_; }
  std::shared_ptr<const store::Object> index_at_hand(const rpki::Fqdn& fqdn) const;
  PeerState state() const;
  bool has_patches() const { return has_patches_ && context_.settings.use_patches; }
  /// How long it may take before another peer is asked as well.
  Duration patience() const { return std::clamp<Duration>(health_.latency() * 6, 1s, 5s); }
  const PollRecord& polls() const { return polls_; }
  /// It cannot list its heads, and is being asked for FQDNs that it has not been asked for before.
  bool is_asked_for_more() const { return is_polling() && is_asked_for_more_; }
  bool is_polling() const { return polling_ || again_; }
  SourceStatus status() const;

  Request request(std::string_view path, std::uint64_t max_size) const;

  void poll();
  void forget_anchors() {
    anchors_tag_.reset();
    anchors_seen_.clear();
  }
  /// More FQDNs are needed than at the last poll.
  void on_needs_grown();
  /// News by gossip. With `has_more`, another head of the same commit follows.
  void on_announced(const rpki::Fqdn& fqdn, std::optional<rpki::Digest> head, bool has_more);

 private:
  struct IndexPoll {
    rpki::Dialect dialect = rpki::Dialect::current;
    std::string etag;
  };

  /// Counts the request as part of the poll.
  void get(Request request, std::function<void(Response&)> then);
  void fail(Fault fault, std::string_view url, std::string_view cause);
  void note_denial(std::string_view path, const Response& response);
  void begin_poll();
  void end_poll();
  bool may_have_gone_back() const;
  void tell_state();

  void ask_heads();
  void on_heads(const Response& response);
  void take_heads(const HeadList& heads);
  void ask_indexes();
  void ask_index(const rpki::Fqdn& fqdn, rpki::Dialect dialect, bool may_switch);
  void on_index(const rpki::Fqdn& fqdn, rpki::Dialect dialect, Response& response);
  void ask_statement();
  void ask_anchors();
  void ask_anchor(const store::Anchor& anchor);
  void set_head(const rpki::Fqdn& fqdn, std::optional<rpki::Digest> head);

  const Context& context_;
  SourceId id_;
  std::string url_;
  Party party_;
  Hooks hooks_;
  Health health_{context_, url_};
  HeadList heads_;

  /// Until then it is taken to have no list of heads.
  Instant unlisted_until_{};
  std::string heads_etag_;
  std::map<rpki::Fqdn, IndexPoll> index_polls_;
  /// Announced since the poll began, and so newer than its answer.
  std::set<rpki::Fqdn> announced_;
  /// The heads that polls have lately brought and no announcement has, and the last answer's time.
  std::map<rpki::Fqdn, std::optional<rpki::Digest>> unannounced_;
  Instant listed_at_{};
  /// Indexes that came by name: a static site need not have them by hash.
  std::map<rpki::Fqdn, std::shared_ptr<const store::Object>> indexes_;
  /// The tag of the trust anchors that it has now, and of those that this node last read.
  std::string offered_anchors_tag_;
  std::optional<std::string> anchors_tag_;
  /// The same for its statement.
  std::string offered_freshness_tag_;
  std::optional<std::string> freshness_tag_;
  /// A statement that has yet to be passed on, which is done along with the heads of its poll.
  std::optional<std::optional<Statement>> statement_;
  /// Its reads must be heard of again well before they stop counting.
  Duration longest_wait_ = Duration::max();
  std::size_t anchors_missing_ = 0;
  Instant anchors_stale_at_{};
  std::vector<store::Anchor> anchors_seen_;

  bool has_listed_heads_ = false;
  bool has_patches_ = false;
  /// The heads differ from those that `on_state` last heard of.
  bool has_new_state_ = false;
  /// The poll under way has changed a head, or gossip has more heads of one commit to come.
  bool has_poll_news_ = false;
  bool awaits_more_news_ = false;
  /// The poll's answers may be from different moments, so a second one should confirm them.
  bool may_be_mixed_ = false;
  bool is_confirming_ = false;
  bool is_asked_for_more_ = false;
  PollRecord polls_;

  unsigned failed_polls_ = 0;
  bool polling_ = false;
  bool again_ = false;
  bool poll_failed_ = false;
  bool has_poll_answer_ = false;
  /// The last poll found neither a list of heads nor any index.
  bool is_barren_ = false;
  /// A bucket denies what it lacks, and some sites redirect it. So a denial is a fault only if
  /// nothing else in the poll is answered.
  std::string denial_;
  std::map<std::uint64_t, std::unique_ptr<Transfer>> transfers_;
  std::uint64_t last_transfer_ = 0;
  Timer timer_{context_.runtime};
};

}  // namespace mesh
