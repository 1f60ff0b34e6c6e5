// What `export` and `fetch` remember of the trees that they have written.
#pragma once

#include <set>

#include "rpki/base/uri.h"
#include "store/files/tree_writer.h"

namespace node {

/// Where, in a state folder, the record of what was written to `out` is kept.
inline store::Path record_for(const store::Path& state, const store::Path& out) {
  const std::string name =
      std::filesystem::weakly_canonical(std::filesystem::absolute(out)).string();
  return state / "written" / rpki::sha256(rpki::as_bytes(name)).hex().substr(0, 16);
}

/// The FQDNs that have files in the writer's tree.
inline std::set<rpki::Fqdn> written_fqdns(const store::TreeWriter& writer) {
  std::set<rpki::Fqdn> fqdns;
  for (const std::string& folder : writer.top_folders()) {
    if (auto fqdn = rpki::host_of("rsync://" + folder)) fqdns.insert(std::move(*fqdn));
  }
  return fqdns;
}

}  // namespace node
