#include "mesh/gossip/keys.h"

#include <sodium.h>

#include "rpki/base/error.h"
#include "rpki/base/text.h"

namespace mesh {
namespace {

rpki::Bytes with_purpose(Purpose purpose, rpki::ByteView message) {
  constexpr std::array<std::string_view, 4> labels{"erikmesh record 1\n", "erikmesh accusation 1\n",
                                                   "erikmesh dialer 1\n", "erikmesh listener 1\n"};
  rpki::Bytes bytes = rpki::to_bytes(rpki::as_bytes(labels.at(static_cast<std::size_t>(purpose))));
  rpki::append(bytes, message);
  return bytes;
}

constexpr std::size_t random_nonce_size = crypto_aead_xchacha20poly1305_ietf_NPUBBYTES;
constexpr std::size_t mac_size = crypto_aead_chacha20poly1305_ietf_ABYTES;

auto counter_nonce(std::uint64_t count) {
  std::array<std::uint8_t, crypto_aead_chacha20poly1305_ietf_NPUBBYTES> nonce{};
  for (auto octet = nonce.rbegin(); count != 0; ++octet, count >>= 8U)
    *octet = static_cast<std::uint8_t>(count);
  return nonce;
}

}  // namespace

Identity::Identity(const IdentitySeed& seed) {
  if (sodium_init() < 0) throw std::runtime_error("cannot start libsodium");
  crypto_sign_seed_keypair(id_.bytes.data(), secret_.data(), seed.bytes.data());
}

rpki::Bytes Identity::sign(Purpose purpose, rpki::ByteView message) const {
  const rpki::Bytes signed_bytes = with_purpose(purpose, message);
  rpki::Bytes signature(crypto_sign_BYTES);
  crypto_sign_detached(signature.data(), nullptr, signed_bytes.data(), signed_bytes.size(),
                       secret_.data());
  return signature;
}

bool is_signed_by(const MemberId& signer, Purpose purpose, rpki::ByteView message,
                  rpki::ByteView signature) {
  const rpki::Bytes signed_bytes = with_purpose(purpose, message);
  return signature.size() == crypto_sign_BYTES &&
         crypto_sign_verify_detached(signature.data(), signed_bytes.data(), signed_bytes.size(),
                                     signer.bytes.data()) == 0;
}

std::vector<rpki::Bytes> parse_key_file(rpki::ByteView content) {
  const std::string text = rpki::decode_text_file(rpki::as_text(content));
  std::vector<rpki::Bytes> keys;
  std::size_t number = 0;
  for (const std::string_view line : rpki::split(text, '\n')) {
    ++number;
    const std::string_view written = rpki::trim(line.substr(0, line.find('#')));
    if (written.empty()) continue;
    auto key = rpki::from_base64(written);
    // The line itself is not shown: it may be most of a secret.
    if (!key || key->size() != sizeof(MeshKey))
      rpki::reject("line {} is not a key of 44 base64 characters", number);
    keys.push_back(std::move(*key));
  }
  rpki::require(!keys.empty(), "holds no key");
  return keys;
}

std::string format_key_file(std::string_view comment, rpki::ByteView key) {
  return fmt::format("# {}\n{}\n", comment, rpki::to_base64(key));
}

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
