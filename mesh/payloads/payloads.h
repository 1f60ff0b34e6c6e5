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

#include "mesh/payloads/attestation.h"
#include "mesh/payloads/chain_change.h"
#include "mesh/payloads/shared_rows.h"

namespace mesh {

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
