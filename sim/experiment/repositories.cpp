#include "sim/experiment/repositories.h"

#include <utility>

#include "rpki/objects/authority.h"
#include "rpki/objects/manifest.h"

namespace sim {
namespace {

class SlowHandler final : public http::Handler {
 public:
  SlowHandler(std::shared_ptr<RrdpPublisher> publisher, Scheduler& scheduler, const Random& random,
              mesh::Duration longest)
      : publisher_(std::move(publisher)),
        scheduler_(scheduler),
        random_(random),
        longest_(longest) {}

  http::ResponsePtr handle(http::Exchange& exchange) override {
    http::ResponsePtr response = publisher_->answer(exchange.request());
    if (!response) response = http::plain_response(404, "not found");
    if (longest_ == 0s) return response;
    scheduler_.after(mesh::Duration(random_.below(static_cast<std::uint64_t>(longest_.count()))),
                     [reply = exchange.defer(), response] { reply(response); });
    return nullptr;
  }

 private:
  std::shared_ptr<RrdpPublisher> publisher_;
  Scheduler& scheduler_;
  Random random_;
  mesh::Duration longest_;
};

/// Follows whole points down from a certificate. Signatures and dates are the other checkers' job.
bool leads_to(const Item& item, const Files& files, const Blob& certificate) {
  const rpki::Certificate ca = rpki::parse_certificate(certificate->bytes());
  const auto found = files.find(ca.ca->manifests.front());
  if (found == files.end()) return false;
  const rpki::ManifestContent manifest = rpki::read_manifest_content(found->second->bytes());
  const auto blob_of = [&](const rpki::ManifestFile& file) {
    const auto listed = files.find(found->first.sibling(file.name));
    return listed != files.end() && listed->second->hash() == file.hash ? listed->second : nullptr;
  };
  if (!std::ranges::all_of(manifest.files,
                           [&](const auto& file) { return blob_of(file) != nullptr; }))
    return false;
  return ca.key.id().hex() == item || std::ranges::any_of(manifest.files, [&](const auto& file) {
           return file.name == item ||
                  (file.name.ends_with(".cer") && leads_to(item, files, blob_of(file)));
         });
}

}  // namespace

Repositories::Repositories(const Scenario& scenario, const Workload& workload, World& world)
    : scenario_(scenario),
      workload_(workload),
      scheduler_(world.scheduler()),
      random_(world.random().fork()) {
  for (const std::string& host : workload.hosts()) {
    Repository& repository = by_host_[host];
    repository.publisher =
        std::make_shared<RrdpPublisher>(repository_url(host), "", scenario.deltas_kept);
    offer_anchor(repository);
    std::vector<FileChange> own = as_changes(workload.files());
    std::erase_if(own, [&](const FileChange& change) { return change.uri.host().str() != host; });
    issue(repository, own);
    hosts_.push_back(world.add_server(
        host, std::make_shared<SlowHandler>(repository.publisher, scheduler_, random_.fork(),
                                            scenario.repository_delay)));
  }
}

std::vector<std::string> Repositories::notification_urls() const {
  std::vector<std::string> urls;
  for (const auto& [host, repository] : by_host_)
    urls.push_back(repository.publisher->notification_url());
  return urls;
}

void Repositories::offer_anchor(Repository& repository) const {
  for (const Blob& anchor : workload_.anchors()) repository.publisher->add_file("/ta.cer", anchor);
}

void Repositories::issue(Repository& repository, const std::vector<FileChange>& changes) {
  repository.publisher->publish(changes);
  std::ranges::copy(changes, std::back_inserter(repository.log));
  if (repository.unpublished.empty() && !changes.empty()) repository.whole_until = scheduler_.now();
  repository.states[repository.publisher->state()] = {repository.log.size(),
                                                      repository.whole_until};
}

mesh::Instant Repositories::whole_until(const std::string& host, const std::string& session,
                                        std::uint64_t serial) const {
  return by_host_.at(host).states.at(fmt::format("{} {}", session, serial)).whole_until;
}

Repositories::State Repositories::state_read(const Repository& repository,
                                             const std::vector<mesh::SourceStatus>& sources) {
  const auto source = std::ranges::find(sources, repository.publisher->notification_url(),
                                        &mesh::SourceStatus::name);
  if (source == sources.end() || !source->details.contains("serial")) return {};
  return repository.states.at(fmt::format("{} {}",
                                          std::get<std::string>(source->details.at("session")),
                                          std::get<std::uint64_t>(source->details.at("serial"))));
}

mesh::Instant Repositories::read_until(const std::string& host,
                                       const std::vector<mesh::SourceStatus>& sources) const {
  return state_read(by_host_.at(host), sources).whole_until;
}

void Repositories::publish(const std::vector<FileChange>& changes) {
  for (const FileChange& gone : changes) {
    const auto is_its_copy = [&](const FileChange& other) {
      return other.after && other.uri.filename() == gone.uri.filename() &&
             other.uri.host() != gone.uri.host();
    };
    if (!gone.after && gone.uri.str().ends_with(".roa") &&
        std::ranges::any_of(changes, is_its_copy))
      moved_between_hosts_.emplace(gone.uri.filename());
  }
  for (auto& entry : by_host_) {
    Repository& repository = entry.second;
    offer_anchor(repository);
    std::vector<FileChange> own = changes;
    std::erase_if(own,
                  [&](const FileChange& change) { return change.uri.host().str() != entry.first; });
    if (own.empty()) continue;
    issue(repository, std::exchange(repository.unpublished, {}));
    if (random_.chance(scenario_.split_updates)) {
      std::erase_if(own, [&](const FileChange& change) {
        const bool is_late = random_.chance(0.5);
        if (is_late) repository.unpublished.push_back(change);
        return is_late;
      });
      const auto longest = static_cast<std::uint64_t>(scenario_.split_time.count());
      scheduler_.after(mesh::Duration(random_.below(longest)), [this, &repository] {
        issue(repository, std::exchange(repository.unpublished, {}));
      });
    }
    if (random_.chance(scenario_.session_resets)) repository.publisher->reset_session();
    issue(repository, own);
  }
}

bool Repositories::had(const Item& item, const std::vector<mesh::SourceStatus>& sources,
                       bool counts_unread) const {
  if (!counts_unread && moved_between_hosts_.contains(item)) return false;
  Files files;
  for (const auto& [host, repository] : by_host_) {
    const auto source = std::ranges::find(sources, repository.publisher->notification_url(),
                                          &mesh::SourceStatus::name);
    const bool is_unread =
        source == sources.end() || (source->errors == 0 && !source->details.contains("serial"));
    const std::size_t length = counts_unread && is_unread
                                   ? repository.log.size()
                                   : state_read(repository, sources).log_length;
    for (const FileChange& change : std::span(repository.log).first(length)) {
      files.erase(change.uri);
      if (change.after) files.emplace(change.uri, change.after);
    }
  }
  return std::ranges::any_of(workload_.anchors(),
                             std::bind_front(leads_to, std::cref(item), std::cref(files)));
}

}  // namespace sim
