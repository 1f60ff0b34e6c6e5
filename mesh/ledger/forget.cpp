#include "mesh/ledger/forget.h"

#include "mesh/tree/stored_tree.h"

namespace mesh {

ForgetTarget::ForgetTarget(std::string_view text) {
  std::string_view host = rpki::is_rsync(text) ? text.substr(text.find("//") + 2) : text;
  if (host.ends_with('/')) host.remove_suffix(1);
  host_ = rpki::Fqdn::parse(host);
  if (!host_) uri_.emplace(text);
}

bool ForgetTarget::covers(const rpki::RsyncUri& manifest) const {
  if (!uri_) return manifest.host() == host_;
  return manifest == *uri_ || manifest.str().starts_with(uri_->as_directory().str());
}

std::vector<store::HeldManifest> ForgetTarget::mark(store::Database& database) const {
  std::vector<store::HeldManifest> records =
      store::load_held_under(database, uri_ ? uri_->str() : "");
  std::erase_if(records, [&](const store::HeldManifest& held) { return !covers(held.uri); });
  for (store::HeldManifest& held : records) {
    held.forgotten = true;
    store::save_held(database, held);
  }
  return records;
}

std::size_t forget_offline(store::Database& database, std::string_view target) {
  database.run("BEGIN");
  const std::vector<store::HeldManifest> records = ForgetTarget(target).mark(database);
  std::vector<rpki::Digest> manifests;
  std::ranges::transform(records, std::back_inserter(manifests), &store::HeldManifest::hash);
  // The time does not matter: no client is midway through a tree of a node that is down.
  withdraw_stored(database, manifests, rpki::Time());
  if (!records.empty())
    save_tree_info(database,
                   {.policy = "forgotten", .complete = load_tree_info(database).complete});
  database.run("COMMIT");
  return records.size();
}

}  // namespace mesh
