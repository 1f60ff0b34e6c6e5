#include <unistd.h>

#include "mesh/host/settings.h"
#include "mesh/tree/documents.h"
#include "mesh/tree/stored_tree.h"
#include "node/cli/progress.h"
#include "node/commands/commands.h"
#include "node/commands/tree_output.h"
#include "node/platform/state_folder.h"
#include "node/version.h"
#include "rpki/objects/skim.h"
#include "store/db/served_tree.h"

namespace node {
namespace {

using Writer = store::TreeWriter;

std::array<std::string, 2> prefixes_of(const rpki::Fqdn& fqdn) {
  return {fqdn.str() + "/", fqdn.str() + ":"};
}

/// Names all that the plan of any FQDN depends on, besides its head.
std::string describe_plans(store::Database& database) {
  std::string text = std::string(version()) + mesh::write_anchors(store::load_anchors(database));
  for (const auto& [hash, is_certain] : store::load_displaced(database)) text += hash.hex();
  return text;
}

/// Makes the tree's parts equal to the store's, for each FQDN that either has.
void export_tree(store::Database& database, Writer& writer) {
  std::set<rpki::Fqdn> fqdns = written_fqdns(writer);
  fqdns.merge(store::hosts_in(database));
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

/// Objects first and heads last, as in the store, so that the site is whole while it changes.
void export_site(store::Database& database, Writer& writer) {
  Progress progress;
  const auto put_at = [&](std::string_view path, const rpki::Digest& hash) {
    writer.put(std::string(path.substr(1)), hash,
               [&] { return store::read_served(database, hash); });
    progress.show([&] { return fmt::format("{} files written", writer.counts().written); });
  };
  const auto put = [&](const rpki::Digest& hash) { put_at(mesh::paths::object(hash), hash); };
  const auto put_text = [&](std::string_view path, const std::string& text) {
    const rpki::ByteView bytes = rpki::as_bytes(text);
    writer.put(std::string(path.substr(1)), rpki::sha256(bytes),
               [&] { return rpki::to_bytes(bytes); });
  };

  std::set<rpki::KeyId> keys;
  const auto put_as_issuer = [&](const rpki::Digest& hash) {
    try {
      const rpki::KeyId key = rpki::skim_subject_key_id(store::read_served(database, hash));
      if (keys.insert(key).second) put_at(std::string(mesh::paths::issuers) + key.hex(), hash);
    } catch (const rpki::BadInput&) {
      return;  // A manifest may list anything under that name.
    }
  };
  const store::Heads heads = store::load_heads(database);
  const std::vector<store::Anchor> anchors = store::load_anchors(database);
  for (const store::Anchor& anchor : anchors) {
    put(anchor.hash);
    put_as_issuer(anchor.hash);
  }
  for (const auto& [fqdn, head] : heads) {
    store::for_each_manifest(database, head.current, [&](const rpki::ManifestRef& ref) {
      for (const store::PlacedObject& file : store::list_served_point(database, ref)) {
        put(file.hash);
        if (file.uri.str().ends_with(".cer")) put_as_issuer(file.hash);
      }
    });
    for (const rpki::Dialect dialect : {rpki::Dialect::current, rpki::Dialect::early}) {
      const rpki::Digest& index = head.in(dialect);
      for (const rpki::PartitionRef& partition :
           rpki::decode_index(store::read_served(database, index)).partitions)
        put(partition.hash);
      put(index);
    }
  }
  for (const auto& [fqdn, head] : heads) {
    for (const rpki::Dialect dialect : {rpki::Dialect::current, rpki::Dialect::early}) {
      // A host called "index" would need a file where the current dialect has its folder.
      if (dialect == rpki::Dialect::current || fqdn.str() != "index")
        put_at(mesh::paths::index(fqdn, dialect), head.in(dialect));
    }
  }
  put_text(mesh::paths::anchors, mesh::write_anchors(anchors));
  put_text(mesh::paths::heads, mesh::write_heads(heads));
  writer.prune(mesh::paths::erik.substr(1));
  writer.prune(mesh::paths::issuers.substr(1));
  writer.prune(mesh::paths::objects.substr(1),
               std::chrono::ceil<std::chrono::seconds>(mesh::Settings().grace));
}

int export_store(const Arguments& arguments) {
  if (!arguments.has("--tree") && !arguments.has("--static"))
    throw UsageError("give --tree DIR or --static DIR");
  const StateFolder state(arguments.text("--state"));
  state.expect_store();
  const auto database = store::open_for_reading(state.store_file());
  // A running node goes on committing, and all FQDNs must be from one commit.
  const store::ReadTransaction one_commit(*database);
  if (store::load_heads(*database).empty())
    throw std::runtime_error(fmt::format("{} serves nothing yet", state.root().string()));
  if (state.belongs_to_node() && !mesh::load_tree_info(*database).complete) {
    throw std::runtime_error(
        fmt::format("{} does not have a whole tree yet; let `erikmesh serve` run until it is ready",
                    state.root().string()));
  }
  const bool can_remember = access(state.root().c_str(), W_OK) == 0;
  if (!can_remember)
    tell("{} is read-only, so no later export will delete what this one writes",
         state.root().string());

  for (const std::string flag : {"--tree", "--static"}) {
    if (!arguments.has(flag)) continue;
    const store::Path out = arguments.text(flag);
    const bool is_tree = flag == "--tree";
    Writer writer(out, can_remember ? record_for(state.root(), out / flag) : "",
                  is_tree ? Writer::Dating::by_object : Writer::Dating::now);
    (is_tree ? export_tree : export_site)(*database, writer);
    writer.finish();
    const Writer::Counts& counts = writer.counts();
    fmt::print("{}: {} files written, {} deleted, {} unchanged\n", out.string(), counts.written,
               counts.deleted, counts.unchanged);
  }
  return 0;
}

}  // namespace

Command export_command() {
  return {.name = "export",
          .summary = "Write what a node serves into a folder",
          .flags = {state_flag(),
                    {.name = "--tree",
                     .value = "DIR",
                     .help = "Lay it out as host/module/path, like a validator's cache"},
                    {.name = "--static",
                     .value = "DIR",
                     .help = "Lay it out as an Erik site, for any web server or bucket"}},
          .examples = {"erikmesh export --state /var/lib/erikmesh --tree rpki",
                       "erikmesh export --state /var/lib/erikmesh --static /var/www/erik"},
          .run = export_store};
}

}  // namespace node
