// /api/v1/lookup: what a node has for a file, a route or anything else that it shows, or why it has
// nothing. The page and `erikmesh lookup` both show this one answer.
#pragma once

#include "mesh/gate/explanation.h"
#include "node/monitor/agreement.h"
#include "node/monitor/payload_search.h"
#include "store/db/lookup.h"

namespace node {

/// Something that the status shows: a repository, a host, a head, a source, a member or a TAL.
struct Subject {
  std::string_view verdict;
  std::string answer;
};

struct HeldObject {
  rpki::Digest hash;
  store::Standing standing;
  std::string_view type;
  std::size_t size = 0;
};

struct Found {
  Query query;
  rpki::Time time;
  rpki::Time validity_time;
  std::vector<Subject> subjects;
  /// The best first.
  std::vector<mesh::Explanation> chains;
  std::vector<HeldObject> objects;
  std::vector<mesh::Refusal> refusals;
  std::optional<FoundPayloads> payloads;
  /// The file that was last served by that name or hash, and when it went.
  std::optional<std::pair<rpki::RsyncUri, rpki::Time>> superseded;

  // Set by `conclude`.

  /// Empty if the query is bad. The answer then says why.
  std::string_view verdict;
  std::string answer;
  /// Of a route (RFC 6811): "valid", "invalid" or "not-found". Empty if that cannot be told.
  std::string_view validity;
};

void conclude(Found& found);
Json describe(const Found& found);

std::string_view name_of_link_state(mesh::ChainLink::State state);
std::string_view name_of_standing(store::Standing standing);

/// On the relay's loop. `done` gets an HTTP status too.
void look_up(std::string_view typed, const Status& status, const Agreement& agreement,
             mesh::Relay& relay, std::function<void(int, const Found&)> done);

}  // namespace node
