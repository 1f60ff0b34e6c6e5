// The admission rule: the five checks of docs/validation.md, in that order. These functions only
// decide. admission.h fetches, waits, blames and reports.
#pragma once

#include "mesh/host/settings.h"
#include "rpki/base/error.h"
#include "rpki/erik/erik.h"
#include "rpki/objects/authority.h"
#include "rpki/objects/manifest.h"
#include "store/db/records.h"

namespace mesh {

// Whether an offered manifest may follow the held one (RFC 9286 section 4.2.1, RFC 9981).

enum class Succession : std::uint8_t {
  replaces,
  /// It is the held one.
  same,
  /// From a source that is behind, which is normal.
  lags,
  conflicts,
};

/// Where the CA's manifest is now, against where the held one was.
enum class Move : std::uint8_t { none, new_directory, new_filename };

/// Whether offers are compared with it: not once it has expired or been forgotten (RFC 9981
/// section 6).
inline bool is_binding(const store::HeldManifest& held, rpki::Time now) {
  return !held.forgotten && now <= held.expires;
}

/// With no held manifest, any replaces it. A reference in the early dialect gives no thisUpdate, so
/// it is judged by its number alone.
Succession compare(const rpki::ManifestRef& offered, const store::HeldManifest* held,
                   Move move = Move::none);

// The single checks on an offered manifest and its CRL, which rule.h puts in order.

/// A fault that no CA's certificate could excuse, so that no honest relay would have offered it.
class Forgery : public rpki::BadInput {
 public:
  using BadInput::BadInput;
};

/// A manifest that is its CA's and in its place.
struct CheckedManifest {
  rpki::RsyncUri uri;
  rpki::ManifestRef ref;
  rpki::ManifestContent content;
  rpki::Validity ee_validity;
  rpki::SerialNumber ee_serial;
  rpki::ManifestFile crl;
  /// Set if its CRL is known to pass `check_crl` too.
  std::optional<rpki::Validity> crl_validity;
  /// What it and its files take in the store, or zero until they are there.
  std::uint64_t stored_bytes = 0;
};

/// The CA that a manifest must be from. With --trust-sources it has no authority.
struct Issuer {
  rpki::KeyId key_id;
  std::shared_ptr<const rpki::Authority> authority;
};

/// These two throw BadInput.
void check_length(const rpki::ManifestContent& manifest, const Limits& limits);
/// `ee_serial` is that of the manifest that lists it.
rpki::Crl check_crl(rpki::ByteView encoded, const std::string& name,
                    const rpki::SerialNumber& ee_serial, const Issuer& issuer);

/// Whether a partition's reference tells the truth about the manifest.
bool agrees(const rpki::ManifestRef& claim, const CheckedManifest& manifest);
constexpr std::string_view misdescribed =
    "differs from the relay's own listing of it, in size, key, number, date or URI";

/// Whether a listed file must be held: on an FQDN that is not carried, only what the chain needs.
inline bool is_needed(std::string_view file_name, bool carried) {
  return carried || file_name.ends_with(".cer") || file_name.ends_with(".crl");
}

/// What the rule needs to know besides the manifest itself.
struct Evidence {
  /// Null if the CA has no held manifest that a new one must follow.
  const store::HeldManifest* held;
  Move move;
  /// Some source offers it with no ManifestRef, or with one that `agrees`.
  bool is_truly_described;
  /// Fetches what the store lacks of the listed files, or with `only_crl` of the CRL. Once they are
  /// there, gives the CRL, which has passed `check_crl`; until then, null.
  std::function<const rpki::Crl*(bool only_crl)> obtain_files;
};

struct Judgement {
  enum class Kind : std::uint8_t { admitted, ignored, too_early, incomplete, conflicts, expired };

  Kind kind;
  std::string reason;
  /// If it is too early, when it becomes valid. If it is admitted, the last moment at which the
  /// manifest, its EE certificate and its CRL are all valid.
  rpki::Time time;
};

/// Check 1, as far as the certificate and its issuer's key decide it. Throws BadInput.
rpki::Authority check_certificate(rpki::ByteView encoded, const rpki::Authority& issuer);
/// Check 1, as far as the issuer's resources decide it. Throws BadInput.
rpki::Authority within_issuer(rpki::Authority certificate, const rpki::Authority& issuer);
/// The rest of check 1, which changes with time and with the issuer's CRL.
std::optional<std::string> chain_fault(const rpki::Authority& certificate,
                                       std::span<const rpki::SerialNumber> revoked, rpki::Time now);
/// Checks 2 and 3, as far as they give the same answer at any time. Throws BadInput.
CheckedManifest check_manifest(rpki::ByteView encoded, const rpki::RsyncUri& found_at,
                               const Issuer& issuer);
/// The rest of checks 2 and 3, and checks 4 and 5. Throws BadInput for a bad CRL.
Judgement judge_offer(const CheckedManifest& manifest, const Evidence& evidence, rpki::Time now);

}  // namespace mesh
