#include "store/spool/restore.h"

#include "rpki/base/text.h"
#include "rpki/objects/file_time.h"
#include "rpki/objects/manifest.h"
#include "store/db/tree_plan.h"
#include "store/spool/round_log.h"
#include "store/spool/rounds.h"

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
  Restorer(const RestoreRequest& request, const ArchiveLimits& limits,
           const OnProgress& on_progress)
      : request_(request),
        limits_(limits),
        on_progress_(on_progress),
        archives_(archives_for(request.archives, request.time)),
        node_(request.node) {}

  Restoration run() {
    for_each_member([&](auto&... found) { list_member(found...); });
    const std::string& node = node_.chosen();
    const bool initstate_is_later =
        ccr_.file && initstate_ && initstate_->day && *initstate_->day > ccr_.file->time;
    if (ccr_.file && !initstate_is_later) {
      restore_round();
      note_if_outdated(ccr_.file->time);
    } else if (initstate_) {
      restore_initstate(initstate_->path);
      if (initstate_->day) note_if_outdated(*initstate_->day);
      if (next_round_ && std::chrono::floor<std::chrono::days>(*next_round_) == initstate_->day)
        result_.first_round = next_round_;
      result_.lacks_rounds =
          !result_.first_round && !result_.outdated_basis && request_.time != initstate_->day;
    } else {
      rpki::reject("the archives have no CCR or initstate of node '{}'{}; their nodes are: {}",
                   rpki::printable(node),
                   request_.time == rpki::Time::max()
                       ? ""
                       : " at or before " + rpki::to_rfc3339(request_.time),
                   node_.all());
    }
    return result_;
  }

 private:
  struct Initstate {
    Path path;
    /// If its name says.
    std::optional<rpki::Time> day;
  };

  template <typename Visit>
  void for_each_member(const Visit& visit) {
    for (const Path& path : archives_) {
      ArchiveReader reader(path, limits_, on_progress_);
      while (const ArchiveMember* member = reader.next()) visit(path, *member, reader);
    }
  }

  /// Visits every object in the archives, with its hash.
  template <typename Visit>
  void for_each_object(const Visit& visit) {
    for_each_member([&](const Path&, const ArchiveMember& member, ArchiveReader& reader) {
      if (!member.round)
        visit(member.static_hash ? *member.static_hash : rpki::sha256(reader.content()),
              reader.content(), member);
    });
  }

  void list_member(const Path& path, const ArchiveMember& member, ArchiveReader& reader) {
    if (member.static_hash) return;
    const std::string node = member.round ? member.round->node : NodeFile::parse(member.name).node;
    if (!node_.takes(node)) return;
    if (!member.round) {
      const auto day = day_in_name(path.filename().string());
      if (day <= request_.time &&
          (!initstate_ || std::tie(day, path) > std::tie(initstate_->day, initstate_->path))) {
        initstate_ = {path, day};
      }
    } else if (member.round->time <= request_.time) {
      if (member.round->is_ccr()) ccr_.consider(*member.round, reader);
      if (member.round->extension == "log") log_.consider(*member.round, reader);
    } else {
      next_round_ = std::min(member.round->time, next_round_.value_or(rpki::Time::max()));
    }
  }

  void note_if_outdated(rpki::Time basis) {
    if (request_.time != rpki::Time::max() &&
        basis < std::chrono::floor<std::chrono::days>(request_.time))
      result_.outdated_basis = basis;
  }

  void restore_initstate(const Path& path) {
    result_.basis = path.string();
    ArchiveReader reader(path, limits_, on_progress_);
    const std::string prefix = node_.chosen() + "/";
    while (const ArchiveMember* member = reader.next()) {
      if (member->name.starts_with(prefix))
        write(member->name.substr(prefix.size()), reader.content());
    }
  }

  void restore_round() {
    result_.basis = ccr_.file.value_or(RoundFile()).name();
    const rpki::Ccr ccr = ccr_.decode(limits_);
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
    const bool has_log = log_.file && ccr_.file && log_.file->time == ccr_.file->time;
    RoundLayout layout = layout_in_log(has_log ? rpki::as_text(log_.content) : "");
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
        if (file.node == node_.chosen() && file.uri) claims.push_back({{*file.uri, hash}});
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
    if (written_bytes_ > limits_.tree_bytes)
      rpki::reject("the tree is larger than {} bytes (--max-tree-size)", limits_.tree_bytes);
    const auto fault = fault_of_writing(request_.out, [&] {
      write_file(request_.out / path, content, {.modified = rpki::file_time(content)});
      ++result_.files;
    });
    if (fault && result_.unwritten.empty()) result_.unwritten = *fault;
  }

  const RestoreRequest& request_;
  const ArchiveLimits& limits_;
  const OnProgress& on_progress_;
  std::vector<Path> archives_;
  NodeChoice node_;
  LatestRoundFile ccr_;
  LatestRoundFile log_;
  std::optional<Initstate> initstate_;
  /// The first after the time asked for.
  std::optional<rpki::Time> next_round_;
  std::uint64_t written_bytes_ = 0;
  Restoration result_;
};

}  // namespace

Restoration restore(const RestoreRequest& request, const ArchiveLimits& limits,
                    const OnProgress& on_progress) {
  if (has_content(request.out)) {
    rpki::reject("{} is not empty; restore into a new folder", request.out.string());
  }
  Restoration result = Restorer(request, limits, on_progress).run();
  make_folder(request.out);
  return result;
}

}  // namespace store
