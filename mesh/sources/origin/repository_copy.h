// The ledger's side of a source that delivers files by name, such as an RRDP repository: stages an
// update beside the present list, and makes it count all at once or not at all.
#pragma once

#include "mesh/ledger/ledger.h"
#include "store/db/listing.h"

namespace mesh {

/// Used on the ledger's thread only.
class RepositoryCopy {
 public:
  struct Change {
    rpki::RsyncUri uri;
    std::optional<rpki::Digest> old_hash;
    /// Empty for a withdrawal.
    std::optional<store::Object> object;
  };

  RepositoryCopy(SourceId id, std::string url, const Limits& limits);

  /// The stored state, if there is one. Its manifests are put on offer, unless they are already.
  std::optional<store::RepositoryRecord> load(Ledger& ledger);

  /// `whole` is for a snapshot, which replaces the list.
  void begin(Ledger& ledger, bool whole);
  /// Returns false if a failure of the store has lost the update.
  bool stage(Ledger& ledger, const std::vector<Change>& changes);
  /// Returns the fault, if the update cannot be applied; it is then dropped. Otherwise `state`,
  /// with the list and its totals filled in, becomes the stored state. Returns nothing if a
  /// failure of the store has lost the update.
  std::optional<std::string> commit(Ledger& ledger, store::RepositoryRecord state);
  void abandon(Ledger& ledger);
  /// Stores new validators or delta hashes for an unchanged list.
  void touch(Ledger& ledger, const store::RepositoryRecord& state);

  /// Removes a repository's state and list from the store.
  static void erase(Ledger& ledger, const std::string& url);

 private:
  bool is_staging(const Ledger& ledger) const { return staged_ != 0 && epoch_ == ledger.epoch(); }
  void stage_one(Ledger& ledger, const Change& change);
  void replace_list(Ledger& ledger);
  void patch_list(Ledger& ledger);

  SourceId id_;
  std::string url_;
  Limits limits_;
  /// The ledger's epoch when `stored_` was read: a rollback voids it, and any staging.
  std::optional<std::uint64_t> epoch_;
  std::optional<store::RepositoryRecord> stored_;
  store::ListId staged_ = 0;
  bool whole_ = false;
  /// What the totals will be.
  std::uint64_t objects_ = 0;
  std::uint64_t bytes_ = 0;
  std::string fault_;
};

}  // namespace mesh
