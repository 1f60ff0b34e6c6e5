// Whether an offered manifest may follow the held one (RFC 9286 section 4.2.1, RFC 9981).
#pragma once

#include "rpki/erik/erik.h"
#include "store/db/records.h"

namespace mesh {

enum class Succession : std::uint8_t {
  replaces,
  /// It is the held one.
  same,
  /// From a source that is behind, which is normal.
  lags,
  conflicts,
};

/// Where the CA's manifest is now, against where the held one was.
enum class Move : std::uint8_t { none, new_directory, new_filename };

/// Whether offers are compared with it: not once it has expired or been forgotten (RFC 9981
/// section 6).
inline bool is_binding(const store::HeldManifest& held, rpki::Time now) {
  return !held.forgotten && now <= held.expires;
}

/// With no held manifest, any replaces it. A reference in the early dialect gives no thisUpdate, so
/// it is judged by its number alone.
Succession compare(const rpki::ManifestRef& offered, const store::HeldManifest* held,
                   Move move = Move::none);

std::string describe_conflict(const rpki::ManifestRef& offered, const store::HeldManifest& held,
                              Move move);

}  // namespace mesh
