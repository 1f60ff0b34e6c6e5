#include "rpki/base/digest.h"

#include "rpki/base/openssl.h"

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

Hasher::Hasher() : context_(EVP_MD_CTX_new(), EVP_MD_CTX_free) {
  check_openssl(context_ && EVP_DigestInit(context_.get(), sha256_algorithm()) == 1,
                "EVP_DigestInit");
}

void Hasher::add(ByteView bytes) {
  check_openssl(EVP_DigestUpdate(context_.get(), bytes.data(), bytes.size()) == 1,
                "EVP_DigestUpdate");
}

Digest Hasher::finish() {
  Digest digest;
  check_openssl(EVP_DigestFinal(context_.get(), digest.bytes.data(), nullptr) == 1,
                "EVP_DigestFinal");
  return digest;
}

KeyId key_id_of(ByteView public_key) {
  static const EVP_MD* const sha1 = EVP_MD_fetch(nullptr, "SHA1", nullptr);
  return digest_with<KeyId>(sha1, public_key);
}

}  // namespace rpki
