#include "store/spool/restore.h"

#include "rpki/base/text.h"
#include "rpki/objects/manifest.h"
#include "rpki/objects/skim.h"
#include "store/db/served_tree.h"

namespace store {
namespace {

/// Bounds the memory that the manifests in a hostile archive can claim: ten times the real RPKI.
constexpr std::size_t most_restored_files = 5'000'000;

/// By the shortest chain, since anyone can certify any key. A trust anchor's is 1.
std::map<rpki::KeyId, std::size_t> depths_in(const rpki::Ccr& ccr) {
  std::multimap<rpki::KeyId, rpki::KeyId> children;
  for (const auto& instance : ccr.manifests.value_or(std::vector<rpki::ManifestInstance>())) {
    for (const rpki::KeyId& child : instance.subordinates)
      children.emplace(instance.ref.aki, child);
  }
  std::map<rpki::KeyId, std::size_t> depths;
  std::vector<rpki::KeyId> level = ccr.trust_anchors.value_or(std::vector<rpki::KeyId>());
  for (std::size_t depth = 1; !level.empty(); ++depth) {
    for (const rpki::KeyId& key : std::exchange(level, {})) {
      depths.emplace(key, depth);
      while (const auto child = children.extract(key)) level.push_back(child.mapped());
    }
  }
  return depths;
}

class Restorer {
 public:
  Restorer(Record record, const Path& out, const ArchiveOptions& options)
      : record_(std::move(record)), out_(out), options_(options) {}

  Restoration run() {
    if (record_.round) {
      result_.basis = record_.round->name();
      restore_round(record_.ccr);
    } else {
      restore_initstate(record_.initstate);
    }
    return result_;
  }

 private:
  /// Visits every object in the archives, with its hash.
  template <typename Visit>
  void for_each_object(const Visit& visit) {
    for_each_member(
        record_.archives, options_, [&](const ArchiveMember& member, ArchiveReader& reader) {
          if (!member.round)
            visit(member.static_hash ? *member.static_hash : rpki::sha256(reader.content()),
                  reader.content(), member);
        });
  }

  void restore_initstate(const Path& path) {
    result_.basis = path.string();
    ArchiveReader reader(path, options_);
    const std::string prefix = record_.node + "/";
    while (const ArchiveMember* member = reader.next()) {
      if (member->name.starts_with(prefix))
        write(member->name.substr(prefix.size()), reader.content());
    }
  }

  void restore_round(const rpki::Ccr& ccr) {
    std::multimap<rpki::Digest, rpki::RsyncUri> wanted;
    for (const PlacedObject& file : settle_claims(find_claims(ccr)).files)
      wanted.emplace(file.hash, file.uri);
    for_each_object([&](const rpki::Digest& hash, rpki::ByteView content, const ArchiveMember&) {
      while (const auto entry = wanted.extract(hash))
        write(std::string(entry.mapped().tree_path()), content);
    });
    for (const auto& [hash, uri] : wanted) {
      if (rpki::is_essential(uri.str()))
        result_.missing.push_back(name_in_message(uri.str(), hash));
    }
    std::ranges::sort(result_.missing);
  }

  std::vector<Claim> find_claims(const rpki::Ccr& ccr) {
    RoundLayout& layout = record_.layout;
    std::map<rpki::Digest, rpki::ManifestRef> unseen;
    for (const rpki::ManifestInstance& instance :
         ccr.manifests.value_or(std::vector<rpki::ManifestInstance>())) {
      if (!layout.displaced.contains(instance.ref.hash))
        unseen.emplace(instance.ref.hash, instance.ref);
    }
    std::map<rpki::KeyId, std::size_t> depths = depths_in(ccr);
    std::vector<Claim> claims;
    for (PlacedObject& anchor : layout.anchors) claims.push_back({std::move(anchor)});
    // Another recorder's log does not say where its trust anchors were, but its initstate may.
    const auto sought = claims.empty() ? ccr.trust_anchors.value_or(std::vector<rpki::KeyId>())
                                       : std::vector<rpki::KeyId>();

    for_each_object([&](const rpki::Digest& hash, rpki::ByteView content,
                        const ArchiveMember& member) {
      if (const auto entry = unseen.extract(hash)) {
        for (PlacedObject& file :
             rpki::naming(member.name, [&] { return list_point(entry.mapped(), content); })) {
          claims.push_back(
              {std::move(file),
               depths.try_emplace(entry.mapped().aki, depths.size() + 1).first->second});
        }
      } else if (!sought.empty() && member.name.ends_with(".cer") && is_one_of(content, sought)) {
        const NodeFile file = NodeFile::parse(member.name);
        if (file.node == record_.node && file.uri) claims.push_back({{*file.uri, hash}});
      }
      if (claims.size() > most_restored_files)
        rpki::reject("the tree has more than {} files", most_restored_files);
    });
    for (const auto& [hash, ref] : unseen)
      result_.missing.push_back(name_in_message(ref.locations.front(), hash));
    return claims;
  }

  static bool is_one_of(rpki::ByteView certificate, const std::vector<rpki::KeyId>& keys) {
    const std::string_view bytes = rpki::as_text(certificate);
    if (std::ranges::none_of(keys, [&](const rpki::KeyId& key) {
          return bytes.find(rpki::as_text(key.bytes)) != std::string_view::npos;
        }))
      return false;
    try {
      return rpki::parse_certificate(certificate).self_signed();
    } catch (const rpki::BadInput&) {
      return false;
    }
  }

  void write(const std::string& path, rpki::ByteView content) {
    written_bytes_ += std::max<std::uint64_t>(content.size(), 512);
    if (written_bytes_ > options_.tree_bytes)
      rpki::reject("the tree is larger than {} bytes (--max-tree-size)", options_.tree_bytes);
    const auto fault = fault_of_writing(out_, [&] {
      write_file(out_ / path, content, {.modified = rpki::file_time(content)});
      ++result_.files;
    });
    if (fault && result_.unwritten.empty()) result_.unwritten = *fault;
  }

  Record record_;
  const Path& out_;
  const ArchiveOptions& options_;
  std::uint64_t written_bytes_ = 0;
  Restoration result_;
};

}  // namespace

Restoration restore(const RecordQuery& query, const Path& out, const ArchiveOptions& options) {
  if (has_content(out)) {
    rpki::reject("{} is not empty; restore into a new folder", out.string());
  }
  Restoration result = Restorer(find_record(query, options), out, options).run();
  make_folder(out);
  return result;
}

}  // namespace store
