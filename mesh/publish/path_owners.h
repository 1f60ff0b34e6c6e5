// Which CA has a path that several name.
//
// RRDP keeps repositories apart, and an Erik tree can hold any manifests, so all of them are
// published. But a directory has one file at a path. This class says which manifests are
// *displaced*: they are left out, whole, wherever the tree is laid out as files.
//
// If one parent has given two keys the same resources in the same repository, they are one CA, and
// the later manifest owns the path. Otherwise nothing may count that a CA can choose. The owner is
// the one whose manifest the host's own rsync server has, as this node or a peer has found. Until
// that is known, it is the one that was served first, and then the one nearer the trust anchor.
#pragma once

#include "mesh/publish/updates.h"
#include "store/db/objects.h"

namespace mesh {

/// What is known of the hosts' own rsync servers.
struct HostWord {
  /// The key of the manifest that each had at a place.
  std::map<rpki::RsyncUri, rpki::KeyId> keys;
  /// The manifests that peers have found to be displaced for certain.
  std::set<rpki::Digest> refuted;

  bool operator==(const HostWord&) const = default;
};

/// The manifests to ask each host for.
using Questions = std::map<rpki::Fqdn, std::set<rpki::RsyncUri>>;

class PathOwners {
 public:
  struct Ruling {
    store::Displaced displaced;
    Questions questions;

    bool operator==(const Ruling&) const = default;
  };

  /// `before` is the last ruling of an earlier run.
  PathOwners(store::ObjectWriter& objects, store::Displaced before)
      : objects_(objects), ruling_{std::move(before)} {}

  /// `ca` and `point` must last until they are removed. Those that come together have one `since`.
  void add(const ValidCa& ca, const Point& point, std::uint64_t since);
  /// With a successor, the CA keeps its seniority.
  void remove(const ValidCa& ca, const Point& point, bool has_successor);
  const Ruling& rule(const HostWord& word);

 private:
  struct Resident;
  /// The hash that each gives to one path; zero if it has a folder there.
  using Claims = std::map<CaId, std::pair<const Resident*, rpki::Digest>>;
  using Paths = std::map<std::string, Claims>;

  struct Resident {
    const ValidCa* ca;
    const Point* point;
    std::uint64_t since;
    /// Only once it shares a directory.
    std::vector<Paths::iterator> paths;
  };

  void list_claims(Resident& resident);
  void settle(const Claims& claims, Ruling& ruling) const;
  bool is_confirmed(const Resident& resident) const;

  store::ObjectWriter& objects_;
  std::map<CaId, Resident> residents_;
  /// Each with the hash of a directory in which it names something.
  std::set<std::pair<std::size_t, CaId>> homes_;
  Paths paths_;
  std::set<std::string> shared_paths_;
  bool has_news_ = true;
  HostWord word_;
  Ruling ruling_;
};

}  // namespace mesh
