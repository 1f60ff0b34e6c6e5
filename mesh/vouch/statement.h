// The JSON of /api/v1/freshness: what a relay vouches for, together with the trees that it says
// this of. docs/http.md has the format.
//
// Its times are counted from the moment of writing, so a wrong clock at either end lengthens
// nothing.
#pragma once

#include "mesh/vouch/freshness.h"
#include "rpki/base/digest.h"
#include "store/db/records.h"

namespace mesh {

constexpr std::uint64_t max_statement_size = 64U << 20U;

struct Statement {
  /// By the writer's clock.
  rpki::Time time;
  /// A relay that is not ready vouches for nothing.
  bool is_ready = false;
  /// How often the relay would read a repository by rsync.
  Duration rsync_interval{};
  std::map<rpki::Fqdn, rpki::Digest> heads;
  Freshness modules;
  store::Displaced displaced;
};

std::string write_statement(const Statement& statement, Instant now);
/// It was written no earlier than `asked`. Throws BadInput.
Statement read_statement(rpki::ByteView json, Instant asked);

}  // namespace mesh
