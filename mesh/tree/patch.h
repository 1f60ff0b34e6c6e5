// A *patch* has all that one index leads to and an earlier one does not, so that a reader who has
// the earlier tree needs one request, not one for each level. docs/http.md has the format.
//
// It carries bytes and nothing else. The reader files them under their own hashes and then walks
// the tree as usual, so a patch that is wrong or cut short costs only the requests that it saves.
#pragma once

#include <set>

#include "store/db/objects.h"

namespace mesh {

/// A longer patch is cut off after the object that takes it beyond either of these.
constexpr std::uint64_t most_patch_bytes = 16U << 20U;
constexpr std::uint64_t most_decoded_patch_bytes = 128U << 20U;

struct PatchRequest {
  /// The first octets of a manifest's hash. A false match costs the reader two requests.
  using Prefix = std::uint32_t;
  static constexpr std::size_t most_prefixes = 64;

  static Prefix prefix_of(const rpki::Digest& hash);
  /// Empty if it is not a patch's.
  static std::optional<PatchRequest> from_path(std::string_view path);
  std::string path() const;

  rpki::Digest from;
  rpki::Digest to;
  /// Publication points that the reader has from elsewhere.
  std::set<Prefix> except;
};

/// Empty unless both are fetchable indexes of one FQDN. Throws StoreError.
std::optional<rpki::Bytes> make_patch(store::Database& database, const PatchRequest& request);

struct PatchReader {
  /// The object that an entry is a difference from. The entry is passed over without it.
  std::function<std::optional<rpki::Bytes>(const rpki::Digest&)> find_base;
  std::function<void(const store::Object&, const std::optional<rpki::Digest>& base)> take;
  std::uint64_t max_object_size;

  /// As far as its entries are whole. Throws BadInput.
  void read(rpki::ByteView patch) const;
};

}  // namespace mesh
