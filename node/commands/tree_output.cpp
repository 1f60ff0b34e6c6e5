#include "node/commands/tree_output.h"

#include <fmt/core.h>

#include "mesh/tree/documents.h"
#include "node/cli/progress.h"
#include "node/version.h"
#include "store/files/tree_writer.h"

namespace node {
namespace {

std::array<std::string, 2> prefixes_of(const rpki::Fqdn& fqdn) {
  return {fqdn.str() + "/", fqdn.str() + ":"};
}

/// Names all that the plan of any FQDN depends on, besides its head.
std::string describe_plans(store::Database& database) {
  std::string text = std::string(version()) + mesh::write_anchors(store::load_anchors(database));
  for (const auto& [hash, is_certain] : store::load_displaced(database)) text += hash.hex();
  return text;
}

}  // namespace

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
                 store::TreeWriter& writer) {
  const auto read = [&](const store::PlacedObject& file) {
    return store::read_served(database, file.hash);
  };
  Progress progress;
  std::string first_fault;
  const auto put = [&](const store::PlacedObject& file) {
    progress.show([&] { return fmt::format("{} files written", writer.counts().written); });
    const auto fault = store::fault_of_writing(writer.root(), [&] {
      writer.put(std::string(file.uri.tree_path()), file.hash, [&] { return read(file); });
    });
    if (fault && first_fault.empty()) first_fault = *fault;
  };

  std::vector<store::PlacedObject> replacements;
  const store::Heads heads = store::load_heads(database);
  const std::string plans = describe_plans(database);
  for (const rpki::Fqdn& fqdn : fqdns) {
    const std::string head = heads.contains(fqdn) ? heads.at(fqdn).current.hex() : "";
    if (writer.keep_if_unchanged(fqdn.str(), prefixes_of(fqdn),
                                 rpki::sha256(rpki::as_bytes(plans + head))))
      continue;
    const store::TreePlan plan = store::plan_tree(database, fqdn);
    for (const std::string& uri : plan.clashes)
      fmt::print(stderr, "{}: is left out, since another CA owns a path that it needs\n", uri);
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
    for (const std::string& prefix : prefixes_of(fqdn)) writer.prune(prefix);
  }
  if (!first_fault.empty()) throw store::StoreError(first_fault + "; the other files are written");
}

}  // namespace node
