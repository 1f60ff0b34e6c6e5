#include "node/monitor/subjects.h"

#include <fmt/format.h>

namespace node {
namespace {

using Subjects = std::vector<Subject>;

/// As many as the page shows of a hash.
constexpr std::size_t short_hash_size = 8;

/// URLs are copied with a final slash and without.
bool is_same_name(std::string_view name, std::string_view typed) {
  const auto bare = [](std::string_view text) {
    return rpki::to_lower(text.substr(0, text.find_last_not_of('/') + 1));
  };
  return !name.empty() && bare(name) == bare(typed);
}

std::string since(const std::optional<rpki::Time>& time) {
  return time ? " since " + rpki::to_rfc3339(*time) : "";
}

void add_repositories(std::string_view text, const Status& status, Subjects& subjects) {
  std::set<std::string> names;
  for (const auto& [repository, cas] : status.report.cas_by_repository) {
    if (is_same_name(repository.module.str(), text)) names.insert(repository.name());
  }
  for (const RepositoryStatus& repository : status.repositories) {
    if (!names.contains(repository.name) && !is_same_name(repository.name, text)) continue;
    const std::string trouble = trouble_of(repository);
    const auto last_read = std::max(repository.last_read, repository.last_success);
    std::string state = last_read ? "was last read at " + rpki::to_rfc3339(*last_read)
                                  : "comes through other sources";
    if (repository.state == "fallback")
      state += ", by rsync, since RRDP fails: " + repository.last_error;
    subjects.push_back(
        {trouble.empty() ? "served" : "failing",
         fmt::format("The repository {} has {}, and {}.", repository.name,
                     rpki::counted(repository.cas, "CA"), trouble.empty() ? state : trouble)});
  }
}

void add_host(std::string_view text, const Status& status, Subjects& subjects) {
  const auto is_meant = [&](const rpki::Fqdn& host) {
    return is_same_name(host.str(), text) || is_same_name("rsync://" + host.str(), text);
  };
  for (const auto& [host, head] : status.view->heads) {
    if (!is_meant(host)) continue;
    subjects.push_back(
        {"served",
         fmt::format(
             "This node serves {} of the host {}, under the head {}. The newest is from {}.",
             rpki::counted(head.manifests, "manifest"), host.str(), head.current.base64url(),
             rpki::to_rfc3339(head.time))});
    return;
  }
  for (const auto& [repository, cas] : status.report.cas_by_repository) {
    if (!is_meant(repository.module.host())) continue;
    subjects.push_back(
        status.policy.carries(repository.module.host())
            ? Subject{"refused",
                      "Valid CAs publish on that host, but nothing of theirs is served; the "
                      "refusals say why."}
            : Subject{"not-carried", "This node does not carry that host; see --fqdn."});
    return;
  }
}

void add_head(std::string_view text, const Status& status, const Agreement& agreement,
              Subjects& subjects) {
  const auto head = text.size() >= short_hash_size ? agreement.find_head(text) : std::nullopt;
  if (!head) return;
  const bool is_current = status.view->head_of(head->first) == head->second;
  subjects.push_back({is_current ? "served" : "superseded",
                      fmt::format("{} is {} head of the host {}.", head->second.base64url(),
                                  is_current ? "the" : "an earlier", head->first.str())});
}

void add_sources(std::string_view text, const Status& status, Subjects& subjects) {
  for (const MemberStatus& member : status.members) {
    const bool is_its_id = text.size() >= short_hash_size && member.id.starts_with(text);
    if (!is_its_id && member.name != text && !is_same_name(member.url, text)) continue;
    subjects.push_back({member.state == mesh::MemberState::alive ? "served" : "failing",
                        fmt::format("The member {} at {} has the state {}.", member.name,
                                    member.url, mesh::name_of(member.state))});
  }
  for (const mesh::SourceStatus& source : status.sources) {
    if (source.is_repository() || !is_same_name(source.name, text)) continue;
    subjects.push_back(
        {source.is_in_trouble() ? "failing" : "served",
         fmt::format(
             "As a source, the {} {} is {}{}.", source.kind, source.name, source.state,
             source.is_in_trouble() ? since(source.last_success) + ": " + source.last_error : "")});
  }
}

void add_tals(std::string_view text, const Status& status, Subjects& subjects) {
  for (const rpki::Tal& tal : status.policy.tals) {
    if (tal.name != text && tal.name + ".tal" != text && std::ranges::count(tal.uris, text) == 0)
      continue;
    const auto anchor =
        std::ranges::find(status.view->anchors, tal.key.id(), &store::Anchor::key_id);
    const bool is_held = anchor != status.view->anchors.end();
    subjects.push_back({is_held ? "served" : "failing",
                        fmt::format("The TAL {} has {}.", tal.name,
                                    is_held ? "the certificate " + anchor->hash.base64url()
                                            : "no valid certificate")});
  }
}

}  // namespace

std::string trouble_of(const RepositoryStatus& repository) {
  const std::string from = since(std::max(repository.last_read, repository.last_success));
  if (repository.is_failing())
    return fmt::format("has been failing{}: {}", from, repository.last_error);
  return repository.is_unread() ? fmt::format("has been read by no member{}", from) : "";
}

std::vector<Subject> find_subjects(std::string_view text, const Status& status,
                                   const Agreement& agreement) {
  Subjects subjects;
  add_repositories(text, status, subjects);
  add_host(text, status, subjects);
  add_head(text, status, agreement, subjects);
  add_sources(text, status, subjects);
  add_tals(text, status, subjects);
  for (const mesh::Alert& alert : status.alerts) {
    if (is_same_name(alert.uri, text))
      subjects.push_back({"failing", fmt::format("It has the alert {}: {}.",
                                                 mesh::name_of(alert.kind), alert.message)});
  }
  return subjects;
}

}  // namespace node
