// Fetching from origins, which are the RPKI's own publication servers. This class decides which
// ones, when, and how many at once. Each is an Origin of one of four kinds: a trust anchor's
// certificate, an RRDP repository, an rsync module, or one disputed manifest.
//
// The set follows the settings and the valid CA certificates. A repository is read by RRDP if it
// has that, and by rsync as well while RRDP fails. One fetch of one origin is a *round*, and rounds
// are at least a poll interval apart. Members of a mesh take turns.
#pragma once

#include "mesh/host/runtime.h"
#include "mesh/sources/origin/origin.h"

namespace mesh {

// Members that fetch from the same repositories take turns. Each still asks a repository once in
// its interval, but they spread those polls evenly over it, so three notice a change in a third of
// the time. They need not talk about it: each works its turns out from the member list and the wall
// clock. A member whose clock is wrong only polls at a less useful moment.

/// This node is number `place`, from 0, of so many `fetchers`.
struct Turn {
  std::int64_t place = 0;
  std::int64_t fetchers = 1;

  /// How long after `time` this node's next turn at the repository is.
  Duration wait_from(WallTime time, std::string_view repository, Duration interval) const;
};

class Origins {
 public:
  /// `on_rest` is called when a round ends.
  Origins(OriginParts parts, Task on_rest);

  /// Brings the set of origins into line with the settings and with what valid CAs name.
  void update();
  void set_repositories(std::map<Repository, std::uint64_t> rooms);
  void set_questions(Questions questions);
  /// It counts from the end of each origin's next round.
  void set_turn(const Turn& turn) { turn_ = turn; }
  void poll_now();
  /// Its next round begins one poll interval after the last, with no jitter and also by rsync.
  void hurry(const Repository& repository);
  void on_missing_file(SourceId source, const Want& file);

  void visit_polls(const VisitPolls& visit) const;
  /// Leaves out the trust anchors, which bring no news.
  std::vector<PollRecord> repository_polls() const;
  /// Ends the back-off of those that fail, as far as the poll interval allows.
  void retry_failed();

  bool is_fetching() const { return running_ > 0; }
  bool is_busy() const;
  std::vector<SourceStatus> status() const;

 private:
  enum class Kind : std::uint8_t { anchor, rrdp, rsync, check };
  struct Key {
    Kind kind;
    std::string name;

    auto operator<=>(const Key&) const = default;
    bool is_repository() const { return kind == Kind::rrdp || kind == Kind::rsync; }
  };
  struct Entry {
    SourceId id;
    Party party;
    Health health;
    /// Null if it may not be contacted.
    std::unique_ptr<Origin> origin;
    Instant due;
    std::optional<Instant> started;
    bool again = false;
    /// Rounds in a row that have failed by the server's fault, and by this node's.
    unsigned failures = 0;
    unsigned local_failures = 0;
    unsigned costly_failures = 0;
    /// Its last round succeeded in good time.
    bool proven = false;
    Instant last_ended{};
    Duration last_took{};
    PollRecord polls;
  };

  std::map<Key, Party> wanted() const;
  std::uint64_t room_of(const Key& key) const;
  bool rrdp_has_failed(const std::string& url) const;
  void add(const Key& key, Party party);
  void dispatch();
  void on_round_end(const Key& key, Entry& entry, const Origin::Result& result);
  void note_result(const Key& key, Entry& entry, const Origin::Result& result, Duration took);
  Duration wait_after_round(const Key& key, const Entry& entry) const;
  Instant next_round(const Key& key, const Entry& entry, Instant started) const;
  void note_read(const Key& key, Instant since) const;
  void vouch(const Key& key, const Entry& entry, Instant started) const;
  void sweep();

  OriginParts parts_;
  const Context& context_ = parts_.context;
  Task on_rest_;
  std::map<Repository, std::uint64_t> repositories_;
  Questions questions_;
  std::map<Key, Entry> entries_;
  /// So that an origin that leaves and returns is not polled sooner for it.
  std::map<Key, Instant> dropped_;
  Turn turn_;
  std::size_t running_ = 0;
  /// The names that were in use at some time since the last sweep.
  std::set<std::string> recently_used_;
  Timer timer_{context_.runtime};
  Timer update_timer_{context_.runtime};
  Timer sweep_timer_{context_.runtime};
};

}  // namespace mesh
