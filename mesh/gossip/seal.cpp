#include "mesh/gossip/seal.h"

#include <sodium.h>

namespace mesh {
namespace {

constexpr std::size_t random_nonce_size = crypto_aead_xchacha20poly1305_ietf_NPUBBYTES;
constexpr std::size_t mac_size = crypto_aead_chacha20poly1305_ietf_ABYTES;

auto counter_nonce(std::uint64_t count) {
  std::array<std::uint8_t, crypto_aead_chacha20poly1305_ietf_NPUBBYTES> nonce{};
  for (auto octet = nonce.rbegin(); count != 0; ++octet, count >>= 8U)
    *octet = static_cast<std::uint8_t>(count);
  return nonce;
}

}  // namespace

rpki::Bytes seal(const MeshKey& key, rpki::ByteView plain, rpki::ByteView context,
                 Runtime& runtime) {
  rpki::Bytes sealed(random_nonce_size + plain.size() + mac_size);
  runtime.fill_random(std::span(sealed).first(random_nonce_size));
  crypto_aead_xchacha20poly1305_ietf_encrypt(&sealed[random_nonce_size], nullptr, plain.data(),
                                             plain.size(), context.data(), context.size(), nullptr,
                                             sealed.data(), key.bytes.data());
  return sealed;
}

std::optional<rpki::Bytes> unseal(const MeshKey& key, rpki::ByteView sealed,
                                  rpki::ByteView context) {
  if (sealed.size() <= random_nonce_size + mac_size) return std::nullopt;
  rpki::Bytes plain(sealed.size() - random_nonce_size - mac_size);
  const int result = crypto_aead_xchacha20poly1305_ietf_decrypt(
      plain.data(), nullptr, nullptr, &sealed[random_nonce_size], sealed.size() - random_nonce_size,
      context.data(), context.size(), sealed.data(), key.bytes.data());
  return result == 0 ? std::optional(std::move(plain)) : std::nullopt;
}

Cipher::Cipher(Side side, const MeshKey& mesh_key, Runtime& runtime)
    : side_(side), mesh_key_(mesh_key) {
  Key seed{};
  runtime.fill_random(seed);
  crypto_kx_seed_keypair(own_key_.bytes.data(), secret_.data(), seed.data());
}

bool Cipher::agree(const ExchangeKey& other_key) {
  const bool dials = side_ == Side::dialer;
  const auto derive = dials ? crypto_kx_client_session_keys : crypto_kx_server_session_keys;
  const int result = derive(receiving_.data(), sending_.data(), own_key_.bytes.data(),
                            secret_.data(), other_key.bytes.data());
  sodium_memzero(secret_.data(), secret_.size());
  for (Key* key : {&receiving_, &sending_}) {
    const Key exchanged = *key;
    crypto_generichash(key->data(), key->size(), exchanged.data(), exchanged.size(),
                       mesh_key_.bytes.data(), mesh_key_.bytes.size());
  }
  transcript_ = rpki::to_bytes((dials ? own_key_ : other_key).bytes);
  rpki::append(transcript_, (dials ? other_key : own_key_).bytes);
  return result == 0;
}

rpki::Bytes Cipher::encrypt(rpki::ByteView plain) {
  rpki::Bytes frame(plain.size() + mac_size);
  crypto_aead_chacha20poly1305_ietf_encrypt(frame.data(), nullptr, plain.data(), plain.size(),
                                            nullptr, 0, nullptr, counter_nonce(sent_++).data(),
                                            sending_.data());
  return frame;
}

std::optional<rpki::Bytes> Cipher::decrypt(rpki::ByteView frame) {
  if (frame.size() < mac_size) return std::nullopt;
  rpki::Bytes plain(frame.size() - mac_size);
  if (crypto_aead_chacha20poly1305_ietf_decrypt(
          plain.data(), nullptr, nullptr, frame.data(), frame.size(), nullptr, 0,
          counter_nonce(received_).data(), receiving_.data()) != 0) {
    return std::nullopt;
  }
  ++received_;
  return plain;
}

}  // namespace mesh
