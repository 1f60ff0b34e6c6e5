// The two secrets of a member: its own signing key, and the key that admits it to the mesh.
#pragma once

#include "mesh/host/runtime.h"
#include "rpki/base/digest.h"

namespace mesh {

/// An Ed25519 public key.
using MemberId = rpki::FixedBytes<32, struct MemberIdTag>;
using MeshKey = rpki::FixedBytes<32, struct MeshKeyTag>;
using IdentitySeed = rpki::FixedBytes<32, struct IdentitySeedTag>;

/// Signed along with each message, so that a signature made for one use is worthless for another.
enum class Purpose : std::uint8_t { record, accusation, dialer, listener };

class Identity {
 public:
  explicit Identity(const IdentitySeed& seed);

  const MemberId& id() const { return id_; }
  rpki::Bytes sign(Purpose purpose, rpki::ByteView message) const;

 private:
  MemberId id_;
  std::array<std::uint8_t, 64> secret_{};
};

bool is_signed_by(const MemberId& signer, Purpose purpose, rpki::ByteView message,
                  rpki::ByteView signature);

/// A key file has one key on each line, as base64, and perhaps comments. Throws BadInput.
std::vector<rpki::Bytes> parse_key_file(rpki::ByteView content);
std::string format_key_file(std::string_view comment, rpki::ByteView key);

// The cryptography of a link, all of it libsodium's.
//
// Each side sends a fresh X25519 key under the mesh key. The session's keys come from both, so
// nothing recorded from one link opens on another; within a link, a frame opens only in its turn.

using ExchangeKey = rpki::FixedBytes<32, struct ExchangeKeyTag>;

/// XChaCha20-Poly1305 under a random nonce, which goes in front.
rpki::Bytes seal(const MeshKey& key, rpki::ByteView plain, rpki::ByteView context,
                 Runtime& runtime);
std::optional<rpki::Bytes> unseal(const MeshKey& key, rpki::ByteView sealed,
                                  rpki::ByteView context);

enum class Side : std::uint8_t { dialer, listener };

/// The keys and frame counters of one link.
class Cipher {
 public:
  Cipher(Side side, const MeshKey& mesh_key, Runtime& runtime);

  const ExchangeKey& own_key() const { return own_key_; }
  /// Returns false if the other side's key is unusable.
  bool agree(const ExchangeKey& other_key);
  /// Names this handshake, for the two sides to sign.
  const rpki::Bytes& transcript() const { return transcript_; }

  rpki::Bytes encrypt(rpki::ByteView plain);
  /// Empty unless it is the next frame; a failure does not use up the turn.
  std::optional<rpki::Bytes> decrypt(rpki::ByteView frame);

 private:
  using Key = std::array<std::uint8_t, 32>;

  Side side_;
  MeshKey mesh_key_;
  ExchangeKey own_key_;
  Key secret_{};
  Key sending_{};
  Key receiving_{};
  std::uint64_t sent_ = 0;
  std::uint64_t received_ = 0;
  rpki::Bytes transcript_;
};

}  // namespace mesh
