// The ledger's side of an RRDP repository: builds an update beside the present list of its files,
// and makes it count all at once or not at all.
#pragma once

#include "mesh/ledger/inputs.h"

namespace mesh {

class RepositoryCopy {
 public:
  /// Puts the stored manifests on offer, in place of all that the source has offered so far.
  RepositoryCopy(SourceId id, std::string url, store::Database& database,
                 store::ObjectWriter& objects, Inputs& inputs, const Limits& limits);

  const std::optional<store::RepositoryRecord>& stored() const { return stored_; }

  /// The bytes that its files may take. A stored copy that takes more is dropped.
  void set_room(std::uint64_t bytes);

  /// A snapshot replaces the list.
  void take(const input::BeginUpdate& input);
  input::UpdateFiles::Answer answer(const input::UpdateFiles& query);
  /// The query's state, with the list and its totals filled in, becomes the stored state.
  input::EndUpdate::Answer answer(const input::EndUpdate& query);
  void take(const input::AbandonUpdate& /*input*/) { abandon(); }
  void take(const input::RepositoryState& input);

 private:
  struct Element {
    rpki::RsyncUri uri;
    std::optional<rpki::Digest> old_hash;
    store::Listed entry;
  };

  void abandon();
  void add(const input::UpdateFiles::File& file);
  void apply(const Element& file);
  bool is_better(const rpki::RsyncUri& uri, const rpki::Digest& one, const rpki::Digest& other);
  std::map<rpki::RsyncUri, rpki::Digest> manifests_in(store::ListId list);
  input::Offers replace_list();
  input::Offers patch_list();

  SourceId id_;
  std::string url_;
  store::Database& database_;
  store::ObjectWriter& objects_;
  store::Listings listings_{database_, objects_};
  Inputs& inputs_;
  const Limits& limits_;
  std::uint64_t room_ = 0;
  std::optional<store::RepositoryRecord> stored_;

  // The update under way.
  store::ListId next_ = 0;
  bool whole_ = false;
  /// What the totals will be.
  std::uint64_t files_ = 0;
  std::uint64_t bytes_ = 0;
  std::vector<Element> delta_;
  std::string fault_;
};

}  // namespace mesh
