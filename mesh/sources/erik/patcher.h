// Asks a peer whose head has moved for a patch (tree/patch.h), in place of its new index alone.
//
// Neighbours bring the same change at nearly the same time, in different trees. So each FQDN has
// one patch under way, and the next leaves out what that has brought. Whatever a patch does not
// bring, the walk fetches afterwards.
#pragma once

#include "mesh/ledger/ledger_queue.h"
#include "mesh/sources/erik/fetcher.h"

namespace mesh {

class Patcher {
 public:
  Patcher(const Context& context, LedgerQueue& ledger_queue, Fetcher& fetcher)
      : context_(context), ledger_queue_(ledger_queue), fetcher_(fetcher) {}

  /// Before the fetcher hears that the index is wanted, and `dispatch` after.
  void consider(HeadMove move, Peer& peer);
  void dispatch();
  void remove_peer(SourceId id);

  std::uint64_t objects() const { return objects_; }

 private:
  struct Job {
    HeadMove move;
    /// Null once it has gone.
    Peer* peer;
  };
  struct Silence {
    Peer* peer;
    Duration waited;
  };
  /// The jobs of one FQDN. Only the first can be under way.
  struct Line {
    explicit Line(Runtime& runtime) : patience(runtime) {}

    std::deque<Job> jobs;
    std::optional<Instant> started;
    ResponseHead head;
    rpki::Bytes body;
    std::unique_ptr<Transfer> transfer;
    Timer patience;
    /// Of the last peer that had to make way before it had begun to answer.
    std::optional<Silence> silent;
    /// The last head of our own that a patch has been asked from.
    std::optional<rpki::Digest> own_head;
  };

  bool is_worth_asking(const Line& line, const Job& job) const;
  void advance(Line& line);
  void send(Line& line);
  void end_transfer(Line& line, bool is_whole);
  void on_taken(Line& line, const input::Patch::Answer& result);
  void drop_first(Line& line);

  const Context& context_;
  LedgerQueue& ledger_queue_;
  Fetcher& fetcher_;
  std::map<rpki::Fqdn, Line> lines_;
  /// Lines that have new jobs.
  std::vector<Line*> due_;
  /// Until when a peer whose patch has failed is not asked for another.
  std::map<SourceId, Instant> not_before_;
  std::uint64_t objects_ = 0;
};

}  // namespace mesh
