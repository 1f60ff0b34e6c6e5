// Fetches wanted objects by hash from whichever peers work, each object once.
//
// A job waits in the queue of every peer that is a best choice for it, and the first with a free
// slot takes it, so load spreads by speed. It is asked of the next best after an error, and also
// when the first is slow. When all have failed it is parked, and tried again with growing waits.
#pragma once

#include <deque>

#include "mesh/gate/offers.h"
#include "mesh/ledger/object_sink.h"
#include "mesh/sources/erik/peer.h"

namespace mesh {

class Fetcher {
 public:
  /// Hears of each source that offered something which nobody could supply.
  using OnMissing = std::function<void(SourceId, const Want&)>;

  Fetcher(const Context& context, ObjectSink& sink, OnMissing on_missing)
      : context_(context), sink_(sink), on_missing_(std::move(on_missing)) {}

  void add_peer(Peer& peer);
  void remove_peer(SourceId id);
  void apply(std::vector<WantChange> changes);
  /// Jobs for the FQDN wait while a bulk fetch may still bring their objects.
  void hold(const rpki::Fqdn& fqdn) { held_[fqdn]; }
  void release(const rpki::Fqdn& fqdn);
  /// The same for one object, and a patch. Each `hold` must be matched by a `release`.
  void hold(const rpki::Digest& hash) { held_objects_.insert(hash); }
  void release(const rpki::Digest& hash);
  bool wants(const rpki::Digest& hash) const { return jobs_.contains(hash); }
  /// The peer has answered a poll, so what it keeps failing to send is not to be had.
  void on_peer_works(SourceId id);
  /// Tries parked jobs now.
  void retry_all();

  bool is_busy() const { return jobs_.size() > parked_.size(); }
  bool is_fetching_from(SourceId id) const { return !lines_.at(id).tries.empty(); }
  std::size_t wanted() const { return jobs_.size(); }
  std::uint64_t fetched() const { return fetched_; }

 private:
  struct Job {
    Want want;
    /// The peers that have been asked: suppliers in this round, others ever.
    std::vector<SourceId> asked;
    /// The peers whose answer we stopped for its size, with the least that it would have had.
    std::vector<Supplier> cut_off;
    /// Requests under way that are not yet overdue.
    unsigned timely = 0;
    unsigned running = 0;
    unsigned rounds = 0;
    /// How often a supplier that lacked it has been asked again at once.
    unsigned repeats = 0;
    std::optional<Instant> retry_at;
    std::string last_error;
    std::optional<Instant> first_sent;
    /// A supplier has been unreachable or has answered with an error, which may pass.
    bool may_come = false;
    unsigned failures = 0;
    bool is_given_up_for_good = false;
  };
  struct Try {
    Instant started;
    bool overdue = false;
    /// The peer has said how large it is.
    bool is_sized = false;
    ResponseHead head;
    rpki::Bytes body;
    std::unique_ptr<Transfer> transfer;
  };
  struct Line {
    Peer* peer = nullptr;
    /// Files before manifests: finishing points keeps the list of wants short.
    std::deque<rpki::Digest> first;
    std::deque<rpki::Digest> later;
    std::map<rpki::Digest, Try> tries;
    std::uint64_t buffered = 0;
  };
  /// Lower is better.
  enum class Choice : std::uint8_t { supplier, distrusted_supplier, bystander, none };

  void add(Want want);
  void finish(const rpki::Digest& hash);
  static Choice choice(const Job& job, const Line& line);
  Choice best_choice(const Job& job) const;
  void queue(Job& job);
  void park(Job& job);
  bool has_failed_for_long(const Job& job) const;
  void give_up(Job& job);
  void unpark(Job& job);
  void requeue(Line& line);
  void dispatch();
  void take_next(Line& line);
  void send(Line& line, Job& job);
  void on_data(Line& line, const rpki::Digest& hash, rpki::ByteView data);
  void on_end(Line& line, const rpki::Digest& hash, const Failure& failure);
  static Try end_try(Line& line, Job& job);
  void on_failed(Line& line, Job& job, Fault fault, const std::string& cause);
  void on_cut_off(const Line& line, Job& job, std::uint64_t size, const std::string& cause);
  bool may_ask_again(const Line& line, const Job& job) const;
  void deliver(Job& job, store::Object object);
  void watch();
  void divert(Line& line);
  void wake_parked();

  const Context& context_;
  ObjectSink& sink_;
  OnMissing on_missing_;
  std::map<SourceId, Line> lines_;
  std::map<rpki::Digest, Job> jobs_;
  std::set<std::pair<Instant, rpki::Digest>> parked_;
  std::map<rpki::Fqdn, std::vector<rpki::Digest>> held_;
  std::multiset<rpki::Digest> held_objects_;
  /// Delivered, but the sink has yet to take them, and its owner may ask again.
  std::set<rpki::Digest> delivered_;
  std::uint64_t fetched_ = 0;
  bool awaits_relief_ = false;
  Timer watch_{context_.runtime};
  Timer retry_{context_.runtime};
};

}  // namespace mesh
