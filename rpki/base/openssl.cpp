#include "rpki/base/openssl.h"

#include <array>

#include <openssl/err.h>
#include <openssl/provider.h>

namespace rpki {

OSSL_LIB_CTX* parsing_context() {
  static OSSL_LIB_CTX* const context = [] {
    OSSL_LIB_CTX* made = OSSL_LIB_CTX_new();
    check_openssl(made != nullptr && OSSL_PROVIDER_load(made, "null") != nullptr, "provider load");
    return made;
  }();
  return context;
}

const EVP_MD* sha256_algorithm() {
  static const EVP_MD* const algorithm = EVP_MD_fetch(nullptr, "SHA256", nullptr);
  return algorithm;
}

int nid_of(const X509_ALGOR* algorithm) {
  const ASN1_OBJECT* oid = nullptr;
  X509_ALGOR_get0(&oid, nullptr, nullptr, algorithm);
  return OBJ_obj2nid(oid);
}

std::string dotted(const ASN1_OBJECT* oid) {
  std::array<char, 128> text{};
  OBJ_obj2txt(text.data(), text.size(), oid, 1);
  return text.data();
}

ErrorQueueGuard::~ErrorQueueGuard() {
  if (ERR_peek_error() != 0) ERR_clear_error();
}

}  // namespace rpki
