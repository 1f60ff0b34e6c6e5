// The relays of one call, behind functions that return when their answer is there.
//
// Polling, failover and bulk fetches are a node's own (mesh::Peer, Fetcher and Prefetcher). What is
// added here is when to stop waiting: a validator is waiting too, so a relay that is silent or
// crawling is left behind once another relay has delivered all that it offers.
#pragma once

#include "mesh/sources/erik/prefetcher.h"
#include "node/client/downloads.h"
#include "node/platform/platform.h"
#include "node/stand_in/notes.h"

namespace node {

/// A relay's place in the operator's list, from 0.
using RelayId = mesh::SourceId;
using RelaySet = std::set<RelayId>;

class Relays final : private mesh::ObjectSink {
 public:
  Relays(const PullConfig& config, mesh::Log& log, Downloads& downloads, const Notes& notes);
  ~Relays() override;

  /// Each relay's head for the host, for those that have one. Their indexes may have come too.
  std::map<RelayId, rpki::Digest> heads(const rpki::Fqdn& host);
  /// The trust anchors that each relay lists, for those that have answered `heads`.
  const std::map<RelayId, std::vector<store::Anchor>>& anchors() const { return anchors_; }
  /// Waits for every relay's answer, however slow.
  void wait_for_all();

  /// Puts into the downloads those that any relay will send.
  void fetch(std::vector<mesh::Want> wants);
  /// The same for all the objects of a host, if the relay has a snapshot of them.
  void fetch_snapshot(RelayId relay, const rpki::Fqdn& host, std::uint64_t tree_bytes);

  /// The relay has offered what no honest one would.
  void blame(RelayId relay, const std::string& fault);
  /// Whether it has told no lie, and all that was wanted of it has come from it or another.
  bool has_delivered(RelayId relay) const { return !failed_.contains(relay); }

  const std::map<RelayId, mesh::Peer>& peers() const { return peers_; }
  /// "; URL: what went wrong" for each relay, to end a message with.
  std::string troubles() const;

 private:
  void take(std::vector<store::Object> objects, mesh::Task done) override;
  void give_up(const mesh::Unavailable& /*object*/) override { wake(); }
  bool is_congested() const override { return false; }
  void when_relieved(mesh::Task task) override { platform_.runtime.post(std::move(task)); }

  void ask_anchors(RelayId relay);
  void on_anchors(RelayId relay, const mesh::Response& response);
  void await_answers(const std::function<bool()>& is_enough);
  void await_objects(const rpki::Fqdn& host);
  RelaySet awaited_relays() const;
  void wake() { platform_.loop.stop(); }
  void run_until(const std::function<bool()>& condition);

  Platform platform_;
  mesh::Alerts alerts_;
  mesh::Context context_;
  Downloads& downloads_;
  const Notes& notes_;
  std::map<RelayId, mesh::Peer> peers_;
  mesh::Fetcher fetcher_;
  mesh::Prefetcher prefetcher_;

  /// For relays that cannot list their heads.
  std::set<rpki::Fqdn> hosts_;
  std::map<RelayId, std::vector<store::Anchor>> anchors_;
  std::map<RelayId, std::unique_ptr<mesh::Transfer>> anchor_requests_;
  /// Those whose heads have yet to come.
  RelaySet polling_;
  RelaySet not_awaited_;
  RelaySet failed_;
  std::map<rpki::Digest, std::vector<mesh::Supplier>> outstanding_;
  std::uint64_t objects_ = 0;
  mesh::Timer ticker_;
};

}  // namespace node
