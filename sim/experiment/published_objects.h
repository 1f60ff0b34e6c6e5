// All that the honest CAs have published in a run, and what has been worked out about it. The
// checkers of a run share it.
#pragma once

#include <set>

#include "mesh/host/shared_checks.h"
#include "sim/ca/test_rpki.h"
#include "store/db/records.h"

namespace sim {

/// A CA or a ROA, wherever it is published: the CA's key identifier in hex, or the ROA's file name,
/// which the test CA keeps when a ROA moves.
using Item = std::string;

inline rpki::Digest place_key(const rpki::RsyncUri& uri) {
  return rpki::sha256(rpki::as_bytes(uri.str()));
}

class PublishedObjects {
 public:
  struct Manifest {
    rpki::RsyncUri uri;
    rpki::KeyId aki;
    rpki::Validity validity;
    /// Both sorted.
    std::vector<rpki::Digest> files;
    /// The manifest URIs in the certificates that it lists, hashed.
    std::vector<rpki::Digest> children;
    /// Its CA and its ROAs, sorted.
    std::vector<Item> items;
  };

  void add(const std::vector<FileChange>& changes);
  /// Nodes may serve these or not.
  void add_hostile(const std::vector<FileChange>& changes,
                   const std::set<rpki::RsyncUri>& borrowed) {
    borrowed_ = borrowed;
    for (const FileChange& change : changes) {
      if (change.after) hostile_.insert(change.after->hash());
    }
  }
  /// The most that a node's store may grow to.
  std::optional<std::int64_t> store_bound;
  bool is_hostile(const rpki::Digest& manifest) const { return hostile_.contains(manifest); }
  /// Whether a hostile CA has certified the key of that manifest too.
  bool is_borrowed(const rpki::RsyncUri& uri) const { return borrowed_.contains(uri); }
  const Manifest* find(const rpki::Digest& manifest) const;
  /// Whether its CA has published a later one that has expired.
  bool has_expired_successor(const Manifest& manifest, rpki::Time now) const;
  bool is_anchor(const rpki::RsyncUri& manifest) const { return anchors_.contains(manifest); }

  /// The sorted hashes that an index or partition lists. Throws if the store lacks it. Any thread
  /// may ask.
  std::vector<rpki::Digest> listed_by(store::Database& database, const rpki::Digest& hash,
                                      bool is_index);

 private:
  void add_manifest(const rpki::RsyncUri& uri, const rpki::Manifest& parsed);

  std::map<rpki::Digest, Manifest> manifests_;
  std::map<rpki::Digest, rpki::Digest> child_places_;
  std::set<rpki::RsyncUri> anchors_;
  std::set<rpki::Digest> hostile_;
  std::set<rpki::RsyncUri> borrowed_;
  mesh::SharedChecks listings_;
};

}  // namespace sim
