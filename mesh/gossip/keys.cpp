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

}  // namespace mesh
