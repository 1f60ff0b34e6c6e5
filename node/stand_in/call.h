// One call of the stand-in. It takes the first of these that works:
//
//   1. The relays, if one vouches for the module, and the real rsync for the doubted directories.
//   2. The real rsync.
//   3. What the relays have all the same, since old valid data is better than none.
//
// Validators behind a mesh run often, so what the real rsync has brought is not asked for again for
// a while. Like the engine, this is handed all that it works with, and the simulator runs it too.
#pragma once

#include "node/client/sync.h"
#include "node/stand_in/rsync_call.h"

namespace node {

struct RsyncOutcome {
  int status = 0;
  /// Its first complaint.
  std::string error;
};

/// Runs the call: for the files directly in these directories, or with none for all of it.
using RealRsync = std::function<RsyncOutcome(const std::vector<rpki::RsyncUri>& directories)>;

struct CallOutcome {
  /// The exit status.
  int status = 0;
  /// A line for the validator's log, or nothing.
  std::string message;
};

class Call {
 public:
  struct Settings {
    mesh::Duration max_age{};
    store::Path state;
    /// Empty if there is none.
    RealRsync real_rsync;
  };

  /// The folder that the files go into exists. `done` must not destroy the call.
  Call(const mesh::Context& context, Settings settings, const RsyncCall& call,
       std::function<void(const CallOutcome&)> done);

 private:
  void on_asked();
  void on_synced(const SyncResult& result);
  mesh::Doubts doubts_of(const RelaySet& relays, const SyncResult& result) const;
  void fetch_doubted(const mesh::Doubts& doubts);
  void turn_to_real_rsync();
  void take_what_there_is(const SyncResult& result);
  bool has_something(const SyncResult::Host& host) const;
  std::optional<std::string> brought_lately(std::string_view note) const;

  const mesh::Context& context_;
  Settings settings_;
  RsyncSource source_;
  std::function<void(const CallOutcome&)> done_;
  Mirror mirror_;
  Notes notes_;
  Relays relays_;
  RelaySet vouching_;
  /// Why the first step did not work.
  std::string objections_;
  std::optional<Sync> sync_;
  std::optional<SyncResult> synced_;
  std::optional<RsyncOutcome> failure_;
};

}  // namespace node
