#include "node/stand_in/call.h"

#include <ranges>

#include <fmt/ranges.h>

#include "rpki/base/text.h"

namespace node {
namespace {

using namespace std::chrono_literals;

/// If no relay says what its own is.
constexpr mesh::Duration usual_rsync_interval = 10min;
constexpr mesh::Duration silence_memory = 5min;
/// An rsync daemon takes only so many arguments.
constexpr std::size_t directories_at_once = 500;
/// Some directory is not there, or a file vanished. Both are normal in a live repository.
constexpr std::array partial_statuses{23, 24};

/// A validator that compares with another folder moves the new files there after each call, and
/// deletes the destination.
const store::Path& lasting_folder(const Target& target) {
  return target.compare_with.empty() ? target.destination : target.compare_with.front();
}

}  // namespace

Call::Call(const mesh::Context& context, Settings settings, const RsyncCall& call,
           std::function<void(const CallOutcome&)> done)
    : context_(context),
      settings_(std::move(settings)),
      source_(call.source),
      done_(std::move(done)),
      mirror_(call.target()),
      notes_(lasting_folder(mirror_.target()), settings_.state),
      relays_(context, settings_.max_age, mirror_.target().destination) {
  const std::string silent =
      notes_.read_recent("silent", context.runtime.wall_seconds(), silence_memory).value_or("");
  RelaySet unawaited;
  for (const std::string_view number : rpki::split(silent, ',')) {
    if (const auto relay = rpki::parse_number<RelayId>(number)) unawaited.insert(*relay);
  }
  relays_.ask({source_.uri.host()}, false, {.unawaited = unawaited}, [this, unawaited] {
    if (relays_.silent() != unawaited)
      notes_.write_dated("silent", context_.runtime.wall_seconds(),
                         fmt::to_string(fmt::join(relays_.silent(), ",")));
    on_asked();
  });
}

void Call::on_asked() {
  for (const auto& [relay, word] : relays_.words()) {
    const std::string objection = relays_.objection(relay, source_.uri.module());
    if (objection.empty()) vouching_.insert(relay);
    if (!objection.empty())
      objections_ += fmt::format("; {}: {}", relays_.peers().at(relay).url(), objection);
  }
  if (vouching_.empty()) {
    turn_to_real_rsync();
    return;
  }
  const auto doubted = doubts_of(vouching_, {});
  const auto spared = std::views::keys(doubted);
  sync_.emplace(relays_, mirror_, notes_,
                SyncPlan{{source_.uri.host()},
                         {spared.begin(), spared.end()},
                         brought_lately("doubted").has_value()},
                std::bind_front(&Call::on_synced, this));
}

/// Those that every one of the relays has, since the folder now has the best that any offers.
mesh::Doubts Call::doubts_of(const RelaySet& relays, const SyncResult& result) const {
  mesh::Doubts doubts = relays_.common_doubts(relays, source_.uri.module(), result.gaps);
  std::erase_if(doubts,
                [&](const auto& doubt) { return !mirror_.covers_directory_of(doubt.first); });
  return doubts;
}

bool Call::has_something(const SyncResult::Host& host) const {
  return !host.suppliers.empty() &&
         (source_.is_file ? mirror_.read(source_.uri).has_value()
                          : host.has_current_manifest || !host.has_manifests);
}

void Call::on_synced(const SyncResult& result) {
  synced_ = result;
  const SyncResult::Host& host = result.hosts.at(source_.uri.host());
  if (!result.unwritten.empty()) {
    done_ = [done = done_, cause = result.unwritten.begin()->second](CallOutcome outcome) {
      outcome.message += (outcome.message.empty() ? "" : "; ") + cause;
      done(outcome);
    };
  }
  std::erase_if(vouching_, [&](RelayId relay) {
    // A relay that knows the module's CAs may rightly have nothing there, if they are all broken.
    const bool is_rightly_empty = relays_.words().at(relay).statement && !source_.is_file &&
                                  !host.has_manifests && result.refused == 0;
    return !host.delivered.contains(relay) ||
           !(is_rightly_empty || (host.suppliers.contains(relay) && has_something(host)));
  });
  const mesh::Doubts doubts = doubts_of(vouching_, result);
  if (vouching_.empty() || (source_.is_file && !doubts.empty())) {
    turn_to_real_rsync();
  } else if (doubts.empty()) {
    done_({});
  } else {
    fetch_doubted(doubts);
  }
}

std::optional<std::string> Call::brought_lately(std::string_view note) const {
  std::optional<mesh::Duration> interval;
  for (const auto& [relay, word] : relays_.words()) {
    if (word.statement)
      interval = std::min(interval.value_or(mesh::Duration::max()), word.statement->rsync_interval);
  }
  // A relay must not be able to keep the validator from the repository for longer.
  return notes_.read_recent(note, context_.runtime.wall_seconds(),
                            std::min(interval.value_or(usual_rsync_interval), mesh::Duration(1h)));
}

void Call::fetch_doubted(const mesh::Doubts& doubts) {
  std::string names;
  for (const auto& [directory, reason] : doubts) names += directory.str();
  const std::string digest = rpki::sha256(rpki::as_bytes(names)).base64url();
  if (brought_lately("doubted") == digest) {
    done_({});
    return;
  }
  const std::string what =
      fmt::format("{}{} ({})", doubts.begin()->first.str(),
                  doubts.size() > 1 ? fmt::format(" and {} more", doubts.size() - 1) : "",
                  doubts.begin()->second);
  const auto directories = std::views::keys(doubts);
  RsyncOutcome outcome{settings_.real_rsync ? 0 : 1, "there is no fallback"};
  for (auto next = directories.begin(); next != directories.end() && outcome.status == 0;) {
    const auto first =
        std::exchange(next, std::ranges::next(next, directories_at_once, directories.end()));
    outcome = settings_.real_rsync({first, next});
    if (std::ranges::count(partial_statuses, outcome.status) > 0) outcome.status = 0;
  }
  notes_.write_dated("doubted",
                     outcome.status == 0 ? context_.runtime.wall_seconds() : rpki::Time(), digest);
  done_({0, outcome.status == 0 ? "the real rsync has fetched " + what
                                : fmt::format("may lack files in {}: {}", what, outcome.error)});
}

void Call::turn_to_real_rsync() {
  const std::string note = source_.is_file ? "file" : "module";
  const bool is_there = source_.is_file ? mirror_.read(source_.uri).has_value()
                                        : store::has_content(lasting_folder(mirror_.target()));
  if (settings_.real_rsync && is_there && brought_lately(note) == source_.uri.str()) {
    done_({});
    return;
  }
  if (const auto failed = brought_lately("failed"); failed && is_there && !source_.is_file) {
    failure_ = {partial_statuses.front(), *failed};
  } else if (settings_.real_rsync) {
    const rpki::Time started = context_.runtime.wall_seconds();
    failure_ = settings_.real_rsync({});
    // Such a run has cost the server as much as one that succeeds.
    if (std::ranges::count(partial_statuses, failure_->status) > 0)
      notes_.write_dated("failed", started, failure_->error);
    if (failure_->status == 0) {
      notes_.write_dated(note, started, source_.uri.str());
      done_({0, fmt::format("the real rsync has fetched {}, for which no relay vouches{}{}",
                            source_.uri.str(), objections_, relays_.troubles())});
      return;
    }
  }
  if (synced_ || relays_.words().empty()) {
    take_what_there_is(synced_.value_or(SyncResult()));
  } else {
    sync_.emplace(relays_, mirror_, notes_, SyncPlan{{source_.uri.host()}},
                  std::bind_front(&Call::take_what_there_is, this));
  }
}

void Call::take_what_there_is(const SyncResult& result) {
  const auto found = result.hosts.find(source_.uri.host());
  const SyncResult::Host host = found == result.hosts.end() ? SyncResult::Host() : found->second;
  const std::string causes =
      objections_ + relays_.troubles() + (failure_ ? "; the real rsync: " + failure_->error : "");
  const std::string& uri = source_.uri.str();
  if (has_something(host)) {
    done_({0, fmt::format("no relay vouches for {}, so what they have may be out of date{}", uri,
                          causes)});
    return;
  }
  // The validator logs the failure itself, and a dozen repositories are dead at any time.
  const bool is_dead_for_all =
      failure_ && std::ranges::any_of(relays_.words(), [&](const auto& entry) {
        const auto& statement = entry.second.statement;
        return statement && statement->is_ready &&
               statement->modules.contains(source_.uri.module()) && vouching_.empty() && !synced_;
      });
  std::string fault = host.delivered.empty() ? "no relay could supply " + uri
                                             : "the relays that answered have nothing at " + uri;
  if (result.refused > 0)
    fault = "none of the TALs leads to the manifests that the relays have at " + uri;
  if (!host.suppliers.empty() && host.has_manifests && !host.has_current_manifest)
    fault = "every manifest that the relays have at " + uri + " has expired";
  done_({failure_ ? failure_->status : 1, is_dead_for_all ? "" : fault + causes});
}

}  // namespace node
