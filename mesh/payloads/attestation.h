// The checks on one ROA, ASPA or router certificate, which this folder calls an *attestation*.
//
// As in the gate, they come in two parts. `examine` is costly, and depends only on the file, its
// place and its issuer's key and name, so it is done once. `judge` is cheap, and is done again
// whenever the issuer's CRL or resources change, or a date passes.
#pragma once

#include "mesh/gate/findings.h"
#include "rpki/base/payloads.h"

namespace mesh {

enum class AttestationKind : std::uint8_t { roa, aspa, router_certificate };
constexpr std::array<std::string_view, 3> attestation_names{"roa", "aspa", "router-certificate"};

/// What attestations say.
struct Statements {
  std::vector<rpki::Vrp> vrps;
  std::vector<rpki::Aspa> aspas;
  std::vector<rpki::RouterKey> router_keys;
};

/// What `examine` has found.
struct Attestation {
  static Attestation decode(rpki::ByteView fields);
  rpki::Bytes encode() const;
  /// As far as that can be told, even if it is not valid.
  Statements statements() const;

  AttestationKind kind = AttestationKind::roa;
  /// Why it can never be valid. Empty if it can.
  std::string defect;
  /// Of its EE certificate.
  rpki::SerialNumber serial;
  rpki::Validity validity;
  rpki::Resources resources;
  /// The eContent; for a router, its key's identifier and then the key.
  rpki::Bytes content;
};

/// Empty for a file that cannot be one. A .cer file may still turn out to be a CA's certificate.
std::optional<AttestationKind> kind_by_name(std::string_view file_name);

Attestation examine(AttestationKind kind, rpki::ByteView encoded, const rpki::RsyncUri& found_at,
                    const rpki::Authority& issuer);

/// Why it is not valid now. Empty if it is.
std::string judge(const Attestation& attestation, const rpki::Authority& issuer,
                  const rpki::Crl& crl, rpki::Time now);

}  // namespace mesh
