#include "rpki/objects/public_key.h"

#include <bit>
#include <list>

#include <openssl/core_names.h>
#include <openssl/rsa.h>

#include "rpki/base/der.h"
#include "rpki/base/envelope.h"
#include "rpki/base/error.h"
#include "rpki/base/openssl.h"

namespace rpki {
namespace {

constexpr auto rsa_encryption = oid::of<0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 0x01, 0x01, 0x01>;
constexpr unsigned rsa_exponent = 65537;

Owned<EVP_PKEY, EVP_PKEY_free> to_openssl_key(const PublicKey& key) {
  // Making this context looks the algorithm up under a lock, so each thread keeps its own.
  thread_local const Owned<EVP_PKEY_CTX, EVP_PKEY_CTX_free> importer(
      EVP_PKEY_CTX_new_from_name(nullptr, "RSA", nullptr));

  Bytes modulus = to_bytes(key.modulus());
  if constexpr (std::endian::native == std::endian::little) std::ranges::reverse(modulus);
  unsigned exponent = rsa_exponent;
  std::array parameters{
      OSSL_PARAM_construct_BN(OSSL_PKEY_PARAM_RSA_N, modulus.data(), modulus.size()),
      OSSL_PARAM_construct_uint(OSSL_PKEY_PARAM_RSA_E, &exponent), OSSL_PARAM_construct_end()};
  EVP_PKEY* made = nullptr;
  check_openssl(
      EVP_PKEY_fromdata_init(importer.get()) == 1 &&
          EVP_PKEY_fromdata(importer.get(), &made, EVP_PKEY_PUBLIC_KEY, parameters.data()) == 1,
      "EVP_PKEY_fromdata");
  return Owned<EVP_PKEY, EVP_PKEY_free>(made);
}

}  // namespace

PublicKey::PublicKey(ByteView subject_public_key_info) {
  der::Reader info = der::Reader(subject_public_key_info).last("the public key");
  require(same_bytes(info.sequence("the key's algorithm").content(der::tag::oid, "its OID"),
                     rsa_encryption),
          "the public key is not RSA (RFC 7935 section 3)");
  const ByteView bits = info.last("the public key", der::tag::bit_string).rest();
  require(!bits.empty() && bits[0] == 0, "the public key is not a whole number of octets");

  der::Reader numbers = der::Reader(bits.subspan(1)).last("the RSA key");
  const ByteView modulus = numbers.content(der::tag::integer, "the RSA modulus");
  require(modulus.size() == modulus_.size() + 1 && modulus[0] == 0 && modulus[1] >= 0x80,
          "the RSA modulus is not 2048 bits long (RFC 7935 section 3)");
  require(numbers.long_number("the RSA exponent") == Uint159(rsa_exponent),
          "the RSA exponent is not 65537 (RFC 7935 section 3)");
  numbers.finish("the RSA exponent");
  std::ranges::copy(modulus.subspan(1), modulus_.begin());
  id_ = key_id_of(bits.subspan(1));
}

Bytes PublicKey::info_for(ByteView modulus) {
  der::Writer numbers;
  numbers.sequence([&] {
    numbers.magnitude(modulus);
    numbers.number(rsa_exponent);
  });
  der::Writer info;
  info.sequence([&] {
    info.sequence([&] {
      info.oid(rsa_encryption);
      info.element(der::tag::null, {});
    });
    info.bits(numbers.take());
  });
  return info.take();
}

Verifier::Verifier(const PublicKey& key)
    : key_(key),
      context_(EVP_PKEY_CTX_new_from_pkey(nullptr, to_openssl_key(key).get(), nullptr),
               EVP_PKEY_CTX_free) {
  check_openssl(context_ && EVP_PKEY_verify_init(context_.get()) == 1 &&
                    EVP_PKEY_CTX_set_signature_md(context_.get(), sha256_algorithm()) == 1,
                "EVP_PKEY_verify_init");
}

bool Verifier::verifies(const Signature& signature) const {
  const ErrorQueueGuard guard;
  return EVP_PKEY_verify(context_.get(), signature.value.data(), signature.value.size(),
                         signature.message.bytes.data(), signature.message.bytes.size()) == 1;
}

const Verifier& verifier_for(const PublicKey& key) {
  thread_local std::list<Verifier> latest;
  if (const auto known = std::ranges::find(latest, key, &Verifier::key); known != latest.end()) {
    latest.splice(latest.begin(), latest, known);
  } else {
    latest.emplace_front(key);
    if (latest.size() > 2) latest.pop_back();
  }
  return latest.front();
}

}  // namespace rpki
