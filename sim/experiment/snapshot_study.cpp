#include "sim/experiment/snapshot_study.h"

#include "http/coding.h"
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
  for (const auto& [uri, blob] : files)
    tar.add_object(uri.str().substr(std::size("rsync://") - 1), blob->bytes());
  tar.finish();
  return {all};
}

Bodies as_rrdp(const Files& files) {
  std::string elements;
  for (const auto& [uri, blob] : files) elements += rrdp_element({uri, nullptr, blob});
  return {rpki::to_bytes(rpki::as_bytes(rrdp_document("snapshot", "", 1, elements)))};
}

}  // namespace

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
