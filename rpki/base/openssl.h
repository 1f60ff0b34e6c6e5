// Ownership of OpenSSL's handles, and the few conversions that every parser needs.
#pragma once

#include <memory>
#include <stdexcept>

#include <openssl/asn1.h>
#include <openssl/evp.h>
#include <openssl/x509.h>

#include "rpki/base/bytes.h"

namespace rpki {

template <auto Free>
struct Freeing {
  template <typename Handle>
  void operator()(Handle* handle) const {
    Free(handle);
  }
};

template <typename Handle, auto Free>
using Owned = std::unique_ptr<Handle, Freeing<Free>>;

/// For calls that fail only when the library itself does, never because of input.
inline void check_openssl(bool succeeded, const char* call) {
  if (!succeeded) throw std::runtime_error(std::string("OpenSSL failed in ") + call);
}

/// A library context without algorithms. Certificates parsed in it skip OpenSSL's key decoder,
/// which costs eight times the rest of the parse and takes a global lock.
OSSL_LIB_CTX* parsing_context();

/// SHA-256, looked up once.
const EVP_MD* sha256_algorithm();

inline ByteView view_of(const ASN1_STRING* string) {
  return {ASN1_STRING_get0_data(string), static_cast<std::size_t>(ASN1_STRING_length(string))};
}

int nid_of(const X509_ALGOR* algorithm);
std::string dotted(const ASN1_OBJECT* oid);

/// What an i2d function makes of `value`.
template <typename Value>
Bytes encode_with(int (*i2d)(const Value*, unsigned char**),
                  const std::type_identity_t<Value>* value) {
  const int size = i2d(value, nullptr);
  if (size <= 0) return {};
  Bytes encoded(static_cast<std::size_t>(size));
  unsigned char* cursor = encoded.data();
  i2d(value, &cursor);
  return encoded;
}

/// Runs a d2i function over all of `encoded`, filling `blank`. Null if that fails.
template <auto Free, typename Value>
Owned<Value, Free> decode_with(Value* (*d2i)(Value**, const unsigned char**, long), Value* blank,
                               ByteView encoded) {
  const unsigned char* cursor = encoded.data();
  const bool decoded = d2i(&blank, &cursor, static_cast<long>(encoded.size())) != nullptr;
  Owned<Value, Free> value(blank);  // OpenSSL nulls the pointer if it freed the value.
  if (!decoded || cursor != encoded.data() + encoded.size()) value.reset();
  return value;
}

/// Empties this thread's OpenSSL error queue on leaving a scope. We report faults in our own words,
/// and a stale entry would be taken for the cause of a later TLS error.
struct ErrorQueueGuard {
  ErrorQueueGuard() = default;
  ErrorQueueGuard(const ErrorQueueGuard&) = delete;
  ErrorQueueGuard& operator=(const ErrorQueueGuard&) = delete;
  ~ErrorQueueGuard();
};

}  // namespace rpki
