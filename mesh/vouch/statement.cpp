#include "mesh/vouch/statement.h"

#include <nlohmann/json.hpp>

#include "rpki/base/error.h"
#include "rpki/base/text.h"

namespace mesh {
namespace {

using std::chrono::milliseconds;

/// Keeps the arithmetic in range, whatever a relay says.
constexpr std::chrono::years longest_span{1};

Duration read_span(const nlohmann::json& count) {
  const milliseconds span(count.get<std::int64_t>());
  return std::clamp<milliseconds>(span, -longest_span, longest_span);
}

rpki::Time read_time(const nlohmann::json& text) {
  const auto time = rpki::parse_time(text.get<std::string>());
  if (!time) rpki::reject("has a time that is not of RFC 3339");
  return *time;
}

rpki::Digest read_hash(const std::string& text) {
  const auto hash = rpki::Digest::from_base64url(text);
  if (!hash) rpki::reject("has a hash that is not 43 characters of base64url");
  return *hash;
}

nlohmann::json write_repository(const RepositoryFreshness& repository, Instant now) {
  nlohmann::json json{{"notification", repository.notification}, {"cas", repository.cas}};
  // Both are rounded so that a read which goes round the mesh comes back older, never newer.
  if (const auto& read = repository.read) {
    json["read_ms_ago"] = std::chrono::ceil<milliseconds>(now - read->started).count() + 1;
    json["fresh_for_ms"] = std::chrono::floor<milliseconds>(read->fresh_until - now).count();
  }
  if (repository.copy_dated) json["copy_dated"] = rpki::to_rfc3339(*repository.copy_dated);
  return json;
}

RepositoryFreshness read_repository(const nlohmann::json& json, Instant asked) {
  RepositoryFreshness repository{json.at("notification"), json.at("cas")};
  if (json.contains("read_ms_ago")) {
    repository.read = {asked - std::max(read_span(json.at("read_ms_ago")), Duration()),
                       asked + read_span(json.at("fresh_for_ms"))};
  }
  if (json.contains("copy_dated")) repository.copy_dated = read_time(json.at("copy_dated"));
  return repository;
}

ModuleFreshness read_module(const rpki::RsyncUri& uri, const nlohmann::json& json, Instant asked) {
  ModuleFreshness module;
  for (const nlohmann::json& repository : json.at("repositories"))
    module.repositories.push_back(read_repository(repository, asked));
  rpki::require(!module.repositories.empty(), "has a module without a repository");
  for (const auto& doubt : json.at("doubts").items()) {
    const rpki::RsyncUri directory = rpki::RsyncUri(doubt.key()).as_directory();
    rpki::require(directory.module() == uri, "has a doubt outside its module");
    module.doubts.emplace(directory, rpki::printable(doubt.value().get<std::string>()));
  }
  return module;
}

}  // namespace

std::string write_statement(const Statement& statement, Instant now) {
  nlohmann::json json{
      {"time", rpki::to_rfc3339(statement.time)},
      {"ready", statement.is_ready},
      {"rsync_interval_ms", std::chrono::floor<milliseconds>(statement.rsync_interval).count()},
      {"heads", nlohmann::json::object()},
      {"modules", nlohmann::json::object()}};
  for (const auto& [fqdn, head] : statement.heads) json["heads"][fqdn.str()] = head.base64url();
  for (const auto& [hash, is_certain] : statement.displaced)
    json["displaced"][hash.base64url()] = is_certain;
  for (const auto& [uri, module] : statement.modules) {
    nlohmann::json& entry = json["modules"][uri.str()];
    for (const RepositoryFreshness& repository : module.repositories)
      entry["repositories"].push_back(write_repository(repository, now));
    entry["doubts"] = nlohmann::json::object();
    for (const auto& [directory, reason] : module.doubts) entry["doubts"][directory.str()] = reason;
  }
  return json.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace) + "\n";
}

Statement read_statement(rpki::ByteView json, Instant asked) {
  try {
    const nlohmann::json document = nlohmann::json::parse(rpki::as_text(json));
    Statement statement{read_time(document.at("time")), document.at("ready"),
                        read_span(document.at("rsync_interval_ms"))};
    for (const auto& head : document.at("heads").items()) {
      statement.heads.emplace(rpki::Fqdn(head.key()), read_hash(head.value()));
    }
    for (const auto& [hash, is_certain] :
         document.value("displaced", std::map<std::string, bool>()))
      statement.displaced.emplace(read_hash(hash), is_certain);
    for (const auto& module : document.at("modules").items()) {
      const rpki::RsyncUri uri(module.key());
      statement.modules.emplace(uri, read_module(uri, module.value(), asked));
    }
    return statement;
  } catch (const nlohmann::json::exception& fault) {
    rpki::reject("is no statement of freshness: {}", rpki::printable(fault.what()));
  }
}

}  // namespace mesh
