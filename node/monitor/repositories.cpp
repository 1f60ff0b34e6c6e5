#include "node/monitor/repositories.h"

namespace node {
namespace {

/// An RRDP server with the rsync modules that stand in for it, or a module alone.
struct Publisher {
  std::uint64_t cas = 0;
  std::vector<const mesh::SourceStatus*> sources;
};

Json describe_publisher(const std::string& name, const Publisher& publisher) {
  const mesh::SourceStatus* in_use = nullptr;
  const mesh::SourceStatus* failing = nullptr;
  std::optional<rpki::Time> last_success;
  for (const mesh::SourceStatus* source : publisher.sources) {
    if (source->state == "ok" && in_use == nullptr) in_use = source;
    if (source->state != "ok" && source->state != "starting" && failing == nullptr)
      failing = source;
    last_success = std::max(last_success, source->last_success);
  }
  std::string_view state = publisher.sources.empty() ? "relayed" : "starting";
  if (in_use != nullptr) state = "ok";
  if (failing != nullptr) state = in_use != nullptr ? "fallback" : "failing";
  if (in_use == nullptr && !publisher.sources.empty()) in_use = publisher.sources.front();
  return {{"name", name},
          {"state", state},
          {"transport", in_use != nullptr ? Json(in_use->kind) : Json()},
          {"cas", publisher.cas},
          {"last_success", to_json(last_success)},
          {"last_error", failing != nullptr ? Json(failing->last_error) : Json()}};
}

}  // namespace

Json describe_repositories(const mesh::GateReport& report,
                           const std::vector<mesh::SourceStatus>& sources) {
  std::map<std::string, const mesh::SourceStatus*> origins;
  for (const mesh::SourceStatus& source : sources) {
    if (source.kind == "rrdp" || source.kind == "rsync") origins.emplace(source.name, &source);
  }
  std::map<std::string, Publisher> publishers;
  std::map<std::string, const mesh::SourceStatus*> unclaimed = origins;
  for (const auto& [repository, cas] : report.cas_by_repository) {
    Publisher& publisher = publishers[repository.notification.empty() ? repository.module.str()
                                                                      : repository.notification];
    publisher.cas += cas;
    for (const std::string& name : {repository.notification, repository.module.str()}) {
      const auto origin = origins.find(name);
      if (origin == origins.end()) continue;
      publisher.sources.push_back(origin->second);
      unclaimed.erase(name);
    }
  }
  for (const auto& [name, source] : unclaimed) publishers[name].sources.push_back(source);

  std::vector<Json> all;
  for (const auto& [name, publisher] : publishers)
    all.push_back(describe_publisher(name, publisher));
  std::ranges::stable_sort(all, std::greater(), [](const Json& it) {
    return std::tuple(it["state"] == "failing", it["state"] == "fallback",
                      it["cas"].get<std::uint64_t>());
  });
  return all;
}

}  // namespace node
