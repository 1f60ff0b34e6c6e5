// The engine of both clients: brings a folder up to date from relays.
//
// It reads the manifests that the folder holds (mirror.h) and those that the relays offer
// (trees.h), and fetches each offered version that may be better, with its files. One that can only
// add to the folder is written as soon as it is whole, so a call that is killed keeps it. When
// nothing more is coming, the rest contend (choice.h), and those that remove something are written
// last.
//
// It does not validate, but checks signatures so that a liar cannot displace a genuine file. It is
// handed its clock and network, so the simulator runs it too.
#pragma once

#include "node/client/choice.h"
#include "node/client/last_sync.h"
#include "node/client/trees.h"

namespace node {

class Sync {
 public:
  /// The relays have been asked. `done` must not destroy it.
  Sync(Relays& relays, Mirror& mirror, const Notes& notes, SyncPlan plan,
       std::function<void(const SyncResult&)> done);
  Sync(const Sync&) = delete;
  Sync& operator=(const Sync&) = delete;
  ~Sync() { relays_.on_object = {}; }

 private:
  /// What each version that has come to stand gains and loses.
  using Changes = std::map<const Version*, rpki::FileDifference>;

  void read_held();
  void on_offer(RelayId relay, const rpki::RsyncUri& place, const rpki::ManifestRef& ref);
  void heed_rulings(Version& version);
  void fetch_versions();
  void prefetch(const rpki::Fqdn& host);
  bool is_behind_held(const Version& offered, Version& held);
  void pursue(Version& version);
  void want(Version& version, const rpki::RsyncUri& uri, const rpki::Digest& hash);
  void note_certificate(const rpki::RsyncUri& uri, const rpki::Digest& hash);
  void on_object(const rpki::Digest& hash);
  void write_if_harmless(Version& version);
  void retry_waiting();
  void settle();
  void contend(Version& version, Layout& layout, Changes& changes);
  void note_gap(const Version& version, const std::string& reason);
  void drop_leftovers(Layout& layout);
  void finish(const Layout& layout, const Changes& changes);
  void write_anchors(const Layout& layout);
  void write(Version& version);
  void take_stock(const Layout& layout);

  Relays& relays_;
  Mirror& mirror_;
  SyncPlan plan_;
  std::function<void(const SyncResult&)> done_;
  LastSync last_;
  Trees trees_{relays_, mirror_};
  TrustAnchors anchors_{relays_, mirror_};
  Issuers issuers_{relays_, mirror_, anchors_};
  Chooser chooser_{relays_, mirror_, anchors_, issuers_};
  Versions versions_;
  /// Those to fetch and to choose from, parents mostly before their children.
  std::vector<Version*> offered_;
  Layout layout_;
  std::multimap<rpki::Digest, Version*> awaiting_;
  /// Whole, but a key is missing.
  std::vector<Version*> waiting_;
  /// The directories in which a relay is not certain of a path's owner.
  std::vector<std::pair<RelayId, rpki::RsyncUri>> disputed_;
  /// No manifest may displace these.
  std::set<rpki::RsyncUri> anchor_files_;
  SyncResult result_;
  mesh::Timer ticker_{relays_.context().runtime};
};

}  // namespace node
