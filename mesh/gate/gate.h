// The one gate. Sources only offer manifests and supply bytes by hash; this decides, the same for
// all of them, which publication points are served. Work follows the change: an event queues the
// CAs that it touches, and `run` judges those alone.
#pragma once

#include "mesh/gate/admission.h"
#include "mesh/gate/anchors.h"
#include "mesh/gate/trusted_sources.h"

namespace mesh {

/// Hears the gate's verdicts. Several CAs may serve one manifest, so each call counts.
struct Verdicts {
  std::function<void(const CheckedManifest&)> serve;
  std::function<void(const rpki::Digest& manifest)> withdraw;
};

class Gate {
 public:
  Gate(const GateParts& parts, const Anchors& anchors, Verdicts verdicts);

  void on_offer(const Offer& offer, OfferBook::News news);
  void on_withdrawn(const rpki::RsyncUri& uri);
  void on_arrived(WaiterId waiter, const rpki::Digest& hash);
  void on_unavailable(WaiterId waiter, const rpki::Digest& hash, std::string_view cause);
  /// A folder may now have files that were missing.
  void on_rescan();
  /// The records are already marked in the store.
  void on_forgotten(std::span<const store::HeldManifest> records);

  /// For a client without TALs, once it has the relays' trees for these FQDNs. With no chain to say
  /// that a CA has gone or that a manifest is forged, it lets go of what no relay offers any more,
  /// unless the signature is known to be good and the relays are merely behind.
  void drop_unoffered(const std::set<rpki::Fqdn>& fqdns);
  /// How many sources offer what the CA serves; one more if its key is certified.
  std::size_t support(const Ca& ca) const;

  /// Judges at most `most` CAs. The verdicts are whole only when no work is left.
  void run(rpki::Time now, std::size_t most);
  bool has_work() const { return cas_.has_work() || (trusted_ && trusted_->has_work()); }
  std::optional<rpki::Time> next_wake(rpki::Time now) const;
  /// Whether a CA that was served under its last certificate is fetching its manifest for the new.
  bool in_transition() const { return !in_transition_.empty(); }
  /// Counts admissions, to show progress.
  std::uint64_t admitted() const { return admitted_; }

  CaTree& chain() { return cas_; }
  const CaTree& chain() const { return cas_; }

 private:
  void follow_anchors(rpki::Time now);

  void judge(Ca& ca, rpki::Time now);
  bool has_valid_certificate(Ca& ca, rpki::Time now);
  void check_certificate(Ca& ca);
  std::optional<std::string> current_fault(Ca& ca, rpki::Time now);
  std::optional<rpki::Time> choose_point(Ca& ca, rpki::Time now);
  void install(Ca& ca, Admitted point);
  void update_children(Ca& ca, const CheckedManifest& manifest, rpki::Crl crl);
  void note_waiting(const Ca& ca);
  void clear_conflicts(const Ca& ca);

  Issuer issuer_of(const Ca& ca);
  std::size_t offers_of_held(const Ca& ca) const;
  void drop_held(Ca& ca);
  void stop_serving(Ca& ca);
  void retire(Ca& ca);
  void remove(Ca& ca);
  const rpki::Verifier& verifier_for(const rpki::PublicKey& key);

  GateParts parts_;
  const Anchors& anchors_;
  Verdicts verdicts_;
  CaTree cas_;
  /// For each TAL.
  std::map<std::size_t, Ca*> roots_;
  /// With --trust-sources, in place of the roots.
  std::optional<TrustedSources> trusted_;
  std::set<WaiterId> stuck_;
  std::set<WaiterId> in_transition_;
  /// A parent's key, and its child's: what judging a run of siblings uses in turn.
  std::deque<rpki::Verifier> verifiers_;
  std::uint64_t admitted_ = 0;
};

}  // namespace mesh
