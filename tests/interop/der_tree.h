// A DER element as a tree that a test can edit, and the ways in which each field can be varied.
#pragma once

#include <functional>

#include "rpki/base/der.h"

namespace test {

struct DerTree {
  enum class Length : std::uint8_t { shortest, padded, indefinite };

  /// It goes into the values of X.509 extensions too.
  static DerTree parse(rpki::ByteView encoded);
  rpki::Bytes encode() const;

  rpki::der::Tag tag = 0;
  /// It has one or the other.
  rpki::Bytes content;
  std::vector<DerTree> children;
  Length length = Length::shortest;
};

struct Variation {
  /// The field, by its position or OID at each level, and what is done to it.
  std::string name;
  std::function<void(DerTree& root)> apply;
};

/// Every variation of every field below the root, but for those in `spared`. They fit any tree of
/// the same shape.
std::vector<Variation> variations_of(const DerTree& sample,
                                     const std::vector<const DerTree*>& spared);

}  // namespace test
