#include "node/client/tree_output.h"

#include <fmt/core.h>

namespace node {

store::Path record_for(const store::Path& state, const store::Path& out) {
  const std::string name =
      std::filesystem::weakly_canonical(std::filesystem::absolute(out)).string();
  return state / "written" / rpki::sha256(rpki::as_bytes(name)).hex().substr(0, 16);
}

std::set<rpki::Fqdn> written_fqdns(const store::TreeWriter& writer) {
  std::set<rpki::Fqdn> fqdns;
  for (const std::string& folder : writer.top_folders()) {
    if (auto fqdn = rpki::host_of("rsync://" + folder)) fqdns.insert(std::move(*fqdn));
  }
  return fqdns;
}

void write_fqdn(store::Database& database, const rpki::Fqdn& fqdn, const store::Support& support,
                store::TreeWriter& writer, Progress& progress) {
  const store::TreePlan plan = store::plan_tree(database, fqdn, support);
  for (const std::string& uri : plan.clashes)
    fmt::print(stderr, "{}: two CAs claim this path; only one of them has it\n", uri);
  std::size_t done = 0;
  for (const store::PlacedObject& file : plan.files) {
    progress.show([&] {
      return fmt::format("writing {}: {} of {} files", fqdn.str(), done, plan.files.size());
    });
    writer.put(std::string(file.uri.tree_path()), file.hash,
               [&] { return store::read_served(database, file.hash); });
    ++done;
  }
  for (const char* after_host : {"/", ":"}) writer.prune(fqdn.str() + after_host);
}

}  // namespace node
