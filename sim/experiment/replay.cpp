// Churn from RPKISPOOL archives: one node's rounds, with each change at its manifest's thisUpdate
// as far as that lies between the round that found it and the one before.
#include <unordered_map>
#include <utility>

#include "node/config/config.h"
#include "rpki/erik/ccr.h"
#include "rpki/objects/manifest.h"
#include "sim/experiment/workload.h"
#include "store/spool/archive_reader.h"
#include "store/spool/round_log.h"

namespace sim {
namespace {

class ReplayedWorkload final : public Workload {
 public:
  explicit ReplayedWorkload(const Scenario& scenario) : node_(scenario.replay_node) {
    node::PullConfig trust{.tals = scenario.tals};
    node::load_trust(trust);
    tals_ = trust.relay.policy.tals;
    for (const store::Path& archive : scenario.replay) read(archive);
    if (ccrs_.empty()) {
      throw node::UsageError(fmt::format(
          "replay: the archives have no rounds{}, so no changes to replay; name the day's "
          "rpkispool or its hourly archives too",
          node_.empty() ? "" : " of the node " + node_));
    }
    const auto& rounds = ccrs_.begin()->second;

    start_ = rounds.begin()->first;
    rpki::Time last_round = start_;
    std::map<rpki::Digest, rpki::ManifestRef> held;
    for (const auto& [time, encoded] : rounds)
      add_round(encoded, std::exchange(last_round, time), time, held);
    ccrs_.clear();
    for (const store::PlacedObject& anchor : anchor_places_) {
      if (objects_.contains(anchor.hash))
        anchors_.push_back(files_[anchor.uri] = objects_.at(anchor.hash));
    }
    apply_next();
    clock_ = start_;
    if (!events_.empty()) length_ = events_.rbegin()->first - start_;
  }

  const Files& files() const override { return files_; }
  std::vector<Blob> anchors() const override {
    return tals_.empty() ? std::vector<Blob>() : anchors_;
  }
  std::vector<std::string> hosts() const override { return {hosts_.begin(), hosts_.end()}; }
  std::vector<rpki::Tal> tals() const override { return tals_; }
  rpki::Time start() const override { return start_; }
  bool is_exact() const override { return false; }

  std::optional<mesh::Duration> length() const override { return length_; }

  Step step(rpki::Time /*now*/) override {
    Step step;
    if (!events_.empty() && events_.begin()->first <= clock_) step.changes = apply_next();
    if (!events_.empty())
      step.wait = events_.begin()->first - std::exchange(clock_, events_.begin()->first);
    return step;
  }

 private:
  /// A point that comes or goes.
  struct Event {
    rpki::ManifestRef ref;
    bool comes;
  };

  void read(const store::Path& archive) {
    store::ArchiveReader reader(archive, {});
    while (const store::ArchiveMember* member = reader.next()) {
      const rpki::Bytes& content = reader.content();
      if (!member->round) {
        const Blob blob = make_blob(content);
        objects_.try_emplace(blob->hash(), blob);
      } else if (member->round->is_ccr() && (node_.empty() || member->round->node == node_)) {
        ccrs_[member->round->node][member->round->time] = content;
      } else if (member->round->extension == "log" && anchor_places_.empty()) {
        anchor_places_ = store::layout_in_log(rpki::as_text(content)).anchors;
      }
    }
  }

  void add_round(const rpki::Bytes& encoded, rpki::Time previous, rpki::Time time,
                 std::map<rpki::Digest, rpki::ManifestRef>& held) {
    const rpki::Ccr ccr =
        rpki::decode_ccr(store::gunzip(encoded, store::ArchiveLimits().round_file_bytes));
    std::map<rpki::Digest, rpki::ManifestRef> now_held;
    std::map<rpki::KeyId, rpki::Time> replaced_at;
    for (const rpki::ManifestInstance& instance :
         ccr.manifests.value_or(std::vector<rpki::ManifestInstance>())) {
      const rpki::ManifestRef& ref = instance.ref;
      now_held.emplace(ref.hash, ref);
      if (held.erase(ref.hash) > 0) continue;
      if (const auto uri = rpki::RsyncUri::parse(ref.locations.front()))
        hosts_.insert(uri->host().str());
      const rpki::Time when =
          std::clamp(ref.this_update.value_or(time), std::min(previous + 1s, time), time);
      events_[replaced_at[ref.aki] = when].push_back({ref, true});
    }
    for (const auto& [hash, ref] : std::exchange(held, std::move(now_held))) {
      auto& events = events_[replaced_at.contains(ref.aki) ? replaced_at.at(ref.aki) : time];
      events.insert(events.begin(), {ref, false});
    }
  }

  const Blob& object(const rpki::Digest& hash, std::string_view uri) const {
    if (!objects_.contains(hash)) {
      throw node::UsageError(fmt::format("replay: no archive has {}; name the day's initstate too",
                                         store::name_in_message(uri, hash)));
    }
    return objects_.at(hash);
  }

  std::vector<FileChange> apply_next() {
    Files next;
    for (const Event& event :
         events_.empty() ? std::vector<Event>() : events_.extract(events_.begin()).mapped()) {
      for (const store::PlacedObject& file : store::list_point(
               event.ref, object(event.ref.hash, event.ref.locations.front())->bytes())) {
        if (!rpki::is_essential(file.uri.str()) && !objects_.contains(file.hash)) continue;
        next[file.uri] = event.comes ? object(file.hash, file.uri.str()) : nullptr;
      }
    }
    return apply_to(files_, next);
  }

  std::string node_;
  std::vector<rpki::Tal> tals_;
  std::unordered_map<rpki::Digest, Blob, rpki::DigestHash> objects_;
  std::map<std::string, std::map<rpki::Time, rpki::Bytes>> ccrs_;
  std::vector<store::PlacedObject> anchor_places_;
  std::vector<Blob> anchors_;
  std::set<std::string> hosts_;
  std::map<rpki::Time, std::vector<Event>> events_;
  rpki::Time start_;
  rpki::Time clock_;
  mesh::Duration length_{};
  Files files_;
};

}  // namespace

std::unique_ptr<Workload> make_replayed_workload(const Scenario& scenario) {
  return std::make_unique<ReplayedWorkload>(scenario);
}

}  // namespace sim
