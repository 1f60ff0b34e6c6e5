#include "mesh/sources/origin/turns.h"

#include "rpki/base/digest.h"

namespace mesh {

Duration Turn::wait_from(WallTime time, std::string_view repository, Duration interval) const {
  // Each repository has its own phase, so that a node does not poll them all at once.
  const rpki::Digest hash = rpki::sha256(rpki::as_bytes(repository));
  const Duration phase(rpki::big_endian(std::span(hash.bytes).first(6)));
  const Duration ahead =
      (phase + (interval / fetchers * place) - time.time_since_epoch()) % interval;
  return ahead < Duration(0) ? ahead + interval : ahead;
}

}  // namespace mesh
