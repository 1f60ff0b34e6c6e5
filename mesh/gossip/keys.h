// The two secrets of a member: its own signing key, and the key that admits it to the mesh.
#pragma once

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

}  // namespace mesh
