// Finds the directories in which a validator that fetched for itself might get more than this node
// serves, although the module is fresh. A CA that is broken for everyone is no doubt.
#pragma once

#include "mesh/gate/gate.h"
#include "mesh/publish/path_owners.h"
#include "mesh/publish/updates.h"
#include "mesh/vouch/statement.h"

namespace mesh {

/// What sources have said of their own freshness since the last survey, and what kind each is.
struct SourceNotes {
  struct Heard {
    Statement statement;
    /// The ledger's step in which it came.
    UpdateNumber update;
  };

  HostWord host_word() const {
    HostWord word{host_keys};
    for (const auto& [source, heard] : statements) {
      for (const auto& [manifest, is_certain] : heard.statement.displaced) {
        if (is_certain) word.refuted.insert(manifest);
      }
    }
    return word;
  }

  /// This node's own last reads, by notification URL, rsync module or trust anchor's URI.
  std::map<std::string, Read> reads;
  std::map<SourceId, std::string> origins;
  /// Folders, and relays that make no statement.
  std::set<SourceId> copies;
  std::map<SourceId, Heard> statements;
  decltype(HostWord::keys) host_keys;
  bool has_news = false;
};

/// An offered manifest that no CA serves.
struct UnservedOffer {
  const rpki::RsyncUri* place;
  const OfferBook::Entry* entry;
};

class DoubtFinder {
 public:
  struct Scene {
    const GateParts& parts;
    const CaTree& cas;
    const SourceNotes& sources;
    Instant now;
    rpki::Time time;
    /// The next survey may be this far off.
    Duration poll_interval;
  };

  /// Adds to the doubts that the modules have.
  void run(const Scene& scene, std::span<const UnservedOffer> unserved, Freshness& modules);

 private:
  class Search;

  /// What a manifest says of its CA.
  struct Pedigree {
    rpki::KeyId aki;
    rpki::RsyncUri certificate;
    rpki::Time expires;
  };

  /// Both last from one run to the next. By hash; empty for what is no manifest.
  std::map<rpki::Digest, std::optional<Pedigree>> pedigrees_;
  /// Since when a CA has had a newer manifest on offer, by the CA and the hash of what it serves.
  std::map<std::pair<CaId, rpki::Digest>, Instant> behind_since_;
};

}  // namespace mesh
