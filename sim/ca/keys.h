// RSA keys for test CAs, and for nothing else: anyone can work them out from the seed.
//
// Generating thousands of keys would take hours, so each is made of four from a short list of
// primes: 35 make 52,000 keys. Such a key (RFC 8017 section 3.2) signs three times as fast as one
// of two primes, and looks the same to a verifier.
#pragma once

#include <memory>

#include "rpki/objects/public_key.h"

namespace sim {

class Key {
 public:
  /// The same arguments always give the same key.
  Key(std::uint64_t seed, std::size_t number);

  /// Finds the primes for the first `count` keys, on all cores.
  static void prepare(std::uint64_t seed, std::size_t count);

  const rpki::KeyId& id() const { return id_; }
  /// SubjectPublicKeyInfo.
  const rpki::Bytes& info() const { return info_; }
  /// PKCS #1 v1.5 with SHA-256. Any thread may sign.
  rpki::Bytes sign(rpki::ByteView message) const;

 private:
  std::uint64_t seed_;
  std::size_t number_;
  rpki::Bytes info_;
  rpki::KeyId id_;
};

}  // namespace sim
