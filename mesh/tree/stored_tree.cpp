#include "mesh/tree/stored_tree.h"

#include <fmt/ranges.h>

#include "mesh/tree/publisher.h"
#include "mesh/tree/view.h"
#include "rpki/base/text.h"
#include "store/db/records.h"

namespace mesh {

std::string fingerprint(const Policy& policy) {
  std::set<std::string> terms{policy.trust_sources ? "trust" : "validate"};
  for (const rpki::Tal& tal : policy.tals) terms.insert("tal " + tal.key.id().hex());
  for (const rpki::Fqdn& fqdn : policy.fqdns) terms.insert("fqdn " + fqdn.str());
  const std::string text = fmt::format("{}\n", fmt::join(terms, "\n"));
  return rpki::sha256(rpki::as_bytes(text)).base64url();
}

std::string fingerprint(const Limits& limits) {
  return fmt::format("{} {} {} {} {} {} {}", limits.stored_bytes, limits.tree_bytes,
                     limits.object_bytes, limits.manifest_files, limits.ca_depth, limits.cas,
                     limits.repositories);
}

StoredTreeInfo load_tree_info(store::Database& database) {
  const std::string note = store::load_note(database, "stamp").value_or("");
  const auto fields = rpki::split(note, ' ');
  if (fields.size() != 4) return {};
  const auto time = [](std::string_view text) {
    return rpki::from_unix(rpki::parse_number<std::int64_t>(text).value_or(0));
  };
  const bool complete = fields[3] == "complete";
  // Release 0.1.0 kept no such note.
  const auto size =
      rpki::parse_number<std::uint64_t>(store::load_note(database, "whole-size").value_or(""));
  return {std::string(fields[0]),
          {time(fields[1]), time(fields[2])},
          complete,
          size.value_or(complete ? count_manifests(store::load_heads(database)) : 0),
          store::load_note(database, "limits").value_or("")};
}

void save_tree_info(store::Database& database, const StoredTreeInfo& info) {
  store::save_note(
      database, "stamp",
      fmt::format("{} {} {} {}", info.policy, rpki::to_unix(info.validity.from),
                  rpki::to_unix(info.validity.until), info.complete ? "complete" : "partial"));
  store::save_note(database, "whole-size", std::to_string(info.whole_size));
  store::save_note(database, "limits", info.limits);
}

void withdraw_stored(store::Database& database, std::span<const rpki::Digest> manifests,
                     rpki::Time due) {
  store::ObjectWriter objects(database);
  const Policy any;
  Publisher publisher(database, objects, any);
  for (const rpki::Digest& manifest : manifests) publisher.withdraw(manifest);
  publisher.publish();
  objects.flush(due);
}

}  // namespace mesh
