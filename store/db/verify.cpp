#include "store/db/verify.h"

#include "rpki/base/error.h"
#include "store/db/served_tree.h"

namespace store {
namespace {

class StoreCheck {
 public:
  explicit StoreCheck(Database& database) : database_(database) {}

  Checkup run() {
    const ReadTransaction snapshot(database_);
    attempt("SQLite", [&] { check_structure(); });
    attempt("the heads", [&] {
      for (const auto& entry : load_heads(database_)) {
        ++checkup_.fqdns;
        attempt(entry.first.str(), [&] { check_tree(entry.first, entry.second); });
      }
      for (const Anchor& anchor : load_anchors(database_)) ++references_[anchor.hash];
    });
    // With a tree unread, the counts would differ for everything below it.
    const bool counts_known = checkup_.faults.empty();
    attempt("the objects", [&] { check_objects(counts_known); });
    return checkup_;
  }

 private:
  template <typename Check>
  void attempt(std::string_view subject, const Check& check) {
    try {
      check();
    } catch (const std::runtime_error& error) {
      checkup_.faults.push_back(fmt::format("{}: {}", subject, error.what()));
    }
  }

  void check_structure() {
    for (Query rows = database_.query("PRAGMA integrity_check(20)"); rows.next();) {
      if (rows.text(0) != "ok") checkup_.faults.push_back(fmt::format("SQLite: {}", rows.text(0)));
    }
  }

  rpki::Bytes follow(const rpki::Digest& hash, std::optional<std::uint64_t> size = {}) {
    ++references_[hash];
    rpki::Bytes bytes = read_served(database_, hash);
    if (size && *size != bytes.size())
      rpki::reject("{} is listed with a wrong size", hash.base64url());
    return bytes;
  }

  std::vector<rpki::ManifestRef> read_tree(const rpki::Fqdn& fqdn, const rpki::Digest& head) {
    const rpki::ErikIndex index = rpki::decode_index(follow(head));
    rpki::check_scope(index.scope, fqdn);
    std::vector<rpki::ManifestRef> manifests;
    for (const rpki::PartitionRef& ref : index.partitions) {
      const rpki::ErikPartition partition = rpki::decode_partition(follow(ref.hash, ref.size));
      rpki::check_scope(partition, fqdn);
      manifests.insert(manifests.end(), partition.manifests.begin(), partition.manifests.end());
    }
    return manifests;
  }

  void check_tree(const rpki::Fqdn& fqdn, const Head& head) {
    std::vector<rpki::ManifestRef> manifests = read_tree(fqdn, head.current);
    checkup_.manifests += manifests.size();
    for (rpki::ManifestRef& ref : manifests) {
      attempt(ref.locations.front(), [&] { check_point(ref); });
      ref.this_update.reset();
    }
    rpki::require(manifests == read_tree(fqdn, head.early),
                  "the two dialects list other manifests");
  }

  void check_point(const rpki::ManifestRef& ref) {
    const rpki::ManifestContent content = rpki::read_manifest_content(follow(ref.hash, ref.size));
    rpki::require(content.number == ref.number && content.validity.from == ref.this_update,
                  "its partition gives another number or time");
    for (const rpki::ManifestFile& file : content.files) {
      ++references_[file.hash];
      if (rpki::is_essential(file.name)) essential_.insert(file.hash);
    }
  }

  void check_objects(bool counts_known) {
    for (Query rows = database_.query("SELECT hash, served FROM releases WHERE served > 0");
         rows.next();)
      references_[rows.digest(0)] += rows.integer(1);
    Query rows = database_.query(
        "SELECT hash, served, bytes, base, body FROM objects LEFT JOIN bodies ON id = body");
    while (rows.next()) {
      const rpki::Digest hash = rows.digest(0);
      const auto entry = references_.extract(hash);
      try {
        if (rows.integer(4) != 0 || essential_.contains(hash)) {
          ++checkup_.objects;
          checkup_.bytes += read_body(database_, rows, 2, hash).size();
        }
      } catch (const DamagedObject&) {
        fault(hash, "its bytes do not match its hash");
      }
      if (counts_known && rows.integer(1) != (entry ? entry.mapped() : 0))
        fault(hash, "its count of references is wrong");
    }
    for (const auto& [hash, count] : references_) fault(hash, "is referred to, but missing");
  }

  void fault(const rpki::Digest& hash, std::string_view text) {
    checkup_.faults.push_back(fmt::format("object {}: {}", hash.base64url(), text));
  }

  Database& database_;
  Checkup checkup_;
  std::map<rpki::Digest, std::int64_t> references_;
  std::set<rpki::Digest> essential_;
};

}  // namespace

Checkup verify(Database& database) {
  return StoreCheck(database).run();
}

}  // namespace store
