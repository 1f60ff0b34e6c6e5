// Tells a CA's own manifest from a forgery, and finds the keys above it.
//
// This is not validation, which the validator does next: dates, revocation and resources are not
// looked at. A key identifier is the hash of its key, so any certificate for that key will do to
// check a signature, wherever it came from. An AIA is often out of date, so it only says where to
// look first among the validator's files. What is not there, the relays hand over.
#pragma once

#include <deque>
#include <list>

#include "node/client/trust_anchors.h"
#include "rpki/objects/certificate.h"

namespace node {

class Issuers {
 public:
  enum class Signed : std::uint8_t { falsely, by_unknown_key, by_its_ca };

  struct Ancestry {
    /// Its issuer's, and each that has signed a certificate for one of these.
    std::set<rpki::KeyId> keys;
    /// One of them is a TAL's, or is self-signed.
    bool has_root = false;
    /// Of the best trust anchor among them.
    std::size_t weight = 0;
  };

  Issuers(Relays& relays, const Mirror& mirror, TrustAnchors& anchors)
      : relays_(relays), mirror_(mirror), anchors_(anchors) {}

  /// A key that these two do not find is looked for by the next `search`.
  Signed signature_of(const rpki::Certificate& ee);
  Ancestry ancestry_of(const rpki::Certificate& ee);
  /// Looks further for the missing keys: at the relays, and when they `are_asked`, in all the
  /// validator's files. Returns whether there was anywhere left to look.
  bool search(bool are_asked);
  /// A search may queue more keys than are asked for at once. Returns whether any were left.
  bool ask_queued();

  /// Whether one parent has given the same resources to both their issuers, as in a key rollover.
  bool have_one_holder(const rpki::Certificate& one, const rpki::Certificate& other);
  /// Makes known a certificate that is among the downloads, or at `uri`.
  void add_place(const rpki::RsyncUri& uri, rpki::ByteView certificate);
  /// Everywhere that the validator has, or is about to get, a certificate for the key.
  std::set<rpki::RsyncUri> places_of(const rpki::KeyId& key);

 private:
  struct Link {
    rpki::Certificate certificate;
    bool is_verified = false;
  };

  std::optional<rpki::PublicKey> issuer_key(const rpki::Certificate& certificate);
  std::list<Link>& links_for(const rpki::KeyId& key, const std::optional<rpki::RsyncUri>& hint);
  void learn(rpki::ByteView certificate);
  void ask(const rpki::KeyId& key);

  Relays& relays_;
  const Mirror& mirror_;
  TrustAnchors& anchors_;
  std::map<rpki::KeyId, std::list<Link>> links_;
  std::set<rpki::Digest> learned_;
  std::set<rpki::RsyncUri> hints_read_;
  std::map<rpki::KeyId, std::map<rpki::RsyncUri, rpki::Digest>> places_;
  std::set<rpki::KeyId> missing_;
  std::deque<rpki::KeyId> queued_;
  std::set<rpki::KeyId> asked_;
  bool has_read_all_files_ = false;
};

}  // namespace node
