// Tells when all that a source brought in one go has been dealt with.
//
// An *update* is one state of a source: a peer's heads, a run of deltas, a scan of a folder. It has
// the number of the ledger's step in which it came. It is *finished* when each manifest that the
// source offered by then is admitted, is refused, or cannot be had. Later updates have higher
// numbers, so a source that keeps changing does not keep an earlier one from finishing.
#pragma once

#include <map>
#include <set>

#include "mesh/host/runtime.h"
#include "rpki/erik/erik.h"

namespace mesh {

using SourceId = std::uint32_t;
using UpdateNumber = std::uint64_t;
constexpr UpdateNumber no_update = std::numeric_limits<UpdateNumber>::max();

struct Update {
  SourceId source;
  UpdateNumber number;

  auto operator<=>(const Update&) const = default;
};

/// The work that is outstanding at one moment.
class Backlog {
 public:
  explicit Backlog(const std::set<SourceId>& sources) : sources_(sources) {}

  /// Something of this update has yet to be read, fetched or served. Returns whether that is news.
  bool add(const Update& update);

  bool is_outstanding(const Update& update) const;
  /// Never, for a source that has gone.
  bool is_finished(const Update& update) const;
  bool is_any_finished(std::span<const Update> updates) const;
  /// Whether every source's updates up to this number are.
  bool is_finished_up_to(UpdateNumber number) const;

 private:
  const std::set<SourceId>& sources_;
  std::map<SourceId, UpdateNumber> oldest_;
};

class Updates {
 public:
  void set_time(Instant now) { now_ = now; }
  void end_step() { ++current_; }
  UpdateNumber current() const { return current_; }
  Instant now() const { return now_; }

  void add_source(SourceId source) { sources_.insert(source); }
  void remove_source(SourceId source) { sources_.erase(source); }

  /// `update` offered a manifest that is passed over for a newer one, which came with `later`. What
  /// the first would have brought may have moved on since, so it is finished only when one of those
  /// is.
  void defer(const Update& update, std::vector<Update> later);
  bool has_many_deferrals() const { return deferrals_.size() > 256; }

  Backlog new_backlog() const { return Backlog(sources_); }
  /// Adds what follows from the deferrals. Returns whether that was anything new.
  bool add_deferred(Backlog& backlog) const;
  void forget_deferrals_that_are_over(const Backlog& backlog);

 private:
  bool are_awaited(const std::vector<Update>& later, const Backlog& backlog) const;

  UpdateNumber current_ = 1;
  Instant now_{};
  std::set<SourceId> sources_;
  std::set<std::pair<Update, std::vector<Update>>> deferrals_;
};

// Which manifests each source offers now. Offers stay here whatever the gate made of them, so one
// that came too early is taken up when the reason ends, without the source having to change.

struct Offer {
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

  static Key key_of(const Offer& offer);

  std::map<Key, std::vector<Entry>> entries_;
};

}  // namespace mesh
