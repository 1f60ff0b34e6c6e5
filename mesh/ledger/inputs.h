// What sources have handed to the ledger: offers, folders, trust anchor certificates and how far
// each has got. It is kept in memory, so that a gate can be built again after a failure of the
// store.
#pragma once

#include "mesh/gate/gate.h"
#include "mesh/ledger/messages.h"
#include "mesh/vouch/doubts.h"

namespace mesh {

class Inputs {
 public:
  /// `own_heads` are what this node serves.
  Inputs(const Settings& settings, Log& log, const store::Heads& own_heads);

  void take(const input::Offers& input);
  void take(const input::Folder& input);
  void take(const input::AnchorCertificate& input);
  void take(const input::Freshness& input);
  void take(const input::SourceGone& input);
  void take(const input::PeerHeads& input) { trees.set_state(input.source, input.state); }
  void take(const Unavailable& object);
  void take(const input::RoundBegun& input) { rounds.started[input.source] = input.time; }
  void take(const input::RoundEnded& input) { rounds.last_read[input.name] = input.read_since; }
  void take(const input::OriginRead& input);
  void take(const input::HostManifest& input) { notes.host_keys[input.place] = input.key; }
  void take(const input::OriginGone& input);

  /// From now on, news goes to this gate, which is null while the store fails. Whatever the last
  /// gate wanted is dropped.
  void connect(Gate* gate);
  void on_arrived(const rpki::Digest& hash);
  /// Logs the new offers from folders and repositories that no CA has turned out to name.
  void report_unclaimed();

  Step step;
  OfferBook offers;
  OriginRounds rounds;
  SourceNotes notes;
  Folders folders;
  WantList wants;
  std::vector<Blame> blames;
  Anchors anchors;
  PeerTrees trees;

 private:
  void add(const Update& update, const Offer& offer, UpdateNumber since);
  void withdraw(SourceId source, const Offer& offer);

  const Policy& policy_;
  Log& log_;
  Gate* gate_ = nullptr;
  std::set<rpki::RsyncUri> maybe_unclaimed_;
};

}  // namespace mesh
