#include "rpki/digest.h"

#include "rpki/openssl.h"

namespace rpki {
namespace {

template <typename Result>
Result digest_with(const EVP_MD* algorithm, ByteView bytes) {
  Result result;
  check_openssl(
      EVP_Digest(bytes.data(), bytes.size(), result.bytes.data(), nullptr, algorithm, nullptr) == 1,
      "EVP_Digest");
  return result;
}

}  // namespace

Digest sha256(ByteView bytes) {
  return digest_with<Digest>(sha256_algorithm(), bytes);
}

KeyId key_id_of(ByteView public_key) {
  static const EVP_MD* const sha1 = EVP_MD_fetch(nullptr, "SHA1", nullptr);
  return digest_with<KeyId>(sha1, public_key);
}

}  // namespace rpki
