// Which manifests each source offers now. Offers stay here whatever the gate made of them, so one
// that came too early is taken up when the reason ends, without the source having to change.
#pragma once

#include "mesh/publish/updates.h"
#include "rpki/erik/erik.h"

namespace mesh {

/// A source offered something that no honest relay would.
struct Blame {
  SourceId source;
  std::string reason;
};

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
