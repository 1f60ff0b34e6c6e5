#include "mesh/gate/succession.h"

#include <fmt/core.h>

namespace mesh {

Succession compare(const rpki::ManifestRef& offered, const store::HeldManifest* held, Move move) {
  const bool renamed = move == Move::new_filename;
  if (held == nullptr) return Succession::replaces;
  if (offered.hash == held->hash) return Succession::same;
  const bool later = !offered.this_update || *offered.this_update > held->this_update;
  const bool earlier = !offered.this_update || *offered.this_update < held->this_update;
  // CAs do issue twice in one second (RFC 9286, erratum 7243), and members must come to agree.
  const bool same_second = offered.this_update == held->this_update;
  if (renamed ? later : (later || same_second) && offered.number > held->number)
    return Succession::replaces;
  // At a new place, no source that is merely behind could have an older manifest.
  if ((earlier || same_second) && move == Move::none && offered.number < held->number)
    return Succession::lags;
  return Succession::conflicts;
}

std::string describe_conflict(const rpki::ManifestRef& offered, const store::HeldManifest& held,
                              Move move) {
  constexpr std::array<std::string_view, 3> rules{
      "the number must rise, and thisUpdate must not fall (RFC 9286 section 4.2.1)",
      "the CA has moved but kept its filename, so the number must still rise, and thisUpdate must "
      "not fall "
      "(RFC 9981 section 2)",
      "under a new filename, thisUpdate must still be later (RFC 9981 section 2)"};
  return fmt::format(
      "number {} of {} ({}) does not follow the held number {} of {} ({}), which stays: {}",
      offered.number.decimal(), rpki::to_rfc3339(offered.this_update.value_or(rpki::Time())),
      offered.hash.base64url(), held.number.decimal(), rpki::to_rfc3339(held.this_update),
      held.hash.base64url(), rules.at(static_cast<std::size_t>(move)));
}

}  // namespace mesh
