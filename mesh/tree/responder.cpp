#include "mesh/tree/responder.h"

#include <fmt/core.h>

#include "mesh/tree/documents.h"
#include "mesh/vouch/survey.h"
#include "rpki/base/object_kind.h"
#include "rpki/base/text.h"
#include "rpki/erik/erik.h"
#include "store/db/objects.h"
#include "store/db/served_tree.h"

namespace mesh {
namespace {

/// Room for the whole index of the real RPKI, so that a request reads one page and not three. It
/// fills only while a client walks the whole tree.
constexpr std::uint64_t page_cache_bytes = 32U << 20U;

Answer json_answer(const std::string& text, std::string anchors_tag = {},
                   std::string freshness_tag = {}) {
  return {.kind = Answer::Kind::mutable_content,
          .body = rpki::to_bytes(rpki::as_bytes(text)),
          .version = rpki::sha256(rpki::as_bytes(text + anchors_tag + freshness_tag)),
          .media_type = "application/json",
          .anchors_tag = std::move(anchors_tag),
          .freshness_tag = std::move(freshness_tag)};
}

using Visit = std::function<bool(rpki::ByteView)>;

/// What has been collected since the view was taken is left out: the walk does not need it.
bool visit_snapshot_of(store::Database& database, const rpki::ManifestRef& ref,
                       const Visit& visit) {
  const auto manifest = store::read_object(database, ref.hash);
  if (!manifest) return true;
  for (const rpki::ManifestFile& file : rpki::read_manifest_content(*manifest).files) {
    const auto bytes = store::read_object(database, file.hash);
    if (bytes && rpki::fits_in_bulk(*bytes) && rpki::is_rpki_object(rpki::kind_of(*bytes)) &&
        !visit(*bytes))
      return false;
  }
  return visit(*manifest);
}

}  // namespace

std::string tag_of(const std::vector<store::Anchor>& anchors) {
  rpki::Bytes hashes;
  for (const store::Anchor& anchor : anchors) {
    rpki::append(hashes, anchor.hash.bytes);
    rpki::append(hashes, rpki::as_bytes(rpki::to_rfc3339(anchor.found_at)));
  }
  return rpki::sha256(hashes).base64url().substr(0, 16);
}

Responder::Responder(const ViewCell& cell, std::shared_ptr<store::Store> store)
    : cell_(cell), store_(std::move(store)) {
  refresh();
}

bool Responder::serves(std::string_view path) {
  return path.starts_with(paths::objects) || path.starts_with(paths::erik) ||
         path == paths::heads || path == paths::anchors;
}

bool Responder::refresh() {
  const std::uint64_t version = cell_.version();
  if (version == version_) return false;
  version_ = version;
  view_ = cell_.get();
  transaction_.reset();
  return true;
}

store::Database& Responder::reader() {
  if (!reader_ || reader_generation_ != view_->store_generation) {
    reader_ = store_->open_reader(page_cache_bytes);
    reader_generation_ = view_->store_generation;
  }
  if (shares_transaction_ && !transaction_) transaction_.emplace(*reader_);
  return *reader_;
}

void Responder::answer_together(const std::function<void()>& work) {
  const auto end = [](Responder* self) {
    self->shares_transaction_ = false;
    self->transaction_.reset();
  };
  const std::unique_ptr<Responder, decltype(end)> at_exit(this, end);
  shares_transaction_ = true;
  work();
}

Answer Responder::answer(std::string_view path) {
  if (!view_->is_serving()) return {.kind = Answer::Kind::not_ready};
  if (path == paths::heads) {
    return json_answer(
        write_heads(view_->heads), tag_of(view_->anchors),
        view_->survey ? fmt::format("{}-{:d}", view_->survey->tag, view_->is_ready()) : "");
  }
  if (path == paths::anchors) return json_answer(write_anchors(view_->anchors));
  if (path.starts_with(paths::erik)) return index(path.substr(paths::erik.size()));
  if (!path.starts_with(paths::objects)) return {};
  const auto hash = rpki::Digest::from_base64url(path.substr(paths::objects.size()));
  return hash ? object(*hash, Answer::Kind::immutable) : Answer();
}

Answer Responder::index(std::string_view path) {
  constexpr std::string_view segments_prefix = "segmentindex/";
  if (path.starts_with(segments_prefix)) return segment_index(path.substr(segments_prefix.size()));
  constexpr std::string_view current_prefix = "index/";
  const bool current = path.starts_with(current_prefix);
  const auto fqdn = rpki::Fqdn::parse(current ? path.substr(current_prefix.size()) : path);
  const auto head = fqdn ? view_->heads.find(*fqdn) : view_->heads.end();
  if (head == view_->heads.end()) return {};
  return object(current ? head->second.current : head->second.early, Answer::Kind::mutable_content);
}

Answer Responder::segment_index(std::string_view name) const {
  const auto fqdn = rpki::Fqdn::parse(name);
  const auto segments = fqdn ? view_->segments.find(*fqdn) : view_->segments.end();
  if (segments == view_->segments.end()) return {};
  rpki::Bytes body = rpki::encode(index_of(segments->first, segments->second));
  const rpki::Digest version = rpki::sha256(body);
  return {Answer::Kind::mutable_content, std::move(body), version,
          rpki::media_type(rpki::ObjectKind::erik_segment_index)};
}

Answer Responder::object(const rpki::Digest& hash, Answer::Kind kind) {
  auto bytes = store::read_object(reader(), hash);
  if (!bytes) return {};
  const std::string_view media_type = rpki::media_type(rpki::kind_of(*bytes));
  return {.kind = kind, .body = std::move(*bytes), .version = hash, .media_type = media_type};
}

void Bulk::for_each_object(store::Database& database, const Visit& visit) const {
  if (!index) {
    for (const rpki::Digest& hash : segment.log->first(segment.count)) {
      const auto bytes = store::read_object(database, hash);
      if (bytes && rpki::fits_in_bulk(*bytes) && !visit(*bytes)) return;
    }
    return;
  }
  const auto encoded_index = store::read_object(database, *index);
  if (!encoded_index) return;
  for (const rpki::PartitionRef& part : rpki::decode_index(*encoded_index).partitions) {
    // One for all would keep the writer's log from being reused.
    const store::ReadTransaction shared(database);
    const auto partition = store::read_object(database, part.hash);
    if (!partition) continue;
    for (const rpki::ManifestRef& ref : rpki::decode_partition(*partition).manifests) {
      if (!visit_snapshot_of(database, ref, visit)) return;
    }
  }
}

std::optional<Bulk> find_bulk(const View& view, std::string_view path) {
  if (!view.is_serving() || !path.starts_with(paths::erik)) return std::nullopt;
  const auto parts = rpki::split(path.substr(paths::erik.size()), '/');
  const auto fqdn = parts.size() > 1 ? rpki::Fqdn::parse(parts[1]) : std::nullopt;
  const auto head = fqdn ? view.head_of(*fqdn) : std::nullopt;
  if (!fqdn || !head) return std::nullopt;
  if (parts.size() == 2 && parts[0] == "snapshot") return Bulk{paths::snapshot(*fqdn), *head, head};
  if (parts.size() != 3 || parts[0] != "segment") return std::nullopt;

  for (const Segment& segment : view.segments.at(*fqdn)) {
    if (rpki::parse_number<std::int64_t>(parts[2]) != rpki::to_unix(segment.ref.start)) continue;
    const std::string state = fmt::format("{} {}", segment.count, segment.ref.index.base64url());
    return Bulk{paths::segment(*fqdn, segment.ref.start), rpki::sha256(rpki::as_bytes(state)),
                std::nullopt, segment};
  }
  return std::nullopt;
}

}  // namespace mesh
