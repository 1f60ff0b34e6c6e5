#include "sim/ca/keys.h"

#include <map>
#include <mutex>

#include <fmt/core.h>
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
constexpr std::size_t primes_per_key = 4;
/// The private keys that a thread keeps ready. Making one costs as much as several signatures.
constexpr std::size_t ready_keys = 512;

Number find_prime(std::uint64_t seed, std::size_t index) {
  std::array<std::uint8_t, 256 / primes_per_key> start{};
  Random((seed << 20U) + index).fill(start);
  start.front() |= 0xe0U;  // So that any four multiply to 2048 bits.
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

std::size_t combinations(std::size_t among, std::size_t chosen) {
  std::size_t count = 1;
  for (std::size_t i = 0; i < chosen; ++i) count = count * (among - i) / (i + 1);
  return count;
}

/// Counts through (3,2,1,0), (4,2,1,0), (4,3,1,0), ...
std::vector<std::size_t> primes_of_key(std::size_t number) {
  std::vector<std::size_t> indexes;
  for (std::size_t left = primes_per_key; left > 0; --left) {
    std::size_t index = left - 1;
    while (combinations(index + 1, left) <= number) ++index;
    number -= combinations(index, left);
    indexes.push_back(index);
  }
  return indexes;
}

Number word(BN_ULONG value) {
  Number result(BN_new());
  BN_set_word(result.get(), value);
  return result;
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

PrivateKey make_private_key(std::uint64_t seed, std::size_t number) {
  std::map<std::string, Number> parts;
  const auto add = [&](const char* name, std::size_t place, Number value) {
    parts.emplace(fmt::format("{}{}", name, place), std::move(value));
  };
  Number e = word(public_exponent);
  Number n = word(1);
  Number totient = word(1);
  std::size_t place = 0;
  for (const std::size_t index : primes_of_key(number)) {
    const BIGNUM* factor = prime(seed, index);
    const Number order = less_one(factor);
    add(OSSL_PKEY_PARAM_RSA_FACTOR, ++place, Number(BN_dup(factor)));
    add(OSSL_PKEY_PARAM_RSA_EXPONENT, place, inverse(e.get(), order.get()));
    // RFC 8017 has the first coefficient the other way round from the rest.
    if (place > 1) {
      add(OSSL_PKEY_PARAM_RSA_COEFFICIENT, place - 1,
          place == 2 ? inverse(factor, n.get()) : inverse(n.get(), factor));
    }
    n = product(n.get(), factor);
    totient = product(totient.get(), order.get());
  }
  parts.emplace(OSSL_PKEY_PARAM_RSA_D, inverse(e.get(), totient.get()));
  parts.emplace(OSSL_PKEY_PARAM_RSA_N, std::move(n));
  parts.emplace(OSSL_PKEY_PARAM_RSA_E, std::move(e));

  const rpki::Owned<OSSL_PARAM_BLD, OSSL_PARAM_BLD_free> builder(OSSL_PARAM_BLD_new());
  for (const auto& [name, value] : parts)
    OSSL_PARAM_BLD_push_BN(builder.get(), name.c_str(), value.get());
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
  Number n = word(1);
  for (const std::size_t index : primes_of_key(number)) n = product(n.get(), prime(seed, index));
  std::array<std::uint8_t, 256> modulus{};
  BN_bn2bin(n.get(), modulus.data());
  info_ = rpki::PublicKey::info_for(modulus);
  id_ = rpki::PublicKey(info_).id();
}

void Key::prepare(std::uint64_t seed, std::size_t count) {
  store::in_parallel(primes_of_key(count).front() + 1,
                     [&](std::size_t index) { prime(seed, index); });
}

rpki::Bytes Key::sign(rpki::ByteView message) const {
  thread_local std::map<rpki::KeyId, PrivateKey> ready;
  if (!ready.contains(id_)) {
    if (ready.size() >= ready_keys) ready.clear();
    ready[id_] = make_private_key(seed_, number_);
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
