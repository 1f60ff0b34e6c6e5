#include "mesh/sources/origin/origins.h"

#include <ranges>
#include <utility>

#include "mesh/sources/origin/anchor_origin.h"
#include "mesh/sources/origin/rrdp_origin.h"
#include "mesh/sources/origin/rsync_origin.h"
#include "rpki/base/digest.h"
#include "rpki/base/text.h"

namespace mesh {
namespace {

/// Failed rounds in a row after which a repository that has worked is fetched by rsync as well.
constexpr unsigned failures_before_rsync = 3;
/// A trust anchor's certificate seldom changes.
constexpr int anchor_poll_factor = 10;
constexpr Duration good_time = 60s;

/// Why a URI from a certificate may not be used, going by its text. The address that a name
/// resolves to is checked on connecting.
std::optional<std::string> private_host_fault(std::string_view uri) {
  const auto host = rpki::host_of(uri);
  if (!host || host->is_made_up()) return "has no valid host name";
  const std::string& name = host->str();
  const std::size_t last_dot = name.rfind('.');
  if (last_dot == std::string::npos || name.ends_with(".localhost") ||
      rpki::is_digit(name[last_dot + 1])) {
    return "names an address or a local host";
  }
  return std::nullopt;
}

void remove_other_mirrors(const store::Path& mirrors, const std::set<store::Path>& kept) {
  std::error_code error;
  for (std::filesystem::directory_iterator entry(mirrors, error), end; entry != end;
       entry.increment(error)) {
    if (!kept.contains(entry->path())) std::filesystem::remove_all(entry->path(), error);
  }
}

/// A TAL with other URIs is another origin, though its key be the same.
std::string name_of_anchor(const rpki::Tal& tal) {
  return rpki::sha256(rpki::as_bytes(rpki::format_tal(tal))).hex();
}

}  // namespace

Duration Turn::wait_from(WallTime time, std::string_view repository, Duration interval) const {
  // Each repository has its own phase, so that a node does not poll them all at once.
  const rpki::Digest hash = rpki::sha256(rpki::as_bytes(repository));
  const Duration phase(rpki::big_endian(std::span(hash.bytes).first(6)));
  const Duration ahead =
      (phase + (interval / fetchers * place) - time.time_since_epoch()) % interval;
  return ahead < Duration(0) ? ahead + interval : ahead;
}

Origins::Origins(OriginParts parts, Task on_rest)
    : parts_(std::move(parts)), on_rest_(std::move(on_rest)) {
  // Made now, since a full disk is later told by the room that is left in it.
  if (std::error_code ignored; !parts_.mirrors.empty())
    std::filesystem::create_directory(parts_.mirrors, ignored);
  update();
  sweep_timer_.start(std::max<Duration>(context_.settings.grace, 10s), [this] { sweep(); });
}

void Origins::set_repositories(std::map<Repository, std::uint64_t> rooms) {
  repositories_ = std::move(rooms);
  update();
}

void Origins::set_questions(Questions questions) {
  questions_ = std::move(questions);
  update();
}

bool Origins::rrdp_has_failed(const std::string& url) const {
  const auto found = entries_.find({Kind::rrdp, url});
  if (found == entries_.end()) return false;
  const Entry& entry = found->second;
  return !entry.origin || entry.failures >= (entry.origin->has_data() ? failures_before_rsync : 1);
}

std::map<Origins::Key, Party> Origins::wanted() const {
  const Settings& settings = context_.settings;
  std::map<Key, Party> keys;
  for (const std::string& url : settings.rrdp_urls) keys[{Kind::rrdp, url}] = Party::named;
  for (const rpki::RsyncUri& uri : settings.rsync_uris)
    keys[{Kind::rsync, uri.str()}] = Party::named;
  if (!settings.origins) return keys;

  for (const rpki::Tal& tal : settings.policy.tals)
    keys[{Kind::anchor, name_of_anchor(tal)}] = Party::named;
  const Party party = settings.allow_private_hosts ? Party::named : Party::stranger;
  for (const Repository& repository : std::views::keys(repositories_)) {
    if (!repository.notification.empty())
      keys.try_emplace({Kind::rrdp, repository.notification}, party);
    if (repository.notification.empty() || rrdp_has_failed(repository.notification)) {
      keys.try_emplace({Kind::rsync, repository.module.str()}, party);
    }
  }
  for (const rpki::RsyncUri& place : std::views::join(std::views::values(questions_)))
    keys.try_emplace({Kind::check, place.str()}, party);
  return keys;
}

std::uint64_t Origins::room_of(const Key& key) const {
  const Settings& settings = context_.settings;
  if (std::ranges::count(settings.rrdp_urls, key.name) > 0 ||
      std::ranges::count(settings.rsync_uris, key.name, &rpki::RsyncUri::str) > 0)
    return settings.limits.bulk_bytes;
  std::uint64_t most = 0;
  for (const auto& [repository, room] : repositories_) {
    if (repository.notification == key.name || repository.module.str() == key.name)
      most = std::max(most, room);
  }
  return most;
}

void Origins::update() {
  update_timer_.stop();
  // Twice, since an RRDP URL that is refused at once calls for its rsync fallback.
  for (int pass = 0; pass < 2; ++pass) {
    const std::map<Key, Party> keys = wanted();
    std::erase_if(entries_, [&](const auto& entry) {
      const auto kept = keys.find(entry.first);
      if (kept != keys.end() && kept->second == entry.second.party) return false;
      parts_.ledger_queue.post(input::OriginGone{entry.second.id, entry.first.name});
      if (entry.second.origin && entry.first.is_repository())
        parts_.ledger_queue.post(input::SourceGone{entry.second.id});
      if (entry.second.started) --running_;
      if (entry.second.origin) dropped_[entry.first] = entry.second.due;
      return true;
    });
    for (const auto& [key, party] : keys) {
      if (!entries_.contains(key)) add(key, party);
    }
  }
  dispatch();
}

void Origins::add(const Key& key, Party party) {
  const std::vector<rpki::Tal>& tals = context_.settings.policy.tals;
  const auto tal = std::ranges::find(tals, key.name, name_of_anchor);
  const auto earlier = dropped_.extract(key);
  Entry& entry =
      entries_
          .emplace(key,
                   Entry{.id = parts_.ledger_queue.new_source_id(),
                         .party = party,
                         .health = Health(context_,
                                          key.kind == Kind::anchor ? tal->uris.front() : key.name),
                         .due = earlier ? earlier.mapped() : context_.runtime.now()})
          .first->second;
  recently_used_.insert(key.name);
  if (const auto fault = party == Party::stranger ? private_host_fault(key.name) : std::nullopt) {
    entry.health.note_fault(Fault::failing,
                            *fault + ", which a certificate may not; see --allow-private-hosts");
    entry.polls.note(Instant::max(), false);
    if (key.kind == Kind::rsync) note_read(key, Instant::max());
  } else if (key.kind == Kind::anchor) {
    entry.origin = std::make_unique<AnchorOrigin>(parts_, *tal);
  } else if (key.kind == Kind::rrdp) {
    entry.origin = std::make_unique<RrdpOrigin>(parts_, entry.id, key.name, party);
  } else if (key.kind == Kind::check) {
    entry.origin = std::make_unique<HostCheck>(parts_, rpki::RsyncUri(key.name), party);
  } else {
    entry.origin = std::make_unique<RsyncOrigin>(parts_, entry.id, rpki::RsyncUri(key.name), party);
  }
}

void Origins::dispatch() {
  const Instant now = context_.runtime.now();
  std::vector<std::pair<const Key, Entry>*> due;
  std::size_t running_unproven = 0;
  timer_.stop();
  for (auto& item : entries_) {
    const Entry& entry = item.second;
    if (entry.started) {
      running_unproven += entry.proven ? 0 : 1;
    } else if (entry.origin && entry.due <= now) {
      due.push_back(&item);
    } else if (entry.origin) {
      timer_.start_within(entry.due - now, [this] { dispatch(); });
    }
  }
  std::ranges::stable_sort(due, {}, [](const auto* item) { return item->second.due; });

  // Some places are kept for origins that have worked, so that dead and slow ones cannot delay
  // them.
  const std::size_t places = context_.settings.limits.fetches;
  for (auto* item : due) {
    Entry& entry = item->second;
    if (running_ >= places || (!entry.proven && running_unproven >= places - ((places + 2) / 4)))
      continue;
    running_unproven += entry.proven ? 0 : 1;
    ++running_;
    entry.started = now;
    parts_.ledger_queue.post(input::RoundBegun{entry.id, now});
    entry.due = now + context_.settings.poll_interval;
    entry.origin->set_room(room_of(item->first));
    entry.origin->fetch([this, item](const Origin::Result& result) {
      on_round_end(item->first, item->second, result);
    });
  }
}

void Origins::on_round_end(const Key& key, Entry& entry, const Origin::Result& result) {
  Runtime& runtime = context_.runtime;
  const Duration took =
      runtime.now() - std::exchange(entry.started, std::nullopt).value_or(runtime.now());
  --running_;
  entry.last_ended = runtime.now();
  entry.local_failures = result.is_local ? entry.local_failures + 1 : 0;
  if (result.is_local) {
    entry.health.note_local_fault(result.error);
  } else {
    note_result(key, entry, result, took);
  }
  const Instant next = next_round(key, entry, runtime.now() - took);
  entry.due = std::exchange(entry.again, false) ? runtime.now() : next;
  update_timer_.start({}, [this] {
    update();
    on_rest_();
  });
}

void Origins::note_result(const Key& key, Entry& entry, const Origin::Result& result,
                          Duration took) {
  const Runtime& runtime = context_.runtime;
  entry.proven = result.error.empty() && took <= good_time;
  if (!result.is_deferred) entry.failures = result.error.empty() ? 0 : entry.failures + 1;
  entry.costly_failures =
      !result.error.empty() && result.was_costly ? entry.costly_failures + 1 : 0;
  entry.last_took = took;
  entry.polls.note(runtime.now(), result.error.empty());
  if (result.error.empty()) {
    entry.health.note_success(result.bytes, took);
    note_read(key, runtime.now() - took);
    vouch(key, entry, runtime.now() - took);
  } else {
    entry.health.note_fault(Fault::failing, result.error);
    // If rsync takes over, it is rsync's round that counts.
    const bool has_fallback =
        key.kind == Kind::rrdp && context_.settings.origins && rrdp_has_failed(key.name);
    note_read(key, has_fallback ? Instant::min() : Instant::max());
  }
}

/// Never less than the poll interval, failed or not (RFC 8182 section 3.4.4).
Duration Origins::wait_after_round(const Key& key, const Entry& entry) const {
  const Duration interval = context_.settings.poll_interval;
  const Duration rsync_interval = context_.settings.rsync_poll_interval;
  // All behind this node stay stale until it sees that an outage has ended, so the wait doubles
  // only after this many failures. It is then at most a quarter of the outage so far.
  constexpr unsigned failures_per_doubling = 8;
  const unsigned steps = (entry.failures + failures_per_doubling - 1) / failures_per_doubling;
  if (const unsigned failures = std::max(steps, entry.local_failures); failures > 0) {
    const Backoff backoff{interval, std::clamp<Duration>(30min, interval, interval * 16)};
    // A run of rsync that fails late has cost the server as much as one that succeeds.
    const Backoff rest{rsync_interval, rsync_interval * 4};
    return std::max(backoff.after(failures),
                    entry.costly_failures > 0 ? rest.after(entry.costly_failures) : 0s);
  }
  if (key.kind == Kind::rsync || key.kind == Kind::check) return rsync_interval;
  return key.kind == Kind::anchor ? interval * anchor_poll_factor : interval;
}

Instant Origins::next_round(const Key& key, const Entry& entry, Instant started) const {
  Runtime& runtime = context_.runtime;
  const Duration wait = wait_after_round(key, entry);
  if (turn_.fetchers == 1 || entry.failures > 0 || entry.local_failures > 0) {
    return runtime.now() + wait +
           Duration(runtime.random_below(static_cast<std::uint64_t>(wait.count() / 10)));
  }
  // A round begins a moment after its turn, which must not cost it the next one.
  const Instant earliest = std::max(runtime.now(), started + wait - (wait / 50));
  return earliest +
         turn_.wait_from(runtime.wall_time() + (earliest - runtime.now()), key.name, wait);
}

void Origins::note_read(const Key& key, Instant since) const {
  parts_.ledger_queue.post(input::RoundEnded{key.name, since});
}

void Origins::vouch(const Key& key, const Entry& entry, Instant started) const {
  const Settings& settings = context_.settings;
  const Read read{started, context_.runtime.now() + wait_after_round(key, entry) +
                               (settings.poll_interval * polls_of_grace)};
  std::vector<std::string> names{key.name};
  if (const auto tal = std::ranges::find(settings.policy.tals, key.name, name_of_anchor);
      tal != settings.policy.tals.end())
    names = tal->uris;
  for (const std::string& name : names) {
    const auto uri = rpki::RsyncUri::parse(name);
    parts_.ledger_queue.post(input::OriginRead{entry.id, uri ? uri->str() : name, read});
  }
}

void Origins::visit_polls(const VisitPolls& visit) const {
  for (const auto& item : entries_) {
    const Entry& entry = item.second;
    // A round that has just failed may be about to bring in rsync.
    const bool is_undecided = entry.polls.failed_at && update_timer_.is_set();
    visit(entry.id, is_undecided ? PollRecord() : entry.polls, [&] {
      const std::string progress = entry.started ? entry.origin->progress() : "not begun";
      return progress.empty() ? entry.health.name()
                              : fmt::format("{} ({})", entry.health.name(), progress);
    });
  }
}

std::vector<PollRecord> Origins::repository_polls() const {
  std::vector<PollRecord> polls;
  for (const auto& [key, entry] : entries_) {
    if (key.is_repository()) polls.push_back(entry.polls);
  }
  return polls;
}

void Origins::retry_failed() {
  for (auto& [key, entry] : entries_) {
    if (entry.origin && entry.polls.failed_at && entry.costly_failures == 0)
      entry.due = std::min(entry.due, *entry.polls.failed_at + context_.settings.poll_interval);
  }
  dispatch();
}

void Origins::poll_now() {
  for (auto& [key, entry] : entries_) {
    entry.again = entry.started.has_value();
    entry.due = context_.runtime.now();
  }
  dispatch();
}

void Origins::hurry(const Repository& repository) {
  for (const Key& key :
       {Key{Kind::rrdp, repository.notification}, Key{Kind::rsync, repository.module.str()}}) {
    const auto found = entries_.find(key);
    if (found == entries_.end() || !found->second.polls.works) continue;
    Entry& entry = found->second;
    const Instant soonest = entry.last_ended - entry.last_took + context_.settings.poll_interval;
    if (entry.started || entry.due <= soonest) continue;
    entry.due = soonest;
    dispatch();
  }
}

void Origins::on_missing_file(SourceId source, const Want& file) {
  for (auto& [key, entry] : entries_) {
    if (entry.id == source && entry.origin) entry.origin->on_missing_file(file);
  }
}

bool Origins::is_busy() const {
  return running_ > 0 || update_timer_.is_set();
}

std::vector<SourceStatus> Origins::status() const {
  std::vector<SourceStatus> all;
  const Runtime& runtime = context_.runtime;
  for (const auto& [key, entry] : entries_) {
    SourceStatus& status =
        all.emplace_back(entry.health.status(key.kind == Kind::rrdp ? "rrdp" : "rsync"));
    if (!entry.origin) continue;
    entry.origin->describe(status);
    status.details["last_duration_seconds"] = to_seconds(entry.last_took);
    status.details["next_poll"] = entry.started
                                      ? "now"
                                      : rpki::to_rfc3339(std::chrono::ceil<std::chrono::seconds>(
                                            runtime.wall_time() + (entry.due - runtime.now())));
  }
  return all;
}

/// Deletes the copies of origins that nothing has referred to for a whole period.
void Origins::sweep() {
  std::set<std::string> names = std::exchange(recently_used_, {});
  for (const auto& [key, entry] : entries_) recently_used_.insert(key.name);
  std::erase_if(dropped_, [&](const auto& entry) { return entry.second < context_.runtime.now(); });

  std::set<store::Path> mirrors;
  for (const std::string& name : names) mirrors.insert(parts_.mirror_of(name));
  parts_.ledger_queue.post(input::RepositoriesInUse{std::move(names)});
  if (!parts_.mirrors.empty()) {
    context_.runtime.offload(
        Lane::chores, [root = parts_.mirrors, mirrors] { remove_other_mirrors(root, mirrors); },
        {});
  }
  sweep_timer_.start(std::max<Duration>(context_.settings.grace, 10s), [this] { sweep(); });
}

}  // namespace mesh
