// One look at everything that is offered for one CA. It puts each offer to the rule (rule.h), and
// does what follows: fetches what is missing, blames liars, and reports faults.
//
// All newer offers are pursued side by side, so one that is forged or never completes delays none.
#pragma once

#include "mesh/gate/anchors.h"
#include "mesh/gate/ca_tree.h"
#include "mesh/gate/local_objects.h"
#include "mesh/gate/object_checks.h"
#include "mesh/host/alerts.h"

namespace mesh {

/// What every part of the gate works with. The ledger owns all of it.
struct GateParts {
  const Policy& policy;
  const Limits& limits;
  const Step& step;
  const Anchors& anchors;
  const OfferBook& offers;
  store::Database& database;
  LocalObjects& local;
  ObjectChecks& checks;
  WantList& wants;
  PublishedTree& published;
  Alerts& alerts;
  Log& log;
  std::vector<Blame>& blames;
};

/// A publication point that has passed every check.
struct Admitted {
  std::unique_ptr<CheckedManifest> manifest;
  rpki::Crl crl;
  /// The last moment at which the manifest, its EE certificate and its CRL are all valid.
  rpki::Time expires;
  /// The updates that offered it.
  std::vector<Update> updates;
};

class Admission {
 public:
  Admission(const GateParts& parts, Ca& ca);

  /// After a point is admitted the caller installs it and looks again, since the other offers must
  /// now be compared with that. It stops early if it has to wait for a check (object_checks.h).
  std::optional<Admitted> run();
  /// When an offer that is too early becomes valid.
  rpki::Time retry_at() const { return retry_at_; }

 private:
  /// Each with the reason why no folder had it.
  using Missing = std::vector<std::pair<Want, std::string>>;

  Move move_to(const rpki::RsyncUri& uri) const;
  bool is_to_be_restored(const OfferState& offer) const;
  void gather();
  void keep_fetching(std::vector<OfferState> withdrawn);
  void verify(OfferState& offer);
  void blame_liars(OfferState& offer);
  std::optional<Admitted> pursue(OfferState& offer);
  const rpki::Crl* obtain_files(OfferState& offer, bool only_crl);
  Missing missing_files(const OfferState& offer, bool only_crl);

  void await(OfferState& offer, Missing missing);
  Want want_for(const OfferState& offer, const rpki::Digest& hash, Want::Kind kind,
                const rpki::RsyncUri& uri) const;
  void report(OfferState& offer, std::string fault, Level level = Level::warning);
  void refuse(OfferState& offer, const rpki::BadInput& fault);

  const GateParts& parts_;
  Ca& ca_;
  Issuer issuer_;
  /// The last manifest admitted, if offers must follow it.
  const store::HeldManifest* binding_;
  rpki::Time retry_at_ = rpki::Time::max();
};

/// Lets the CA's offers do without the file, where it is not essential. Returns whether one of them
/// now waits for nothing.
bool excuse(Ca& ca, const rpki::Digest& hash, WantList& wants);
/// Returns whether that is news to one of the CA's offers.
bool note_unavailable(Ca& ca, const Unavailable& object, Log& log);

}  // namespace mesh
