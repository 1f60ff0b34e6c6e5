// What sources hand to the ledger: offers, bytes, folders and trust anchor certificates. All but
// the bytes are kept here in memory, so that a gate can be built again after a failure of the
// store.
#pragma once

#include "mesh/gate/gate.h"
#include "mesh/ledger/peer_trees.h"
#include "mesh/ledger/validation_clock.h"
#include "mesh/vouch/source_notes.h"

namespace mesh {

class Inputs {
 public:
  struct PatchResult {
    std::uint64_t objects = 0;
    /// As far as a request could name them.
    std::vector<PatchRequest::Prefix> manifests;
    /// Why the rest of it was not read, if it was not.
    std::string fault;
  };

  /// `own_heads` are what this node serves.
  Inputs(const Policy& policy, const Limits& limits, const ValidationClock& clock, Log& log,
         const store::Heads& own_heads);

  // For sources.

  /// All that a source offers and withdraws in one post is one update.
  void offer(SourceId source, const Offer& offer) { add({source, updates.current()}, offer); }
  void withdraw(SourceId source, const Offer& offer);
  void remove_source(SourceId source);
  void take(const store::Object& object);
  PatchResult take_patch(rpki::ByteView patch);
  /// No peer could supply a wanted object.
  void give_up(const Unavailable& object);
  /// A folder that the source's files can be read from. It may have changed since the last call.
  void set_folder(SourceId source, std::shared_ptr<const store::DirectoryTree> folder);
  /// From a TAL's URI, or a copy of it. If the certificate is of no use, that is logged under
  /// `name`, unless that is empty.
  void offer_anchor(const store::Object& certificate, std::string_view name);
  /// The same, for a file or an archive that may be from any time.
  void offer_saved_anchor(const store::Object& certificate, std::string_view name);
  /// From the store's or a peer's list, which may well have anchors that are not ours.
  void offer_listed_anchor(const store::Object& certificate, const store::Anchor& listed,
                           std::string_view peer);

  // For the ledger.

  /// From now on, news goes to this gate and bytes to this writer. Both are null while the store
  /// fails. Whatever the last gate wanted is dropped.
  void connect(Gate* gate, store::ObjectWriter* objects);
  void on_arrived(const rpki::Digest& hash);
  /// Logs the new offers from folders and repositories that no CA has turned out to name.
  void report_unclaimed();

  OfferBook offers;
  Updates updates;
  OriginRounds rounds;
  SourceNotes notes;
  Folders folders;
  WantList wants;
  std::vector<Blame> blames;
  Anchors anchors;
  PeerTrees trees;

 private:
  void add(const Update& update, const Offer& offer);

  const Policy& policy_;
  const Limits& limits_;
  const ValidationClock& clock_;
  Log& log_;
  Gate* gate_ = nullptr;
  store::ObjectWriter* objects_ = nullptr;
  std::set<rpki::RsyncUri> maybe_unclaimed_;
};

}  // namespace mesh
