#include "node/client/tree_output.h"

#include <fmt/core.h>

#include "node/cli/progress.h"
#include "store/files/write_order.h"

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

void write_fqdns(store::Database& database, const std::set<rpki::Fqdn>& fqdns,
                 const store::Support& support, store::TreeWriter& writer) {
  const auto read = [&](const store::PlacedObject& file) {
    return store::read_served(database, file.hash);
  };
  Progress progress;
  const auto put = [&](const store::PlacedObject& file) {
    progress.show([&] { return fmt::format("{} files written", writer.counts().written); });
    writer.put(std::string(file.uri.tree_path()), file.hash, [&] { return read(file); });
  };

  std::vector<store::PlacedObject> replacements;
  for (const rpki::Fqdn& fqdn : fqdns) {
    const store::TreePlan plan = store::plan_tree(database, fqdn, support);
    for (const std::string& uri : plan.clashes)
      fmt::print(stderr, "{}: two CAs claim this path; only one of them has it\n", uri);
    for (const store::PlacedObject& file : plan.files) {
      if (writer.would_replace(std::string(file.uri.tree_path()), file.hash)) {
        replacements.push_back(file);
      } else {
        put(file);
      }
    }
  }
  store::order_replacements(
      replacements, [&](const rpki::RsyncUri& uri) { return writer.root() / uri.tree_path(); },
      read);
  std::ranges::for_each(replacements, put);
  for (const rpki::Fqdn& fqdn : fqdns) {
    for (const char* after_host : {"/", ":"}) writer.prune(fqdn.str() + after_host);
  }
}

}  // namespace node
