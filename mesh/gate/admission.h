// One look at everything that is offered for one CA: which manifest, if any, takes the held one's
// place, and what must be fetched to find out.
//
// All newer offers are pursued side by side, so one that is forged or never completes delays none.
#pragma once

#include "mesh/gate/ca.h"
#include "mesh/gate/local_objects.h"
#include "mesh/gate/succession.h"
#include "mesh/host/alerts.h"

namespace mesh {

struct Blame {
  SourceId source;
  std::string reason;
};

/// What the gate works with.
struct GateParts {
  const Policy& policy;
  const Limits& limits;
  store::Database& database;
  const OfferBook& offers;
  LocalObjects& local;
  WantList& wants;
  Alerts& alerts;
  Log& log;
  std::vector<Blame>& blames;
};

/// A publication point that has passed every check.
struct Admitted {
  std::unique_ptr<CheckedManifest> manifest;
  rpki::Crl crl;
  /// The first moment at which the manifest, its EE certificate or its CRL ends.
  rpki::Time expires;
};

/// Whether a listed file must be held: on an FQDN that is not carried, only what the chain needs.
bool is_needed(std::string_view file_name, bool carried);

class Admission {
 public:
  /// `issuer` is called only if something has to be verified.
  Admission(const GateParts& parts, Ca& ca, rpki::Time now, std::function<Issuer()> issuer);

  /// After a point is admitted the caller installs it and looks again, since the other offers must
  /// now be compared with that.
  std::optional<Admitted> run();
  /// When an offer that is too early becomes valid.
  std::optional<rpki::Time> retry_at() const { return retry_at_; }

  static void give_up_all(Ca& ca, WantList& wants);
  /// No source has the object with this hash. Returns whether that is news.
  static bool note_unavailable(Ca& ca, const rpki::Digest& hash, std::string_view cause, Log& log);

 private:
  struct Prospect {
    rpki::Digest hash;
    rpki::RsyncUri uri;
    /// None for the held manifest, when no source offers it.
    std::vector<const OfferBook::Entry*> offers;
    std::vector<SourceId> sources;
    OfferState* attempt = nullptr;
  };

  bool is_renamed(const rpki::RsyncUri& uri) const;
  Succession succession(const rpki::ManifestRef& offered, const rpki::RsyncUri& uri) const;
  std::vector<Prospect> gather();
  void verify(Prospect& prospect);
  void blame_liars(Prospect& prospect);
  std::optional<Admitted> pursue(Prospect& prospect);
  bool is_current(Prospect& prospect, std::string_view part, const rpki::Validity& validity);
  bool has_files(Prospect& prospect, bool crl_only);

  void await(Prospect& prospect, std::vector<std::pair<Want, std::string>> missing);
  Want want_for(const Prospect& prospect, const rpki::Digest& hash, Want::Kind kind,
                const rpki::RsyncUri& uri) const;
  void report(const Prospect& prospect, std::string fault, Level level = Level::warning);
  void refuse(Prospect& prospect, std::string fault);

  const GateParts& parts_;
  Ca& ca_;
  rpki::Time now_;
  std::function<Issuer()> issuer_;
  /// The held manifest, while offers are compared with it.
  const store::HeldManifest* binding_;
  std::optional<rpki::Time> retry_at_;
};

}  // namespace mesh
