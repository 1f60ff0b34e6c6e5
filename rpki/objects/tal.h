// Trust anchor locators (RFC 8630).
#pragma once

#include <vector>

#include "rpki/objects/constraints.h"
#include "rpki/objects/public_key.h"

namespace rpki {

struct Tal {
  /// The file's name without its extension.
  std::string name;
  /// rsync and https URIs of the certificate, in the file's order.
  std::vector<std::string> uris;
  PublicKey key;
  /// They concern only payloads.
  Constraints constraints;
};

/// Takes comments, a byte-order mark, CRLF, and any wrapping of the key. Throws BadInput.
Tal parse_tal(std::string name, ByteView content);
std::string format_tal(const Tal& tal);

}  // namespace rpki
