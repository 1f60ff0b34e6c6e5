// Judges the files of served CAs. A file is examined only if neither the CA's last point nor the
// store has findings on it, and many are examined at once, on all cores.
#pragma once

#include <deque>

#include "mesh/host/log.h"
#include "mesh/host/settings.h"
#include "mesh/payloads/payloads.h"
#include "store/base/parallel.h"
#include "store/db/objects.h"

namespace mesh {

/// Sealed records for `ObjectWriter::save_findings`, by the hash of their object.
using NewFindings = std::vector<std::pair<rpki::Digest, rpki::Bytes>>;

/// What the payload stage's thread works with.
struct PayloadTools {
  store::Database& database;
  const Settings& settings;
  Log& log;
  /// Called after each batch of work. It may throw to end the work.
  std::function<void(NewFindings)> keep;
};

/// Two CAs with the same home can take over each other's findings.
rpki::Digest home_of(const ServedCa& ca);

/// A CA that weighs more is always left out.
inline std::uint64_t most_for_one_ca(const PayloadTools& tools) {
  return tools.settings.limits.payloads / 4;
}

/// It keeps no more than `max-payloads`, and marks the CAs after that as left out.
class CaJudge {
 public:
  CaJudge(const PayloadTools& tools, std::span<const TalPayloads> tals, rpki::Time now)
      : tools_(tools), tals_(tals), now_(now), pool_(tools.settings.check_threads) {}

  /// `earlier` is null, or has the same home and outlives the judge. These two throw StoreError.
  void add(ServedCa ca, const CaPayloads* earlier);
  /// In the order in which they were added.
  std::vector<CaRow> finish();
  std::uint64_t examined() const { return examined_; }

 private:
  struct File {
    rpki::ManifestFile listed;
    rpki::Bytes attestation;
    /// As it was on the earlier point.
    std::string_view known_fault;
    bool is_newly_examined = false;
  };
  struct Draft {
    ServedCa ca;
    Issuer issuer;
    /// They keep their places while the crew writes to them.
    std::deque<File> files;
    /// What its first files have come to.
    std::size_t files_weighed = 0;
    std::uint64_t weight = 0;
  };

  rpki::Bytes read(const rpki::Digest& hash);
  void learn_of(File& file, AttestationKind kind, const Draft& draft);
  static void weigh(Draft& draft);
  void finish_batch();
  CaPayloads judge_files(Draft& draft, NewFindings& findings);

  const PayloadTools& tools_;
  std::span<const TalPayloads> tals_;
  rpki::Time now_;
  std::optional<store::ReadTransaction> reading_;
  std::deque<Draft> batch_;
  std::size_t batch_bytes_ = 0;
  /// Of the files that the crew has yet to examine.
  std::size_t queued_bytes_ = 0;
  std::uint64_t examined_ = 0;
  std::uint64_t weight_kept_ = 0;
  std::vector<CaRow> done_;
  /// After what its jobs write to.
  store::ThreadPool pool_;
};

}  // namespace mesh
