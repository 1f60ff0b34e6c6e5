#include "mesh/tree/patch.h"

#include "mesh/tree/documents.h"
#include "rpki/base/error.h"
#include "rpki/base/object_kind.h"
#include "rpki/base/text.h"
#include "rpki/objects/manifest.h"
#include "store/base/difference.h"

namespace mesh {
namespace {

namespace der = rpki::der;

template <typename Ref>
std::vector<Ref> only_in(const std::vector<Ref>& these, const std::vector<Ref>& those) {
  std::set<rpki::Digest> known;
  for (const Ref& ref : those) known.insert(ref.hash);
  std::vector<Ref> found;
  std::ranges::copy_if(these, std::back_inserter(found),
                       [&](const Ref& ref) { return !known.contains(ref.hash); });
  return found;
}

class PatchWriter {
 public:
  PatchWriter(store::Database& database, const PatchRequest& request)
      : database_(database), request_(request) {}

  std::optional<rpki::Bytes> run() {
    const store::ReadTransaction one_commit(database_);
    const auto before = read(request_.from);
    const auto after = read(request_.to);
    const auto is_index = [](const std::optional<Held>& object) {
      return object && rpki::kind_of(object->bytes) == rpki::ObjectKind::erik_index;
    };
    if (!is_index(before) || !is_index(after)) return std::nullopt;
    const rpki::ErikIndex old_index = rpki::decode_index(before->bytes);
    const rpki::ErikIndex new_index = rpki::decode_index(after->bytes);
    if (old_index.scope != new_index.scope) return std::nullopt;
    add(*after, before);

    const auto gone = only_in(old_index.partitions, new_index.partitions);
    std::map<std::uint8_t, Held> by_octet;
    for (const rpki::PartitionRef& ref : gone) {
      if (auto partition = read(ref.hash)) {
        const std::uint8_t octet = manifests_in(partition).front().aki.bytes[0];
        by_octet.emplace(octet, std::move(*partition));
      }
    }
    for (const rpki::PartitionRef& ref : only_in(new_index.partitions, old_index.partitions))
      add_partition(ref.hash, by_octet, by_octet.size() == gone.size());
    return std::move(patch_);
  }

 private:
  struct Held {
    rpki::Digest hash;
    rpki::Bytes bytes;
  };

  std::optional<Held> read(const rpki::Digest& hash) {
    if (patch_.size() >= most_patch_bytes || bytes_read_ >= most_decoded_patch_bytes)
      return std::nullopt;
    auto bytes = store::read_object(database_, hash);
    if (!bytes) return std::nullopt;
    bytes_read_ += bytes->size();
    return Held{hash, std::move(*bytes)};
  }

  static std::vector<rpki::ManifestRef> manifests_in(const std::optional<Held>& partition) {
    return partition ? rpki::decode_partition(partition->bytes).manifests
                     : std::vector<rpki::ManifestRef>();
  }

  void add(const Held& object, const std::optional<Held>& base) {
    der::Writer entry;
    entry.sequence([&] {
      entry.octets(base ? rpki::ByteView(base->hash.bytes) : rpki::ByteView());
      entry.octets(store::difference_from(base ? base->bytes : rpki::ByteView(), object.bytes));
    });
    rpki::append(patch_, entry.take());
  }

  void add_partition(const rpki::Digest& hash, std::map<std::uint8_t, Held>& old_partitions,
                     bool are_all_known) {
    const auto partition = read(hash);
    if (!partition) return;
    const std::vector<rpki::ManifestRef> after = manifests_in(partition);
    const auto old = old_partitions.find(after.front().aki.bytes[0]);
    const auto base = old != old_partitions.end() ? std::optional(old->second) : std::nullopt;
    add(*partition, base);
    // Without the old partition, what the reader lacks of the new one cannot be told.
    if (!base && !are_all_known) return;
    const std::vector<rpki::ManifestRef> before = manifests_in(base);
    std::map<rpki::KeyId, rpki::Digest> replaced;
    for (const rpki::ManifestRef& ref : only_in(before, after)) replaced.emplace(ref.aki, ref.hash);
    for (const rpki::ManifestRef& ref : only_in(after, before)) {
      if (request_.except.contains(PatchRequest::prefix_of(ref.hash))) continue;
      const auto earlier = replaced.find(ref.aki);
      add_point(ref.hash,
                earlier != replaced.end() ? std::optional(earlier->second) : std::nullopt);
    }
  }

  void add_point(const rpki::Digest& hash, const std::optional<rpki::Digest>& earlier) {
    const auto manifest = read(hash);
    const auto base = earlier ? read(*earlier) : std::nullopt;
    if (!manifest || (earlier && !base)) return;
    add(*manifest, base);
    const auto before = base ? rpki::read_manifest_content(base->bytes) : rpki::ManifestContent();
    // A new file has its CA's names and URIs in common with the one before it, or with the
    // manifest.
    constexpr std::size_t largest_likely_base = 16U << 10U;
    std::optional<Held> likely =
        manifest->bytes.size() <= largest_likely_base ? manifest : std::nullopt;
    for (const rpki::ManifestFile& listed :
         only_in(rpki::read_manifest_content(manifest->bytes).files, before.files)) {
      auto file = read(listed.hash);
      if (!file) continue;
      const rpki::ManifestFile* old = before.find(listed.name);
      add(*file, old != nullptr ? read(old->hash) : likely);
      if (!listed.name.ends_with(".crl") && file->bytes.size() <= largest_likely_base)
        likely = std::move(file);
    }
  }

  store::Database& database_;
  const PatchRequest& request_;
  rpki::Bytes patch_;
  std::uint64_t bytes_read_ = 0;
};

}  // namespace

PatchRequest::Prefix PatchRequest::prefix_of(const rpki::Digest& hash) {
  return static_cast<Prefix>(rpki::big_endian(std::span(hash.bytes).first(sizeof(Prefix))));
}

std::optional<PatchRequest> PatchRequest::from_path(std::string_view path) {
  if (!path.starts_with(paths::patches)) return std::nullopt;
  const auto parts = rpki::split(path.substr(paths::patches.size()), '/');
  if (parts.size() != 2 && parts.size() != 3) return std::nullopt;
  const auto from = rpki::Digest::from_base64url(parts[0]);
  const auto to = rpki::Digest::from_base64url(parts[1]);
  const auto prefixes = rpki::from_hex(parts.size() == 3 ? parts[2] : "");
  if (!from || !to || !prefixes || prefixes->size() % sizeof(Prefix) != 0 ||
      prefixes->size() > most_prefixes * sizeof(Prefix))
    return std::nullopt;
  PatchRequest request{*from, *to};
  for (rpki::ByteView rest = *prefixes; !rest.empty(); rest = rest.subspan(sizeof(Prefix)))
    request.except.insert(static_cast<Prefix>(rpki::big_endian(rest.first(sizeof(Prefix)))));
  return request;
}

std::string PatchRequest::path() const {
  std::string text = fmt::format("{}{}/{}{}", paths::patches, from.base64url(), to.base64url(),
                                 except.empty() ? "" : "/");
  for (const Prefix prefix : except) text += fmt::format("{:08x}", prefix);
  return text;
}

std::optional<rpki::Bytes> make_patch(store::Database& database, const PatchRequest& request) {
  try {
    return PatchWriter(database, request).run();
  } catch (const rpki::BadInput&) {
    return std::nullopt;  // A CA may list any file, and so one that only looks like an index.
  }
}

void PatchReader::read(rpki::ByteView patch) const {
  std::uint64_t worked = 0;
  while (const auto size = patch.empty() ? std::nullopt : der::element_size(patch)) {
    if (worked >= most_decoded_patch_bytes * 2) return;
    der::Reader entry = der::Reader(patch.first(*size)).sequence("an entry");
    patch = patch.subspan(*size);
    const rpki::ByteView named = entry.content(der::tag::octet_string, "its base");
    const auto base_hash = rpki::Digest::from(named);
    rpki::require(base_hash || named.empty(), "an entry's base is no hash");
    const auto base = base_hash ? find_base(*base_hash) : rpki::Bytes();
    // An entry costs a look-up and a row, however little is in it.
    constexpr std::uint64_t least_work = 1024;
    worked += least_work;
    if (!base) continue;
    const store::Object object(store::apply_difference(
        *base, entry.content(der::tag::octet_string, "its object"), max_object_size));
    worked += base->size() + object.bytes().size();
    take(object, base_hash);
  }
}

}  // namespace mesh
