#include "node/monitor/repositories.h"

#include "mesh/vouch/survey.h"

namespace node {
namespace {

/// An RRDP server with the rsync modules that stand in for it, or a module alone.
struct Publisher {
  std::uint64_t cas = 0;
  std::vector<const mesh::SourceStatus*> sources;
  /// By any member, in the module that has most of its CAs. Null without a survey.
  const mesh::RepositoryFreshness* freshness = nullptr;
};

const mesh::RepositoryFreshness* freshness_of(const mesh::View& view,
                                              const mesh::Repository& repository) {
  if (!view.survey || !view.survey->modules.contains(repository.module)) return nullptr;
  const auto& all = view.survey->modules.at(repository.module).repositories;
  const auto found =
      std::ranges::find(all, repository.notification, &mesh::RepositoryFreshness::notification);
  return found != all.end() ? &*found : nullptr;
}

Json describe_freshness(const mesh::RepositoryFreshness* freshness, const mesh::Context& context) {
  if (freshness == nullptr)
    return {{"fresh", Json()}, {"last_read", Json()}, {"copy_dated", Json()}};
  const mesh::Runtime& runtime = context.runtime;
  std::optional<rpki::Time> last_read;
  if (const auto& read = freshness->read)
    last_read = std::chrono::floor<std::chrono::seconds>(runtime.wall_time() -
                                                         (runtime.now() - read->started));
  const rpki::Time time = context.settings.policy.at.value_or(runtime.wall_seconds());
  return {{"fresh", freshness->is_fresh(runtime.now(), mesh::oldest_copy(time))},
          {"last_read", to_json(last_read)},
          {"copy_dated", to_json(freshness->copy_dated)}};
}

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

Json describe_doubts(const mesh::View& view, std::size_t most) {
  Json json = Json::array();
  if (!view.survey) return json;
  for (const auto& [uri, module] : view.survey->modules) {
    for (const auto& [directory, reason] : module.doubts) {
      if (json.size() < most) json.push_back({{"uri", directory.str()}, {"reason", reason}});
    }
  }
  return json;
}

Json describe_repositories(const mesh::Report& report, const mesh::Relay& relay,
                           const std::vector<mesh::SourceStatus>& sources) {
  std::map<std::string, const mesh::SourceStatus*> origins;
  for (const mesh::SourceStatus& source : sources) {
    if (source.kind == "rrdp" || source.kind == "rsync") origins.emplace(source.name, &source);
  }
  const auto view = relay.view().get();
  std::map<std::string, Publisher> publishers;
  std::map<std::string, const mesh::SourceStatus*> unclaimed = origins;
  for (const auto& [repository, cas] : report.cas_by_repository) {
    Publisher& publisher = publishers[repository.name()];
    publisher.cas += cas;
    if (const auto* freshness = freshness_of(*view, repository);
        freshness != nullptr &&
        (publisher.freshness == nullptr || freshness->cas > publisher.freshness->cas))
      publisher.freshness = freshness;
    for (const std::string& name : {repository.notification, repository.module.str()}) {
      const auto origin = origins.find(name);
      if (origin == origins.end()) continue;
      publisher.sources.push_back(origin->second);
      unclaimed.erase(name);
    }
  }
  for (const auto& [name, source] : unclaimed) publishers[name].sources.push_back(source);

  std::vector<Json> all;
  for (const auto& [name, publisher] : publishers) {
    all.push_back(describe_publisher(name, publisher));
    all.back().update(describe_freshness(publisher.freshness, relay.context()));
  }
  std::ranges::stable_sort(all, std::greater(), [](const Json& it) {
    return std::tuple(it["state"] == "failing" || it["fresh"] == false, it["state"] == "fallback",
                      it["cas"].get<std::uint64_t>());
  });
  return all;
}

}  // namespace node
