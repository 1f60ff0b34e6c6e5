// The payloads of one served tree: its VRPs, ASPAs and router keys.
//
// This folder is a stage after the commit. It follows the ledger's ChainChanges on a thread of its
// own (stage.h), reads the listed files from the store, and checks them (attestation.h). From the
// last Payloads and one change, it makes the next (revision.h). Nothing that is relayed depends on
// it or waits for it.
//
// A Payloads is immutable, so any thread may read it (reader.h). It shares with the one before it
// all that has not changed.
#pragma once

#include <algorithm>
#include <functional>
#include <iterator>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "mesh/payloads/attestation.h"
#include "mesh/payloads/chain_change.h"

namespace mesh {

/// A sorted set whose copies share all that they have in common. So a copy of a million rows, and a
/// small edit to it, take microseconds, and other threads can go on reading the original.
template <typename Row>
class SharedRows {
 public:
  /// It must not outlive the set.
  class Cursor {
   public:
    explicit Cursor(const SharedRows& rows) : rows_(&rows) {}
    /// At the first row that is not less than `row`.
    Cursor(const SharedRows& rows, const Row& row) : rows_(&rows) {
      const auto chunk = std::ranges::partition_point(
          rows.chunks_, [&](const auto& each) { return each->back() < row; });
      chunk_ = static_cast<std::size_t>(chunk - rows.chunks_.begin());
      if (chunk == rows.chunks_.end()) return;
      index_ = static_cast<std::size_t>(std::lower_bound((*chunk)->begin(), (*chunk)->end(), row) -
                                        (*chunk)->begin());
    }

    /// Null at the end.
    const Row* get() const {
      return chunk_ < rows_->chunks_.size() ? &(*rows_->chunks_[chunk_])[index_] : nullptr;
    }
    void advance() {
      if (++index_ == rows_->chunks_[chunk_]->size()) skip_chunk();
    }
    void skip_chunk() {
      ++chunk_;
      index_ = 0;
    }

   private:
    const SharedRows* rows_;
    std::size_t chunk_ = 0;
    std::size_t index_ = 0;
  };

  template <typename Visit>
  void for_each(const Visit& visit) const {
    for (const auto& chunk : chunks_) std::ranges::for_each(*chunk, std::cref(visit));
  }

  /// The first row that is not less than `row`, or null.
  const Row* lower_bound(const Row& row) const { return Cursor(*this, row).get(); }

  /// Visits, in order, each row that only one of the two has. What they share costs next to
  /// nothing.
  template <typename Visit>
  void for_each_difference(const SharedRows& other, const Visit& visit) const {
    for (Cursor ours(*this), theirs(other); ours.get() != nullptr || theirs.get() != nullptr;) {
      const Row* our = ours.get();
      const Row* their = theirs.get();
      if (our == their) {
        ours.skip_chunk();
        theirs.skip_chunk();
      } else if (their == nullptr || (our != nullptr && *our < *their)) {
        visit(*our);
        ours.advance();
      } else if (our == nullptr || *their < *our) {
        visit(*their);
        theirs.advance();
      } else {
        ours.advance();
        theirs.advance();
      }
    }
  }

  /// Both lists are sorted.
  void edit(std::span<const Row> removed, std::span<const Row> added) {
    const std::vector<std::shared_ptr<const Chunk>> old = std::exchange(chunks_, {});
    for (const auto& chunk : old) {
      const bool is_last = chunk == old.back();
      const auto gone = split_off(removed, chunk->back(), is_last);
      const auto come = split_off(added, chunk->back(), is_last);
      if (gone.empty() && come.empty()) {
        chunks_.push_back(chunk);
        continue;
      }
      Chunk kept;
      std::set_difference(chunk->begin(), chunk->end(), gone.begin(), gone.end(),
                          std::back_inserter(kept));
      Chunk merged;
      std::merge(kept.begin(), kept.end(), come.begin(), come.end(), std::back_inserter(merged));
      append(merged);
    }
    append(added);
  }

 private:
  using Chunk = std::vector<Row>;

  static constexpr std::size_t chunk_rows = 512;

  /// Takes from `rows` those that belong in the chunk that ends with `last`.
  static std::span<const Row> split_off(std::span<const Row>& rows, const Row& last, bool all) {
    const std::span<const Row> front(
        rows.begin(), all ? rows.end() : std::upper_bound(rows.begin(), rows.end(), last));
    rows = rows.subspan(front.size());
    return front;
  }

  void append(std::span<const Row> rows) {
    while (!rows.empty()) {
      const auto some = rows.first(rows.size() < chunk_rows * 2 ? rows.size() : chunk_rows);
      chunks_.push_back(std::make_shared<const Chunk>(some.begin(), some.end()));
      rows = rows.subspan(some.size());
    }
  }

  /// None is empty.
  std::vector<std::shared_ptr<const Chunk>> chunks_;
};

/// A file on a manifest that may be an attestation. It points into its CaPayloads.
struct JudgedFile {
  std::string_view name;
  rpki::Digest hash;
  /// Why it is not valid. Empty if it is.
  std::string_view fault;
  /// For `Attestation::decode`. Empty for a CA's certificate.
  rpki::ByteView attestation;
};

/// Attestations, by their kind.
struct AttestationCounts {
  std::array<std::int64_t, attestation_names.size()> valid{};
  std::array<std::int64_t, attestation_names.size()> invalid{};
};

constexpr std::string_view too_many_payloads =
    "gives no payload, since its branch of the RPKI has too many (max-payloads)";

/// What one CA has issued.
struct CaPayloads {
  /// In order of name.
  std::vector<JudgedFile> files() const;
  bool has_invalid() const { return counts.invalid != AttestationCounts().invalid; }

  CaPayloads left_out() const { return {.ca = ca, .weight = weight, .is_left_out = true}; }

  ServedCa ca;
  /// There are hundreds of thousands of files, so each CA's are packed into one run of bytes.
  rpki::Bytes packed_files;
  AttestationCounts counts;
  /// What it counts for against `max-payloads`. One that is left out has no files here.
  std::uint64_t weight = 0;
  bool is_left_out = false;
  /// When one of them next becomes valid or expires.
  rpki::Time next_edge = rpki::Time::max();
};

void pack(rpki::der::Writer& out, const JudgedFile& file);

struct CaRow {
  bool operator<(const CaRow& other) const { return id < other.id; }

  CaId id = 0;
  std::shared_ptr<const CaPayloads> payloads;
};

/// One CA's word for one payload.
template <typename Payload>
struct PayloadRow {
  auto operator<=>(const PayloadRow&) const = default;

  Payload payload;
  std::size_t tal = 0;
  CaId ca = 0;
  /// Of its own certificate. Those above it are left out, or one reissue would touch many rows.
  rpki::Time expires;
};

template <typename Payload>
using PayloadRows = SharedRows<PayloadRow<Payload>>;

struct TalPayloads {
  /// An AS0 TAL makes routes invalid whenever a registry errs, so its VRPs are left out.
  bool is_as0() const { return vrps > 0 && vrps == as0_vrps; }

  std::string name;
  std::shared_ptr<const rpki::Constraints> constraints;
  /// Where its trust anchor last published.
  std::optional<Repository> repository;
  AttestationCounts counts;
  /// Each counts once, however many ROAs have it.
  std::int64_t vrps = 0;
  std::int64_t as0_vrps = 0;
};

struct VrpHistory;

struct Payloads {
  /// Null if it is not served.
  const CaPayloads* find(CaId ca) const;
  /// The last moment at which the CA and all above it are valid.
  rpki::Time expiry_of(CaId ca) const;

  /// The last ChainChange that it reflects, and whether the tree was whole then.
  std::uint64_t chain_change = 0;
  bool is_whole = false;
  /// Rises with each Payloads that a node makes.
  std::uint64_t revision = 0;
  /// How many files have been examined since the start.
  std::uint64_t examined = 0;
  /// By the system's clock, whatever time validity is judged at.
  rpki::Time made_at;
  /// No CA's `next_edge` is earlier.
  rpki::Time next_edge = rpki::Time::max();
  /// No CA expires earlier.
  rpki::Time first_expiry = rpki::Time::max();

  /// Of all CAs, left out or not.
  std::uint64_t weight = 0;
  SharedRows<CaRow> cas;
  std::tuple<PayloadRows<rpki::Vrp>, PayloadRows<rpki::Aspa>, PayloadRows<rpki::RouterKey>> rows;
  std::vector<TalPayloads> tals;
  /// Each counts once, however many trust anchors it is under. The second is without AS0 TALs'.
  std::int64_t all_vrps = 0;
  std::int64_t vrps = 0;
  /// They are applied as the payloads are read. Null for none.
  std::shared_ptr<const rpki::Exceptions> exceptions;
  /// Null until there has been a whole set.
  std::shared_ptr<const VrpHistory> history;
};

}  // namespace mesh
