// RSA public keys and the signatures made with them (RFC 7935).
#pragma once

#include <memory>

#include "rpki/base/digest.h"

struct evp_pkey_ctx_st;

namespace rpki {

struct Signature {
  /// The SHA-256 of what was signed.
  Digest message;
  Bytes value;
};

/// A 2048-bit RSA key with exponent 65537: the only kind that the RPKI has.
class PublicKey {
 public:
  /// From a DER SubjectPublicKeyInfo. Throws BadInput.
  explicit PublicKey(ByteView subject_public_key_info);

  /// The SubjectPublicKeyInfo of the key with this modulus.
  static Bytes info_for(ByteView modulus);

  const KeyId& id() const { return id_; }
  ByteView modulus() const { return modulus_; }

  bool operator==(const PublicKey&) const = default;

 private:
  std::array<std::uint8_t, 256> modulus_{};
  KeyId id_;
};

/// A key made ready for use. That costs as much as a check, so keep one for a run of signatures.
class Verifier {
 public:
  explicit Verifier(const PublicKey& key);

  const PublicKey& key() const { return key_; }
  bool verifies(const Signature& signature) const;

 private:
  PublicKey key_;
  std::shared_ptr<evp_pkey_ctx_st> context_;
};

/// One of the calling thread's two latest. It is valid until the call after the next.
const Verifier& verifier_for(const PublicKey& key);

}  // namespace rpki
