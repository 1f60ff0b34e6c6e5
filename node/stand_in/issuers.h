// Tells a CA's own manifest from a forgery, by following signatures up towards a trust anchor.
//
// This is not validation, which the validator does next: dates, revocation and resources are not
// looked at. It answers only whether a relay could have made the manifest up. A key identifier is
// the hash of its key, so a certificate may come from anywhere; the work is in finding it. The AIA
// of an object says where its issuer's certificate is, but is often wrong, so it is only a hint.
#pragma once

#include "node/stand_in/trust_anchors.h"
#include "rpki/objects/manifest.h"

namespace node {

class Issuers {
 public:
  enum class Signed : std::uint8_t { falsely, by_unknown_key, by_its_ca };
  /// How hard to look for a certificate. Each includes those before it.
  enum class Search : std::uint8_t {
    /// At the hint, among the validator's files and those that this call has met.
    named_file,
    /// Among all such files on the hint's host.
    files_at_hand,
    /// At the hint, on the relays.
    named_on_relays,
    /// Among all that the relays have of the hint's host.
    everywhere,
  };

  Issuers(Catalogue& catalogue, TrustAnchors& anchors, const Notes& notes)
      : catalogue_(catalogue), anchors_(anchors), notes_(notes) {}

  /// Makes known a certificate that a manifest lists, and that Catalogue::read can give.
  void add_listed(const rpki::RsyncUri& uri, const rpki::Digest& hash, rpki::Time this_update);
  /// The thisUpdate of the latest such manifest that lists the certificate of `ee`'s CA.
  rpki::Time last_listed(const rpki::Certificate& ee) const;

  Signed check_signature(const rpki::Certificate& ee, Search search);
  /// The weightiest trust anchor under which the CA that issued `ee` may publish a manifest at
  /// `place`; null if there is none.
  const TrustAnchors::Anchor* anchor_of(const rpki::Certificate& ee, const rpki::RsyncUri& place);

 private:
  using Anchor = TrustAnchors::Anchor;

  /// The key of whoever issued `certificate`.
  const rpki::PublicKey* issuer_key(const rpki::Certificate& certificate, Search search);
  const Anchor* anchor_above(const rpki::Certificate& certificate, Search search);
  const std::vector<rpki::Certificate>& certificates_of_issuer(const rpki::Certificate& certificate,
                                                               Search search);
  void index(const rpki::RsyncUri& uri, const rpki::Bytes& bytes);
  void index_host(const rpki::Fqdn& host);
  using Offered = std::vector<std::pair<const rpki::RsyncUri*, const ManifestVersion*>>;
  Offered fetch_manifests(const rpki::Fqdn& host, const std::optional<rpki::RsyncUri>& only);
  void fetch_listed(const rpki::Fqdn& host, const std::optional<rpki::RsyncUri>& only);
  void learn(const rpki::KeyId& key, const rpki::Bytes& bytes);

  Catalogue& catalogue_;
  TrustAnchors& anchors_;
  const Notes& notes_;
  std::map<rpki::RsyncUri, std::set<rpki::Digest>> listed_;
  std::map<rpki::RsyncUri, rpki::Time> last_listed_;
  /// Listed on manifests that were fetched only to find a certificate.
  std::set<rpki::Digest> fetched_;
  /// Where a certificate for each key has been seen.
  std::map<rpki::KeyId, std::set<rpki::RsyncUri>> index_;
  /// Each search is made once: its kind, and the host or URI that it was for.
  std::set<std::pair<Search, std::string>> searched_;
  std::set<rpki::Digest> learned_;
  std::map<rpki::KeyId, std::vector<rpki::Certificate>> certificates_;
  std::map<std::tuple<rpki::KeyId, rpki::RsyncUri, Search>, const Anchor*> anchors_above_;
};

}  // namespace node
