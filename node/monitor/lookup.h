// /api/v1/lookup: what a node has for a file, a route or anything else that it shows, or why it has
// nothing. The page and `erikmesh lookup` both show this one answer.
#pragma once

#include "node/monitor/agreement.h"
#include "node/monitor/found.h"

namespace node {

/// Whatever the status page shows can be looked up. This answers for what is no file and no
/// resource.
std::vector<Subject> find_subjects(std::string_view text, const Status& status,
                                   const Agreement& agreement);

/// Completes "Its repository", if that is why its CAs may be out of date. Otherwise empty.
std::string trouble_of(const RepositoryStatus& repository);

/// On the relay's loop. `done` gets an HTTP status too.
void look_up(std::string_view typed, const Status& status, const Agreement& agreement,
             mesh::Relay& relay, std::function<void(int, const Found&)> done);

}  // namespace node
