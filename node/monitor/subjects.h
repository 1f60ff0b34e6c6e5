// Whatever the status page shows can be looked up. This answers for what is no file and no
// resource.
#pragma once

#include "node/monitor/agreement.h"
#include "node/monitor/found.h"

namespace node {

std::vector<Subject> find_subjects(std::string_view text, const Status& status,
                                   const Agreement& agreement);

/// Completes "Its repository", if that is why its CAs may be out of date. Otherwise empty.
std::string trouble_of(const RepositoryStatus& repository);

}  // namespace node
