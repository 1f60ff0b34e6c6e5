// Runs the costly parts of the rule, which parse an object and check its signatures: never twice
// for one object (findings.h), and for many CAs at once on all cores.
//
// So an answer may take two calls. The first gives nothing, and starts the check. The gate goes on
// to other CAs, calls `run`, and judges those CAs again. The checks are pure functions, so the
// number of threads changes no outcome.
#pragma once

#include <variant>

#include "mesh/gate/findings.h"
#include "store/base/parallel.h"

namespace mesh {

class ObjectChecks {
 public:
  ObjectChecks(store::ObjectWriter& objects, const Settings& settings)
      : objects_(objects),
        release_(settings.release),
        shared_(settings.shared_checks),
        pool_(settings.check_threads) {}

  // These three throw the BadInput of the check that they are named for.

  std::optional<rpki::Authority> certificate(const rpki::Digest& hash,
                                             const std::shared_ptr<const rpki::Authority>& issuer);
  std::optional<CheckedManifest> manifest(const rpki::Digest& hash, rpki::Bytes encoded,
                                          const rpki::RsyncUri& found_at, const Issuer& issuer);
  /// The CRL must be in the store. Its serial numbers are left out unless the manifest lists a
  /// certificate.
  std::optional<rpki::Crl> crl(const CheckedManifest& manifest, const Issuer& issuer);
  /// What a manifest and those of its files that are there take in the store.
  std::uint64_t stored_bytes(std::uint64_t manifest_size, const rpki::ManifestContent& manifest);
  /// Sets `stored_bytes`, for a manifest that has passed and whose files have come.
  void weigh(CheckedManifest& manifest, const rpki::Crl& crl, const Issuer& issuer);

  /// Counts the calls that have given nothing.
  std::uint64_t unanswered() const { return unanswered_; }
  /// Counts the checks that have been run.
  std::uint64_t done() const { return done_; }
  void run();
  void forget_answers();

 private:
  using Answer = std::variant<std::exception_ptr, rpki::Authority, CheckedManifest, rpki::Crl>;
  struct Question {
    /// The value of `runs_` when it was first asked. The answer may be read once that has risen.
    std::uint64_t asked_in = 0;
    Answer answer;
  };

  /// The fields of the stored record, unless the question is being answered afresh.
  std::optional<rpki::Bytes> recall(const rpki::Digest& question, const RecordSubject& subject);
  template <typename Value>
  std::optional<Value> ask(const rpki::Digest& question, const std::function<rpki::Bytes()>& read,
                           std::function<Answer(rpki::ByteView)> check);

  store::ObjectWriter& objects_;
  std::string release_;
  std::shared_ptr<SharedChecks> shared_;
  std::map<rpki::Digest, Question> answers_;
  /// After what its jobs write to.
  store::ThreadPool pool_;
  std::uint64_t runs_ = 0;
  std::size_t queued_bytes_ = 0;
  std::uint64_t unanswered_ = 0;
  std::uint64_t done_ = 0;
};

}  // namespace mesh
