// Bulk fetches, for when the tree walk alone would take many requests: a snapshot when we have
// nothing of an FQDN, segments when we are somewhat behind a relay that has no patches.
//
// They only fill the store. The walk waits meanwhile, and then fetches whatever is still missing,
// so a relay that has neither, or that fails halfway, costs nothing but the attempt.
#pragma once

#include "mesh/ledger/peer_trees.h"
#include "mesh/sources/erik/fetcher.h"
#include "rpki/erik/erik.h"

namespace mesh {

class Prefetcher {
 public:
  Prefetcher(const Context& context, ObjectSink& sink, Fetcher& fetcher, Task on_rest)
      : context_(context), sink_(sink), fetcher_(fetcher), on_rest_(std::move(on_rest)) {}

  /// `has_rivals` says whether another peer could supply the FQDN, should this one be slow.
  void consider(const Lag& lag, Peer& peer, std::function<bool()> has_rivals);
  void remove_peer(SourceId id);

  bool is_busy() const { return !jobs_.empty(); }
  std::uint64_t objects() const { return objects_; }
  std::uint64_t snapshots() const { return snapshots_; }
  std::uint64_t segments() const { return segments_; }

 private:
  struct Job {
    Job(Lag gap, Peer& from, Runtime& runtime)
        : lag(std::move(gap)), peer(from), watchdog(runtime) {}

    Lag lag;
    Peer& peer;
    std::function<bool()> has_rivals;
    std::deque<std::string> paths;
    /// What is left of the bytes that this lag could justify.
    std::uint64_t allowance = 0;
    std::uint64_t allowance_at_last_look = 0;
    bool paused = false;
    ResponseHead head;
    std::optional<rpki::BulkSplitter> splitter;
    std::vector<store::Object> batch;
    std::unique_ptr<Transfer> transfer;
    Timer watchdog;
  };

  void on_segment_index(Job& job, const Response& response);
  void next(Job& job);
  void on_data(Job& job, rpki::ByteView data);
  void on_end(Job& job, const Failure& failure);
  void hand_over(Job& job);
  void watch(Job& job);
  void finish(Job& job, std::string_view trouble = {});

  const Context& context_;
  ObjectSink& sink_;
  Fetcher& fetcher_;
  Task on_rest_;
  std::map<rpki::Fqdn, Job> jobs_;
  /// When each FQDN may next be prefetched.
  std::map<rpki::Fqdn, Instant> not_before_;
  std::uint64_t objects_ = 0;
  std::uint64_t snapshots_ = 0;
  std::uint64_t segments_ = 0;
};

}  // namespace mesh
