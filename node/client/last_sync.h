// What the last run of `erikmesh fetch` was offered, and what it made of that. A head stands for
// all below it, so if the relays have the same heads again and no verdict has run out, there is
// nothing to judge.
#pragma once

#include "node/client/sync_round.h"

namespace node {

/// Names the settings that decide what a client takes from the relays.
std::string fingerprint_of_client(const mesh::Settings& settings);
/// Names all that a relay offers.
rpki::Digest digest_of_offers(const mesh::HeadList& heads, std::vector<store::Anchor> anchors);

class LastSync {
 public:
  /// Empty unless it was with these settings, the store is as it left it, and it still stands.
  static std::optional<LastSync> load(const store::Path& file, const mesh::Relay& relay);
  /// Keeps it only if all that was offered has been read.
  static void save(const store::Path& file, mesh::Relay& relay, const SyncResult& result);

  enum class Match : std::uint8_t { differs, so_far, same };
  /// Whether the relays that have answered offer what the relays did then.
  Match compare(const mesh::Puller& puller) const;

  /// Without the counts of this run's traffic.
  const SyncResult& result() const { return result_; }

 private:
  std::set<std::string> offers_;
  SyncResult result_;
};

}  // namespace node
