#include "node/commands/diff_side.h"

#include <sys/stat.h>

#include "mesh/tree/documents.h"
#include "node/commands/validator_output.h"
#include "rpki/base/object_kind.h"
#include "rpki/base/text.h"
#include "store/spool/byte_stream.h"

namespace node {
namespace {

constexpr std::uint64_t max_record_size = 256U << 20U;

void add_manifest(ManifestsByCa& manifests, const rpki::ManifestRef& ref) {
  manifests.emplace(std::pair(rpki::printable(ref.locations.front(), 2048), ref.aki), ref);
}

bool names_a_record(const std::string& target) {
  return std::ranges::any_of(
      std::array{"ccr", "json", "csv", "payloads", "?"}, [&](const char* mark) {
        return target.find(mark, target.rfind('/', target.find('?'))) != std::string::npos;
      });
}

}  // namespace

DiffSide::DiffSide(Remote& remote, const std::string& given) : remote_(remote), name_(given) {
  if (given.find("://") == std::string::npos) {
    struct stat file{};
    if (stat(given.c_str(), &file) != 0)
      throw UsageError("'{}' is neither a file nor a URL that starts with http:// or https://",
                       rpki::printable(given));
    read_record(store::read_file(given, max_record_size), rpki::from_unix(file.st_mtime));
    return;
  }
  const http::Url url = as_usage("", [&] { return http::Url::parse(rpki::trim(given)); });
  const bool must_be_a_record = names_a_record(url.target);
  name_ = must_be_a_record ? url.str() : parse_base_url(given);
  try {
    if (url.target.size() > 1) read_record(remote_.get(name_), rpki::from_unix(std::time(nullptr)));
  } catch (const rpki::BadInput&) {
    if (must_be_a_record) throw;  // Otherwise it is a relay below that path.
  }
}

void DiffSide::read_record(rpki::ByteView bytes, rpki::Time modified) {
  rpki::naming(name_, [&] {
    const rpki::Bytes plain = store::gunzip(bytes, max_record_size);
    if (rpki::kind_of(plain) == rpki::ObjectKind::ccr) {
      record_ = rpki::decode_ccr(plain);
      if (!record_->manifests) record_->manifests.emplace();
      return;
    }
    ValidatorOutput output = ValidatorOutput::parse(rpki::as_text(plain));
    record_.emplace().produced_at = output.written.value_or(modified);
    record_->vrps = std::move(output.vrps);
    run_time_ = output.run_time.value_or(run_time_);
  });
}

std::optional<std::set<rpki::Fqdn>> DiffSide::fqdns() {
  std::set<rpki::Fqdn> names;
  if (record_) {
    for (const rpki::ManifestInstance& instance : *record_->manifests) {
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
  if (record_) return hashes;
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
  if (!record_) return manifests;
  for (const rpki::ManifestInstance& instance : *record_->manifests) {
    if (rpki::host_of(instance.ref.locations.front()) == fqdn)
      add_manifest(manifests, instance.ref);
  }
  is_fruitful_ = is_fruitful_ || !manifests.empty();
  return manifests;
}

std::optional<std::vector<rpki::Vrp>> DiffSide::vrps(bool with_exceptions) {
  std::optional<std::vector<rpki::Vrp>> vrps;
  if (record_) {
    vrps = record_->vrps;
  } else if (with_exceptions) {
    if (const auto body = remote_.find(name_ + "/api/v1/payloads"))
      vrps = rpki::naming(name_, [&] { return ValidatorOutput::parse(rpki::as_text(*body)).vrps; });
  } else if (const std::string url = name_ + "/api/v1/ccr";
             remote_.find(name_ + std::string(mesh::paths::heads))) {
    if (const auto body = remote_.find(url))
      vrps = rpki::naming(
          url, [&] { return rpki::decode_ccr(store::gunzip(*body, max_record_size)).vrps; });
  }
  if (vrps) std::ranges::sort(*vrps);
  return vrps;
}

}  // namespace node
