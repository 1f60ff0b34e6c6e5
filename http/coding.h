// Content codings: gzip, zstd, and dcz, which is zstd against a dictionary that both sides hold
// (RFC 9842).
#pragma once

#include <stdexcept>

#include "http/message.h"

namespace http {

enum class Coding : std::uint8_t { identity, gzip, zstd, dcz };

class CodingError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

std::string_view name_of(Coding coding);
/// From a Content-Encoding value. Throws CodingError for one that we do not know.
Coding coding_named(std::string_view name);
/// Whether an Accept-Encoding value allows the coding. A wildcard does not stand for dcz.
bool accepts(std::string_view accept_encoding, Coding coding);

struct Dictionary {
  ByteView bytes;
  /// Its SHA-256.
  ByteView hash;
};

/// A whole body at once. Only dcz takes a dictionary.
Bytes encode(Coding coding, ByteView plain, const Dictionary& dictionary = {});

/// A long body piece by piece, tuned for speed: one gzip member or one zstd frame. Each call
/// appends to `out` what is ready; with `last`, all the rest.
using Encoder = std::function<void(ByteView plain, bool last, Bytes& out)>;
Encoder make_encoder(Coding coding);

/// Decodes no more than it is asked for, so the caller bounds what a bomb can cost.
class Decoder {
 public:
  /// The dictionary must outlive the decoder.
  static std::unique_ptr<Decoder> make(Coding coding, const Dictionary& dictionary = {});
  virtual ~Decoder() = default;

  /// Advances `input`, and returns how much of `out` it filled. Less than all of it means that
  /// `input` is used up. Throws CodingError.
  virtual std::size_t decode(ByteView& input, std::span<std::uint8_t> out) = 0;
  /// Whether the input so far is a whole body.
  virtual bool complete() const = 0;
};

}  // namespace http
