#include "sim/experiment/draft_studies.h"

#include "http/coding.h"
#include "rpki/base/error.h"
#include "sim/ca/rrdp_publisher.h"
#include "store/spool/archive_writer.h"

namespace sim {
namespace {

using Bodies = std::vector<rpki::Bytes>;

Bodies one_by_one(const Files& files) {
  Bodies bodies;
  for (const auto& [uri, blob] : files) bodies.push_back(blob->bytes());
  return bodies;
}

Bodies der_by_name(const Files& files) {
  rpki::Bytes all;
  for (const auto& [uri, blob] : files) rpki::append(all, blob->bytes());
  return {all};
}

Bodies der_by_hash(const Files& files) {
  std::map<rpki::Digest, Blob> sorted;
  for (const auto& [uri, blob] : files) sorted.emplace(blob->hash(), blob);
  rpki::Bytes all;
  for (const auto& [hash, blob] : sorted) rpki::append(all, blob->bytes());
  return {all};
}

Bodies as_tar(const Files& files) {
  rpki::Bytes all;
  store::TarWriter tar([&](rpki::ByteView bytes) { rpki::append(all, bytes); });
  for (const auto& [uri, blob] : files) tar.add_object(std::string(uri.tree_path()), blob->bytes());
  tar.finish();
  return {all};
}

Bodies as_rrdp(const Files& files) {
  std::string elements;
  for (const auto& [uri, blob] : files) elements += rrdp_element({uri, nullptr, blob});
  return {rpki::to_bytes(rpki::as_bytes(rrdp_document("snapshot", "", 1, elements)))};
}

}  // namespace

PartitionStudy::PartitionStudy(const std::vector<std::uint64_t>& counts) {
  for (const Assignment assignment : {Assignment::aki, Assignment::hash, Assignment::time}) {
    for (const std::uint64_t count : counts) ways_.push_back({assignment, count, {}});
  }
}

void PartitionStudy::apply(const std::vector<FileChange>& changes) {
  for (const FileChange& change : changes) {
    if (ways_.empty() || !change.uri.str().ends_with(".mft")) continue;
    auto& manifests = manifests_[change.uri.host()];
    if (change.before) manifests.erase(change.before->hash());
    try {
      if (change.after)
        manifests[change.after->hash()] =
            rpki::parse_manifest(change.after->bytes()).reference(change.uri.host());
    } catch (const rpki::BadInput&) {
      continue;  // No relay would list it.
    }
  }
}

/// By time, the day is cut into `count` equal slots: with 24, the hour of signing.
std::uint64_t PartitionStudy::partition_of(const rpki::ManifestRef& ref, const Way& way) {
  constexpr std::uint64_t day = 86'400;
  if (way.assignment == Assignment::time) {
    return static_cast<std::uint64_t>(rpki::to_unix(ref.this_update.value_or(rpki::Time()))) % day *
           way.count / day;
  }
  const rpki::ByteView key =
      way.assignment == Assignment::aki ? rpki::ByteView(ref.aki.bytes) : ref.hash.bytes;
  return ((std::uint64_t{key[0]} << 8U) | key[1]) * way.count >> 16U;
}

void PartitionStudy::sync() {
  for (Way& way : ways_) {
    for (const auto& [fqdn, manifests] : manifests_) sync(way, fqdn, manifests);
  }
  ++syncs_;
}

void PartitionStudy::sync(Way& way, const rpki::Fqdn& fqdn,
                          const std::map<rpki::Digest, rpki::ManifestRef>& manifests) const {
  std::map<std::uint64_t, rpki::ErikPartition> partitions;
  for (const auto& [hash, ref] : manifests) {
    rpki::ErikPartition& partition = partitions[partition_of(ref, way)];
    partition.manifests.push_back(ref);
    partition.time = std::max(partition.time, ref.this_update.value_or(rpki::Time()));
  }
  Held& held = way.held[fqdn];
  rpki::ErikIndex index{rpki::Dialect::current, fqdn.str(), {}, {}};
  for (const auto& [number, partition] : partitions) {
    rpki::Bytes encoded = rpki::encode(partition);
    index.partitions.push_back({rpki::sha256(encoded), encoded.size()});
    index.time = std::max(index.time, partition.time);
    fetch(way, held.partitions[number], std::move(encoded));
  }
  fetch(way, held.index, rpki::encode(index));
}

void PartitionStudy::fetch(Way& way, rpki::Bytes& held, rpki::Bytes current) const {
  if (syncs_ > 0 && held != current) {
    const std::uint64_t gzipped =
        std::min(http::encode(http::Coding::gzip, current).size(), current.size());
    ++way.requests;
    way.plain += current.size();
    way.gzip += gzipped;
    way.dcz +=
        held.empty()
            ? gzipped
            : http::encode(http::Coding::dcz, current, {held, rpki::sha256(held).bytes}).size();
  }
  held = std::move(current);
}

node::Json PartitionStudy::results() const {
  constexpr std::array names{"AKI", "manifest hash", "time of signing"};
  node::Json rows = node::Json::array();
  for (const Way& way : syncs_ > 1 ? std::span(ways_) : std::span<const Way>()) {
    const auto mean = [&](std::uint64_t total) {
      return std::llround(static_cast<double>(total) / static_cast<double>(syncs_ - 1));
    };
    rows.push_back({{"by", names.at(static_cast<std::size_t>(way.assignment))},
                    {"partitions", way.count},
                    {"requests", mean(way.requests)},
                    {"plain_bytes", mean(way.plain)},
                    {"gzip_bytes", mean(way.gzip)},
                    {"dcz_bytes", mean(way.dcz)}});
  }
  return rows;
}

node::Json compare_snapshot_formats(const Files& files) {
  std::map<rpki::Fqdn, Files> by_fqdn;
  for (const auto& [uri, blob] : files) by_fqdn[uri.host()].emplace(uri, blob);
  node::Json rows = node::Json::array();
  for (const auto& [name, pack] :
       {std::pair("no snapshot", &one_by_one), std::pair("DER in order of name", &der_by_name),
        std::pair("DER in order of hash", &der_by_hash), std::pair("tar", &as_tar),
        std::pair("RRDP", &as_rrdp)}) {
    std::uint64_t requests = 0;
    std::map<http::Coding, std::uint64_t> bytes;
    for (const auto& [fqdn, own] : by_fqdn) {
      for (const rpki::Bytes& body : pack(own)) {
        ++requests;
        for (const http::Coding coding :
             {http::Coding::identity, http::Coding::gzip, http::Coding::zstd})
          bytes[coding] += std::min(http::encode(coding, body).size(), body.size());
      }
    }
    rows.push_back({{"format", name},
                    {"requests", requests},
                    {"plain_bytes", bytes[http::Coding::identity]},
                    {"gzip_bytes", bytes[http::Coding::gzip]},
                    {"zstd_bytes", bytes[http::Coding::zstd]}});
  }
  return rows;
}

}  // namespace sim
