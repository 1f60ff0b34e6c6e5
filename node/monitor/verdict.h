// A node's health in words, the same on the page and in a terminal.
//
// These read the documents of /api/v1/status and /api/v1/mesh. `erikmesh status` may have them from
// an older node, so a field that release 0.1.0 lacked may be absent.
#pragma once

#include "node/json.h"

namespace node {

struct Trouble {
  /// It names what is wrong, and has no full stop.
  std::string sentence;
  /// The part of the status page that has the details.
  std::string section;
};

/// What needs an operator, the worst first. Empty if all is well.
std::vector<Trouble> troubles_of(const Json& status, const Json& mesh);
/// For a node without troubles: "all is well", and how far that is known.
std::string describe_health(const Json& status, const Json& mesh);
/// "fetcher", or "fetcher (cut off)" while all its sources fail.
std::string describe_role(const Json& member);

/// For one head of an FQDN: "behind by 12 s: ams, nyc".
std::string describe_holders(const Json& group, std::size_t most_names);
/// A member's entry in the comparison of heads; an empty object if it has none.
const Json& comparison_of(const Json& member, const Json& mesh);
/// How a member's heads compare with this node's: "the same", "12 s behind", "unknown: ...".
std::string describe_heads_of(const Json& member, const Json& mesh);

/// "40 s", "5 min", "3 h", "2 days".
std::string about_duration(std::chrono::seconds duration);

}  // namespace node
