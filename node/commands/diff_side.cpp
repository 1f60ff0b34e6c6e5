#include "node/commands/diff_side.h"

#include "mesh/tree/documents.h"
#include "mesh/tree/paths.h"
#include "rpki/base/object_kind.h"
#include "rpki/base/text.h"
#include "store/spool/byte_stream.h"

namespace node {
namespace {

constexpr std::uint64_t max_ccr_size = 256U << 20U;

void add_manifest(ManifestsByCa& manifests, const rpki::ManifestRef& ref) {
  manifests.emplace(std::pair(rpki::printable(ref.locations.front(), 2048), ref.aki), ref);
}

rpki::Ccr read_ccr(const std::string& name, rpki::ByteView bytes) {
  return rpki::naming(name, [&] {
    const rpki::Bytes plain = store::gunzip(bytes, max_ccr_size);
    rpki::require(rpki::kind_of(plain) == rpki::ObjectKind::ccr, "is not a CCR, or is cut short");
    return rpki::decode_ccr(plain);
  });
}

}  // namespace

DiffSide::DiffSide(Remote& remote, const std::string& given)
    : remote_(remote), name_(given), is_url_(given.find("://") != std::string::npos) {
  if (is_url_) {
    name_ = as_usage("", [&] { return parse_base_url(given); });
    is_relay_ = !name_.ends_with("/ccr") && !name_.ends_with(".ccr") && !name_.ends_with(".ccr.gz");
  } else if (std::error_code error; !std::filesystem::exists(given, error)) {
    throw UsageError(
        fmt::format("'{}' is neither a file nor a URL that starts with http:// or https://",
                    rpki::printable(given)));
  }
}

const rpki::Ccr& DiffSide::ccr() {
  if (!ccr_)
    ccr_ = read_ccr(name_, is_url_ ? remote_.get(name_) : store::read_file(name_, max_ccr_size));
  if (!ccr_->manifests) ccr_->manifests.emplace();
  return *ccr_;
}

std::optional<std::set<rpki::Fqdn>> DiffSide::fqdns() {
  std::set<rpki::Fqdn> names;
  if (!is_relay_) {
    for (const rpki::ManifestInstance& instance : *ccr().manifests) {
      if (const auto host = rpki::host_of(instance.ref.locations.front())) names.insert(*host);
    }
    return names;
  }
  const std::string heads = name_ + std::string(mesh::paths::heads);
  const auto body = remote_.find(heads);
  if (!body) return std::nullopt;
  for (const auto& [fqdn, head] : rpki::naming(heads, [&] { return mesh::read_heads(*body); }))
    names.insert(fqdn);
  return names;
}

std::set<rpki::Digest> DiffSide::partitions_of(const rpki::Fqdn& fqdn) {
  std::set<rpki::Digest> hashes;
  if (!is_relay_) return hashes;
  for (const rpki::Dialect dialect : {rpki::Dialect::current, rpki::Dialect::early}) {
    const std::string place = name_ + mesh::paths::index(fqdn, dialect);
    const auto body = remote_.find(place);
    if (!body) continue;
    rpki::naming(place, [&] {
      const rpki::ErikIndex index = rpki::decode_index(*body);
      rpki::check_scope(index.scope, fqdn);
      for (const rpki::PartitionRef& ref : index.partitions) hashes.insert(ref.hash);
    });
    is_fruitful_ = true;
    break;
  }
  return hashes;
}

ManifestsByCa DiffSide::manifests_of(const rpki::Fqdn& fqdn,
                                     const std::set<rpki::Digest>& partitions) {
  ManifestsByCa manifests;
  for (const rpki::Digest& hash : partitions) {
    const std::string place = name_ + mesh::paths::object(hash);
    const rpki::Bytes body = remote_.get(place);
    for (const rpki::ManifestRef& ref :
         rpki::naming(place, [&] { return rpki::decode_partition(body).manifests; }))
      add_manifest(manifests, ref);
  }
  if (is_relay_) return manifests;
  for (const rpki::ManifestInstance& instance : *ccr().manifests) {
    if (rpki::host_of(instance.ref.locations.front()) == fqdn)
      add_manifest(manifests, instance.ref);
  }
  is_fruitful_ = is_fruitful_ || !manifests.empty();
  return manifests;
}

std::optional<std::vector<rpki::Vrp>> DiffSide::vrps() {
  std::optional<std::vector<rpki::Vrp>> vrps;
  if (!is_relay_) {
    vrps = ccr().vrps;
  } else if (const std::string url = name_ + "/api/v1/ccr";
             remote_.find(name_ + std::string(mesh::paths::heads))) {
    if (const auto body = remote_.find(url)) vrps = read_ccr(url, *body).vrps;
  }
  if (vrps) std::ranges::sort(*vrps);
  return vrps;
}

}  // namespace node
