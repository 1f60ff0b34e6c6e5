#include "sim/ca/keys.h"

#include <map>
#include <mutex>

#include <openssl/core_names.h>
#include <openssl/param_build.h>

#include "rpki/base/openssl.h"
#include "sim/random.h"
#include "store/base/parallel.h"

namespace sim {
namespace {

using Number = rpki::Owned<BIGNUM, BN_free>;
using Scratch = rpki::Owned<BN_CTX, BN_CTX_free>;
using PrivateKey = rpki::Owned<EVP_PKEY, EVP_PKEY_free>;

constexpr BN_ULONG public_exponent = 65537;
/// The private keys that a thread keeps ready. Making one costs as much as five signatures.
constexpr std::size_t ready_keys = 512;

Number find_prime(std::uint64_t seed, std::size_t index) {
  std::array<std::uint8_t, 128> start{};
  Random((seed << 20U) + index).fill(start);
  start.front() |= 0xc0U;  // So that any two multiply to 2048 bits.
  start.back() |= 1U;
  Number checked(BN_bin2bn(start.data(), start.size(), nullptr));
  const Scratch scratch(BN_CTX_new());
  while (BN_mod_word(checked.get(), public_exponent) == 1 ||
         BN_check_prime(checked.get(), scratch.get(), nullptr) != 1) {
    BN_add_word(checked.get(), 2);
  }
  return checked;
}

/// A memo of a pure function, shared by all runs in the process.
const BIGNUM* prime(std::uint64_t seed, std::size_t index) {
  struct Slot {
    std::once_flag found;
    Number value;
  };
  static std::mutex mutex;
  static std::map<std::pair<std::uint64_t, std::size_t>, Slot> primes;
  std::unique_lock lock(mutex);
  Slot& slot = primes[{seed, index}];
  lock.unlock();
  std::call_once(slot.found, [&] { slot.value = find_prime(seed, index); });
  return slot.value.get();
}

/// Counts through (1,0), (2,0), (2,1), (3,0), ...
std::pair<std::size_t, std::size_t> primes_of_key(std::size_t number) {
  std::size_t higher = 1;
  for (; number >= higher; ++higher) number -= higher;
  return {higher, number};
}

Number product(const BIGNUM* a, const BIGNUM* b) {
  Number result(BN_new());
  rpki::check_openssl(BN_mul(result.get(), a, b, Scratch(BN_CTX_new()).get()) == 1, "BN_mul");
  return result;
}

Number inverse(const BIGNUM* value, const BIGNUM* modulus) {
  Number result(BN_mod_inverse(nullptr, value, modulus, Scratch(BN_CTX_new()).get()));
  rpki::check_openssl(result != nullptr, "BN_mod_inverse");
  return result;
}

Number less_one(const BIGNUM* value) {
  Number result(BN_dup(value));
  BN_sub_word(result.get(), 1);
  return result;
}

PrivateKey make_private_key(const BIGNUM* p, const BIGNUM* q) {
  const Number e(BN_new());
  BN_set_word(e.get(), public_exponent);
  const Number n = product(p, q);
  const Number d = inverse(e.get(), product(less_one(p).get(), less_one(q).get()).get());
  const Number dp = inverse(e.get(), less_one(p).get());
  const Number dq = inverse(e.get(), less_one(q).get());
  const Number q_inverse = inverse(q, p);

  const rpki::Owned<OSSL_PARAM_BLD, OSSL_PARAM_BLD_free> builder(OSSL_PARAM_BLD_new());
  const std::array<std::pair<const char*, const BIGNUM*>, 8> parts{
      {{OSSL_PKEY_PARAM_RSA_N, n.get()},
       {OSSL_PKEY_PARAM_RSA_E, e.get()},
       {OSSL_PKEY_PARAM_RSA_D, d.get()},
       {OSSL_PKEY_PARAM_RSA_FACTOR1, p},
       {OSSL_PKEY_PARAM_RSA_FACTOR2, q},
       {OSSL_PKEY_PARAM_RSA_EXPONENT1, dp.get()},
       {OSSL_PKEY_PARAM_RSA_EXPONENT2, dq.get()},
       {OSSL_PKEY_PARAM_RSA_COEFFICIENT1, q_inverse.get()}}};
  for (const auto& [name, value] : parts) OSSL_PARAM_BLD_push_BN(builder.get(), name, value);
  const rpki::Owned<OSSL_PARAM, OSSL_PARAM_free> parameters(OSSL_PARAM_BLD_to_param(builder.get()));
  const rpki::Owned<EVP_PKEY_CTX, EVP_PKEY_CTX_free> context(
      EVP_PKEY_CTX_new_from_name(nullptr, "RSA", nullptr));
  EVP_PKEY* key = nullptr;
  rpki::check_openssl(
      EVP_PKEY_fromdata_init(context.get()) == 1 &&
          EVP_PKEY_fromdata(context.get(), &key, EVP_PKEY_KEYPAIR, parameters.get()) == 1,
      "EVP_PKEY_fromdata");
  return PrivateKey(key);
}

}  // namespace

Key::Key(std::uint64_t seed, std::size_t number) : seed_(seed), number_(number) {
  const auto [p, q] = primes_of_key(number);
  std::array<std::uint8_t, 256> modulus{};
  BN_bn2bin(product(prime(seed, p), prime(seed, q)).get(), modulus.data());
  info_ = rpki::PublicKey::info_for(modulus);
  id_ = rpki::PublicKey(info_).id();
}

void Key::prepare(std::uint64_t seed, std::size_t count) {
  store::in_parallel(primes_of_key(count).first + 1,
                     [&](std::size_t index) { prime(seed, index); });
}

rpki::Bytes Key::sign(rpki::ByteView message) const {
  thread_local std::map<rpki::KeyId, PrivateKey> ready;
  if (!ready.contains(id_)) {
    if (ready.size() >= ready_keys) ready.clear();
    const auto [p, q] = primes_of_key(number_);
    ready[id_] = make_private_key(prime(seed_, p), prime(seed_, q));
  }
  const rpki::Owned<EVP_MD_CTX, EVP_MD_CTX_free> context(EVP_MD_CTX_new());
  rpki::Bytes signature(256);
  std::size_t size = signature.size();
  rpki::check_openssl(EVP_DigestSignInit(context.get(), nullptr, rpki::sha256_algorithm(), nullptr,
                                         ready[id_].get()) == 1 &&
                          EVP_DigestSign(context.get(), signature.data(), &size, message.data(),
                                         message.size()) == 1,
                      "EVP_DigestSign");
  return signature;
}

}  // namespace sim
