// A *survey* looks over all that the gate has judged, and works out what the node can tell its
// clients besides the trees: how fresh each module is, and which certificates there are for a key.
//
// A read counts only from the survey after it, so never before its files are served and its doubts
// are known. A survey costs time for every CA, so a large tree is surveyed less often.
#pragma once

#include "mesh/vouch/doubts.h"

namespace mesh {

struct Survey {
  /// At most a few, those nearest the trust anchor first.
  std::vector<rpki::Digest> certificates_for(const rpki::KeyId& key) const;
  /// Null if no CA publishes there.
  const RepositoryFreshness* find(const Repository& repository) const;

  Freshness modules;
  Duration rsync_interval{};
  /// The time that validity is judged at, if that is fixed.
  std::optional<rpki::Time> at;
  /// Changes when `modules` does.
  std::string tag;
  /// Of the valid CAs, in order of their keys.
  std::vector<std::pair<rpki::KeyId, rpki::Digest>> certificates;
};

/// For each module that a copy has.
using CopyDates = std::map<rpki::RsyncUri, rpki::Time>;

class Surveyor {
 public:
  /// Whether the offers of a peer's tree with that head, or of one that came after that update, are
  /// all with the gate.
  using HasTree =
      std::function<bool(SourceId, const rpki::Fqdn&, const rpki::Digest&, UpdateNumber)>;

  Surveyor(const Settings& settings, const Runtime& runtime, SourceNotes& sources, HasTree has_tree)
      : settings_(settings),
        runtime_(runtime),

        sources_(sources),
        has_tree_(std::move(has_tree)) {}

  /// Takes up what an earlier run has saved.
  std::shared_ptr<const Survey> load(store::Database& database);
  /// The store has lost files that the reads so far had brought.
  void forget() { known_.clear(); }
  /// How long until the next is due.
  Duration wait(const CaTree& cas) const;
  /// When all is judged, in the transaction that publishes it.
  std::shared_ptr<const Survey> run(const Gate& gate);

 private:
  /// The doubts are those of the node that the latest read or copy is from.
  struct Knowledge {
    std::optional<Read> read;
    std::optional<rpki::Time> copy_dated;
    Doubts doubts;

    void take(const RepositoryFreshness& news, const Doubts& its_doubts);
  };

  std::set<SourceId> copy_sources_for(const Freshness& modules) const;
  void update(const rpki::RsyncUri& module, RepositoryFreshness& repository, const CopyDates& dates,
              Knowledge& known) const;
  void save(store::Database& database);

  const Settings& settings_;
  const Runtime& runtime_;
  SourceNotes& sources_;
  HasTree has_tree_;
  DoubtFinder doubts_;
  std::map<Repository, Knowledge> known_;
  std::shared_ptr<const Survey> last_ = std::make_shared<Survey>();
  std::optional<Instant> last_run_;
  std::uint64_t last_revision_ = 0;
  std::string saved_tag_;
  Instant next_save_{};
};

}  // namespace mesh
