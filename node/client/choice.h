// The rules for choosing between versions of publication points.
//
// The validator sees only one version of each file. So a relay must not be able to displace or
// delete a current file by a manifest that no CA under that file's trust anchor has signed. Where
// these rules cannot tell, they say so, and the directory is left to the real rsync.
#pragma once

#include "node/client/issuers.h"
#include "node/client/layout.h"

namespace node {

enum class Choice : std::uint8_t { keep, replace, cannot_tell };

class Chooser {
 public:
  Chooser(Relays& relays, const Mirror& mirror, const TrustAnchors& anchors, Issuers& issuers)
      : relays_(relays), mirror_(mirror), anchors_(anchors), issuers_(issuers) {}

  /// Whether `offered` is to take the place of its rival `standing`.
  Choice choose(Version& offered, Version& standing, const Layout& layout);
  /// Whether its parent is known to list no certificate for its key any more.
  bool is_dropped(Version& version, const Layout& layout);
  Issuers::Signed signature_of(Version& version);
  Issuers::Ancestry ancestry_of(Version& version);
  /// Null if it is no sound manifest for its place.
  const rpki::Certificate* ee_of(Version& version);
  std::optional<rpki::Bytes> read(const rpki::RsyncUri& uri, const rpki::Digest& hash) const;

 private:
  Choice choose_within_ca(Version& offered, Version& standing);

  Relays& relays_;
  const Mirror& mirror_;
  const TrustAnchors& anchors_;
  Issuers& issuers_;
};

}  // namespace node
