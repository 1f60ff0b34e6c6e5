// What sources offer the gate, and what it wants of them.
//
// Offers stay here whatever the gate made of them, so one that came too early is taken up when the
// reason ends, without the source having to change.
#pragma once

#include <memory>

#include "mesh/publish/updates.h"
#include "rpki/erik/erik.h"
#include "store/db/objects.h"

namespace mesh {

/// A source offered something that no honest relay would.
struct Blame {
  SourceId source;
  std::string reason;
};

struct Offer {
  /// The key that it is claimed to be of.
  std::optional<rpki::KeyId> aki() const {
    return claim ? std::optional(claim->aki) : std::nullopt;
  }

  /// Where it was found.
  rpki::RsyncUri uri;
  rpki::Digest hash;
  /// What an Erik partition says of it. Other sources say nothing.
  std::optional<rpki::ManifestRef> claim;
};

class OfferBook {
 public:
  /// Sources that say the same share an entry. A liar's claim for a real hash has its own.
  struct Entry {
    rpki::Digest hash;
    std::optional<rpki::ManifestRef> claim;
    /// Each source that offers it, with the update in which it first did.
    std::vector<Update> updates;
  };

  enum class News : std::uint8_t { none, another_source, new_offer };

  News add(const Update& update, const Offer& offer);
  /// Returns whether nobody offers it any more.
  bool remove(SourceId source, const Offer& offer);
  std::vector<Offer> offers_of(SourceId source) const;

  /// What is offered at `uri` that could be a manifest of the key `aki`.
  std::vector<const Entry*> at(const rpki::RsyncUri& uri, const rpki::KeyId& aki) const;

  /// The updates that offer this very manifest.
  std::vector<Update> updates_of(const rpki::RsyncUri& uri, const rpki::KeyId& aki,
                                 const rpki::Digest& hash) const;

  template <typename Visit>
  void for_each(const Visit& visit) const {
    for (const auto& [key, entries] : entries_) {
      for (const Entry& entry : entries) visit(key.first, entry);
    }
  }

 private:
  using Key = std::pair<rpki::RsyncUri, std::optional<rpki::KeyId>>;

  std::map<Key, std::vector<Entry>> entries_;
};

// The objects that something is waiting for. The fetcher is told of each change, in order.

using WaiterId = std::uint64_t;

struct Supplier {
  SourceId source;
  /// What this source said the size is; 0 if it did not say.
  std::uint64_t size = 0;
};

struct Want {
  /// A relay may serve a point without an inessential file, so lacking one is no fault.
  enum class Kind : std::uint8_t { tree_node, manifest, crl, file, inessential };

  rpki::Digest hash;
  Kind kind;
  rpki::Fqdn fqdn;
  /// What to call it in messages.
  std::string name;
  /// The sources that ought to have it.
  std::vector<Supplier> suppliers;
  /// An older version that they probably have too.
  std::shared_ptr<const store::Object> base;
};

struct WantChange {
  rpki::Digest hash;
  /// Empty if it is no longer wanted.
  std::optional<Want> want;
};

/// No source could supply a wanted object. The fetcher still tries again later.
struct Unavailable {
  rpki::Digest hash;
  std::string cause;
  /// Its sources work, and still do not send it. Otherwise the failure may well pass.
  bool is_for_good = false;
  /// Those sources. Another may have offered it since.
  std::vector<SourceId> asked;
};

class WantList {
 public:
  WaiterId new_waiter() { return ++last_waiter_; }

  /// Each call must be matched by `drop` or `settle`.
  void add(WaiterId waiter, Want want);
  void drop(WaiterId waiter, const rpki::Digest& hash);
  /// The object has come. Returns who was waiting.
  std::vector<WaiterId> settle(const rpki::Digest& hash);
  void clear();

  std::vector<WaiterId> waiters(const rpki::Digest& hash) const;
  std::size_t size() const { return waiters_.size(); }
  /// Whether something was added since the last `take_changes`.
  bool has_news() const;
  std::vector<WantChange> take_changes();

 private:
  WaiterId last_waiter_ = 0;
  std::map<rpki::Digest, std::vector<WaiterId>> waiters_;
  std::vector<WantChange> changes_;
};

}  // namespace mesh
