// What each RRDP repository has published: a list of URIs and hashes that keeps those objects in
// the store without serving them. Each repository has its own, so none can touch another's.
#pragma once

#include <functional>
#include <map>
#include <set>

#include "rpki/base/uri.h"
#include "store/db/objects.h"

namespace store {

using ListId = std::int64_t;

struct RepositoryRecord {
  std::string url;
  ListId list = 0;
  std::string session;
  std::uint64_t serial = 0;
  /// The notification's validators.
  std::string etag;
  std::string last_modified;
  /// What the last notification said of each delta, to notice one that is rewritten (RFC 9697).
  std::map<std::uint64_t, rpki::Digest> deltas;
  /// Whether deltas have been applied since the last snapshot.
  bool patched = false;
  std::uint64_t objects = 0;
  std::uint64_t bytes = 0;

  /// What the last notification said of its snapshot.
  std::optional<rpki::Digest> snapshot;
  /// If something has been left out since the last snapshot: the size limit of the time.
  std::uint64_t left_out_above = 0;
  /// The URIs of files that a manifest lists and a snapshot lacked.
  std::set<std::string> lacking;
};

std::optional<RepositoryRecord> load_repository(Database& database, std::string_view url);
std::vector<std::string> list_repositories(Database& database);
void save_repository(Database& database, const RepositoryRecord& repository);
void erase_repository(Database& database, std::string_view url);

struct Listed {
  /// Empty for a withdrawal, in a list of changes.
  std::optional<rpki::Digest> hash;
  std::uint64_t size = 0;
};

class Listings {
 public:
  using Visit = std::function<void(const rpki::RsyncUri&, const Listed&)>;

  Listings(Database& database, ObjectWriter& objects) : database_(database), objects_(objects) {}

  ListId create();
  void destroy(ListId list);
  /// Destroys the lists that belong to no repository: updates that a restart cut short.
  void destroy_unfinished();

  std::optional<Listed> find(ListId list, const rpki::RsyncUri& uri);
  /// These return what was there.
  std::optional<Listed> set(ListId list, const rpki::RsyncUri& uri, const Listed& entry);
  std::optional<Listed> erase(ListId list, const rpki::RsyncUri& uri);

  /// In order of URI.
  void for_each(ListId list, const Visit& visit);
  void for_each_manifest(ListId list, const Visit& visit);

 private:
  Database& database_;
  ObjectWriter& objects_;
};

}  // namespace store
