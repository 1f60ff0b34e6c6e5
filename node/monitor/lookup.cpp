#include "node/monitor/lookup.h"

#include <fmt/format.h>

#include "node/monitor/verdict.h"
#include "rpki/base/error.h"
#include "rpki/base/object_kind.h"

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

/// Completes "Its repository", if that is why its CAs may be out of date. Otherwise empty.
std::string trouble_of(const RepositoryStatus& repository) {
  const std::string from = since(std::max(repository.last_read, repository.last_success));
  if (repository.is_failing())
    return fmt::format("has been failing{}: {}", from, repository.last_error);
  return repository.is_unread() ? fmt::format("has been read by no member{}", from) : "";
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

/// Whatever the status page shows can be looked up. This answers for what is no file and no
/// resource.
Subjects find_subjects(std::string_view text, const Status& status, const Agreement& agreement) {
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

constexpr std::size_t most_chains = 10;

/// One look-up, on its way from a chore to the ledger and to a chore again.
class Lookup : public std::enable_shared_from_this<Lookup> {
 public:
  using Done = std::function<void(int, const Found&)>;

  Lookup(mesh::Relay& relay, const Status& status, Found found, Done done)
      : relay_(relay),
        payloads_(status.payloads),
        repositories_(status.repositories),
        grace_(std::chrono::floor<std::chrono::seconds>(relay.context().settings.grace)),
        found_(std::move(found)),
        done_(std::move(done)) {
    if (is_every_source_failing(status)) caveat_ = " Every source of this node is failing.";
    if (!status.view->is_ready() || (payloads_ && !payloads_->is_whole))
      caveat_ += " The node is not ready, so this may yet change.";
  }

  void start() {
    in_a_chore([this] { find_places(); }, &Lookup::ask_the_ledger);
  }

 private:
  /// `then` runs on the loop, unless the store fails.
  void in_a_chore(mesh::Task work, void (Lookup::*then)()) {
    const auto self = shared_from_this();
    relay_.context().runtime.offload(
        mesh::Lane::chores,
        [self, work = std::move(work)] {
          try {
            work();
          } catch (const store::StoreError&) {
            self->has_failed_ = true;
          }
        },
        [self, then] { ((*self).*(self->has_failed_ ? &Lookup::fail : then))(); });
  }

  void fail() { done_(503, {.answer = "the store cannot be read just now"}); }

  void find_places() {
    if (query().uri) places_ = {*query().uri};
    if (query().hash || !query().file_name.empty())
      places_ = store::find_places(*relay_.store()->open_reader(), query().file_name, query().hash,
                                   most_chains);
  }

  void ask_the_ledger() {
    relay_.ledger_queue().ask(
        mesh::input::Explain{
            {places_, query().file_name, query().hash, query().resources(), most_chains}},
        [this, self = shared_from_this()](std::optional<mesh::Explanations> explained) {
          if (!explained) {
            fail();
            return;
          }
          in_a_chore([this, all = std::move(*explained)] { gather(all); }, &Lookup::finish);
        });
  }

  void gather(const mesh::Explanations& explained) {
    found_.chains = explained.chains;
    add_holders_in_troubled_repositories(explained.sound_holders);
    Query for_payloads = query();
    if (!query().is_for_resources()) {
      if (!query().hash && !found_.chains.empty())
        for_payloads = {.uri = rpki::RsyncUri(found_.chains.front().uri)};
      read_the_store(for_payloads.uri, explained.refusals);
    }
    if (payloads_ && for_payloads.file_name.empty())
      found_.payloads = search_payloads(*payloads_, for_payloads);
  }

  void add_holders_in_troubled_repositories(
      const std::map<std::string, mesh::Explanation>& holders) {
    for (const RepositoryStatus& repository : repositories_) {
      const std::string trouble = trouble_of(repository);
      if (trouble.empty() || !holders.contains(repository.name) ||
          found_.chains.size() >= most_chains)
        continue;
      mesh::Explanation& holder = found_.chains.emplace_back(holders.at(repository.name));
      holder.finding = mesh::Finding::stuck;
      holder.answer =
          fmt::format("The CA {} holds these resources, and may be stuck: its repository {} {}.",
                      holder.uri, repository.name, trouble);
    }
  }

  void read_the_store(const std::optional<rpki::RsyncUri>& uri,
                      const std::vector<mesh::Refusal>& refusals) {
    const auto database = relay_.store()->open_reader();
    std::vector<rpki::Digest> hashes =
        uri ? store::objects_at(*database, *uri) : std::vector<rpki::Digest>();
    if (query().hash) hashes = {*query().hash};
    for (const rpki::Digest& hash : hashes) {
      if (const auto bytes = store::read_object(*database, hash, store::Visibility::any))
        found_.objects.push_back({hash, store::standing_of(*database, hash),
                                  rpki::media_type(rpki::kind_of(*bytes)), bytes->size()});
    }
    // A file that is not served is explained by the refusal of a manifest beside it.
    std::ranges::copy_if(refusals, std::back_inserter(found_.refusals),
                         [&](const mesh::Refusal& refusal) {
                           return !uri || refusal.uri == uri->str() || uri->filename().empty() ||
                                  found_.objects.empty();
                         });
    const std::string_view name = query().uri ? query().uri->filename() : query().file_name;
    if ((name.empty() && !query().hash) ||
        std::ranges::count(found_.objects, store::Standing::served, &HeldObject::standing) > 0)
      return;
    if (const auto file = store::find_superseded(*database, name, query().hash, query().uri))
      found_.superseded.emplace(file->uri, file->due - grace_);
  }

  void finish() {
    conclude(found_);
    found_.answer += caveat_;
    done_(200, found_);
  }

  const Query& query() const { return found_.query; }

  mesh::Relay& relay_;
  std::shared_ptr<const mesh::Payloads> payloads_;
  std::vector<RepositoryStatus> repositories_;
  std::chrono::seconds grace_;
  std::string caveat_;
  Found found_;
  Done done_;
  std::set<rpki::RsyncUri> places_;
  bool has_failed_ = false;
};

}  // namespace

void look_up(std::string_view typed, const Status& status, const Agreement& agreement,
             mesh::Relay& relay, std::function<void(int, const Found&)> done) {
  const std::string_view text = rpki::trim(typed);
  Found found{.time = status.time,
              .validity_time = status.validity_time(),
              .subjects = find_subjects(text, status, agreement)};
  try {
    const Query query = Query::parse(text);
    rpki::require(status.payloads || !query.is_for_resources(),
                  "to look up a prefix or an AS number, start the node with --payloads");
    found.query = query;
  } catch (const rpki::BadInput& fault) {
    found.answer = fault.what();
    if (!found.subjects.empty()) conclude(found);
    done(found.subjects.empty() ? 400 : 200, found);
    return;
  }
  std::make_shared<Lookup>(relay, status, std::move(found), std::move(done))->start();
}

}  // namespace node
