// The answers to Erik requests, apart from how HTTP carries them. One for each serving thread.
#pragma once

#include "mesh/tree/view.h"
#include "store/db/store.h"

namespace mesh {

struct Answer {
  enum class Kind : std::uint8_t { not_ready, not_found, immutable, mutable_content };

  Kind kind = Kind::not_found;
  rpki::Bytes body;
  /// Names the content, for the ETag. For an object it is the hash.
  rpki::Digest version;
  std::string_view media_type;
  /// With the list of heads: changes when the trust anchors do, so that one poll covers both.
  std::string anchors_tag;
  /// The same for the statement of freshness; empty if the relay makes none.
  std::string freshness_tag;
};

class Responder {
 public:
  Responder(const ViewCell& cell, std::shared_ptr<store::Store> store);

  /// Whether `answer` is the one to ask for this path.
  static bool serves(std::string_view path);

  /// Takes up the newest view, and returns whether it is a new one.
  bool refresh();
  const View& view() const { return *view_; }

  /// These throw StoreError.
  Answer answer(std::string_view path);
  store::Database& reader();

  /// The answers that `work` asks for share one read transaction, as long as the view is the same.
  void answer_together(const std::function<void()>& work);

 private:
  Answer object(const rpki::Digest& hash, Answer::Kind kind);
  Answer index(std::string_view path);
  Answer segment_index(std::string_view name) const;

  const ViewCell& cell_;
  std::shared_ptr<store::Store> store_;
  std::uint64_t version_ = 0;
  std::shared_ptr<const View> view_;
  std::shared_ptr<store::Database> reader_;
  std::uint64_t reader_generation_ = 0;
  bool shares_transaction_ = false;
  std::optional<store::ReadTransaction> transaction_;
};

/// A short name for a list of trust anchors.
std::string tag_of(const std::vector<store::Anchor>& anchors);

// The content of a snapshot or a segment, as it stands in one view.

struct Bulk {
  /// The same for every spelling of its path.
  std::string name;
  /// Changes when the content does.
  rpki::Digest version;
  /// A snapshot has the index that it is of; a segment has its log.
  std::optional<rpki::Digest> index;
  Segment segment;

  /// Visits each object until `visit` returns false. Every object is read by itself, so that no
  /// transaction stays open. Throws StoreError.
  void for_each_object(store::Database& database,
                       const std::function<bool(rpki::ByteView)>& visit) const;
};

/// Empty unless the path is that of a snapshot or segment that the view has.
std::optional<Bulk> find_bulk(const View& view, std::string_view path);

}  // namespace mesh
