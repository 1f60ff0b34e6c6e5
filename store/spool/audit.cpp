#include "store/spool/audit.h"

#include <map>
#include <set>

#include "rpki/erik/ccr.h"
#include "rpki/objects/manifest.h"
#include "store/db/served_tree.h"

namespace store {
namespace {

constexpr std::size_t most_findings = 1000;

/// An initstate may hold whatever a validator's cache does, but not that alone.
bool is_spool_member(const ArchiveMember& member) {
  return member.static_hash || member.round ||
         std::ranges::any_of(std::array{".cer", ".crl", ".mft", ".roa"},
                             [&](const char* suffix) { return member.name.ends_with(suffix); });
}

class Auditor {
 public:
  explicit Auditor(const ArchiveOptions& options) : options_(options) {}

  Audit run(const std::vector<Path>& archives) {
    std::vector<Path> readable;
    for (const Path& path : archives) {
      try {
        take_stock(path);
        readable.push_back(path);
      } catch (const std::runtime_error& fault) {
        audit_.faults.emplace_back(fault.what());
      }
    }
    audit_.objects = present_.size();
    for (const auto& [hash, ref] : manifests_) expect(hash, ref.locations.front());
    for (const Path& path : manifests_.empty() ? std::vector<Path>() : readable)
      check_manifests(path);
    return audit_;
  }

 private:
  void take_stock(const Path& path) {
    ArchiveReader reader(path, options_);
    std::optional<bool> is_spool;
    while (const ArchiveMember* member = reader.next()) {
      is_spool = is_spool.value_or(false) || is_spool_member(*member);
      take_stock(path, *member, reader);
    }
    if (!is_spool.value_or(true))
      rpki::reject("{}: holds no RPKI object and no round's file", path.string());
  }

  void take_stock(const Path& path, const ArchiveMember& member, ArchiveReader& reader) {
    const rpki::Bytes& content = reader.content();
    ++audit_.members;
    if (!member.round) {
      audit_.has_initstate = audit_.has_initstate || !member.static_hash;
      present_.insert(rpki::sha256(content));
    } else if (member.round->is_ccr()) {
      ++audit_.ccrs;
      noting_faults(path, member, [&] {
        auto manifests = rpki::decode_ccr(reader.gunzipped()).manifests;
        if (!manifests) return;
        for (rpki::ManifestInstance& instance : *manifests)
          manifests_.try_emplace(instance.ref.hash, std::move(instance.ref));
      });
      if (manifests_.size() > options_.members)
        rpki::reject("{}: its CCRs name more than {} manifests (--max-members)", path.string(),
                     options_.members);
    }
  }

  void check_manifests(const Path& path) {
    ArchiveReader reader(path, options_);
    while (const ArchiveMember* member = reader.next()) {
      const auto entry = manifests_.extract(rpki::sha256(reader.content()));
      if (!entry) continue;
      noting_faults(path, *member, [&] {
        for (const PlacedObject& file : list_point(entry.mapped(), reader.content())) {
          if (rpki::is_essential(file.uri.str())) expect(file.hash, file.uri.str());
        }
      });
    }
  }

  template <typename Check>
  void noting_faults(const Path& path, const ArchiveMember& member, const Check& check) {
    try {
      check();
    } catch (const rpki::BadInput& fault) {
      if (audit_.faults.size() < most_findings)
        audit_.faults.push_back(
            fmt::format("{}: {}: {}", path.string(), member.name, fault.what()));
    }
  }

  void expect(const rpki::Digest& hash, std::string_view uri) {
    // Beyond the bound on memory, an object counts each time that it is referred to.
    const bool is_lacking = audit_.missing_count < options_.members ? present_.insert(hash).second
                                                                    : !present_.contains(hash);
    if (is_lacking && ++audit_.missing_count <= most_findings)
      audit_.missing.push_back(name_in_message(uri, hash));
  }

  const ArchiveOptions& options_;
  /// With what has been reported missing, so that it is reported once.
  std::set<rpki::Digest> present_;
  std::map<rpki::Digest, rpki::ManifestRef> manifests_;
  Audit audit_;
};

}  // namespace

Audit audit(const std::vector<Path>& archives, const ArchiveOptions& options) {
  return Auditor(options).run(archives);
}

}  // namespace store
