#include "mesh/relay.h"

#include <utility>

#include <fmt/ranges.h>

#include "mesh/ledger/forget.h"
#include "rpki/base/text.h"

namespace mesh {
namespace {

constexpr Duration progress_log_interval = 10s;
constexpr std::size_t most_sources_named = 3;

}  // namespace

Relay::Relay(const Environment& environment, Settings settings)
    : settings_(std::move(settings)),
      alerts_(environment.runtime, environment.log),
      context_{environment.runtime, environment.network, environment.log, alerts_, settings_},
      store_(environment.store),
      ledger_queue_(context_, store_,
                    {.source_news = [this] { return source_news(); },
                     .on_outcome = [this](Outcome outcome) { on_outcome(std::move(outcome)); }}),
      puller_(context_, ledger_queue_,
              {.on_rest = [this] { on_peers_at_rest(); },
               .on_missing = [this](SourceId source,
                                    const Want& file) { origins_.on_missing_file(source, file); }}),
      origins_({context_, ledger_queue_, environment.rsync, environment.mirrors},
               [this] { ledger_queue_.poke(); }),
      next_progress_log_(environment.runtime.now() + progress_log_interval) {
  if (settings_.payloads) {
    const auto on_damage = [this](const store::StoreError& error) {
      report_damage(error, view_.get()->store_generation);
    };
    const auto save = [this](NewFindings findings) {
      ledger_queue_.post(input::Findings{std::move(findings)});
    };
    payloads_.emplace(context_, store_, PayloadStage::Hooks{save, on_damage});
  }
  if (auto stored = ledger_queue_.stored_tree()) show(std::move(*stored));
  follow_settings();
}

void Relay::follow_settings() {
  for (const AnchorFile& file : settings_.anchor_files)
    ledger_queue_.post(
        input::AnchorCertificate{store::Object(file.bytes), file.name, rpki::Time()});
  for (const store::Path& path : settings_.imports) {
    if (!imports_.contains(path)) imports_.try_emplace(path, context_, ledger_queue_, path);
  }
  for (const std::string& url : settings_.peers) {
    if (!named_peers_.contains(url)) named_peers_[url] = puller_.add_peer(url, Party::named).id();
  }
}

void Relay::reconfigure(const Settings& next) {
  const auto terms = [](const rpki::Tal& tal) {
    return std::pair(rpki::format_tal(tal), tal.constraints);
  };
  const bool has_new_tals =
      !std::ranges::equal(settings_.policy.tals, next.policy.tals, {}, terms, terms) &&
      !settings_.policy.trust_sources && !next.policy.trust_sources;
  if (has_new_tals) {
    settings_.policy.tals = next.policy.tals;
    alerts_.clear_all(AlertKind::trust_anchor_missing);
    puller_.forget_anchors();
  }
  settings_.anchor_files = next.anchor_files;
  settings_.imports = next.imports;
  settings_.peers = next.peers;
  settings_.origins = next.origins;
  settings_.tals_may_differ = next.tals_may_differ;
  settings_.allow_private_hosts = next.allow_private_hosts;
  settings_.rrdp_urls = next.rrdp_urls;
  settings_.rsync_uris = next.rsync_uris;
  settings_.poll_interval = next.poll_interval;
  settings_.peer_poll_interval = next.peer_poll_interval;
  settings_.rsync_poll_interval = next.rsync_poll_interval;
  settings_.exceptions = next.exceptions;
  if (payloads_) payloads_->set_exceptions(next.exceptions);
  ledger_queue_.post(input::NewSettings{settings_, has_new_tals});

  // An import offers each trust anchor once, so under new TALs it starts afresh.
  std::erase_if(imports_, [&](const auto& entry) {
    if (!has_new_tals && std::ranges::count(next.imports, entry.first) > 0) return false;
    ledger_queue_.post(input::SourceGone{entry.second.id()});
    return true;
  });
  std::erase_if(named_peers_, [&](const auto& entry) {
    if (std::ranges::count(next.peers, entry.first) > 0) return false;
    puller_.remove_peer(entry.second);
    return true;
  });
  follow_settings();
  origins_.update();
}

Relay::~Relay() = default;

void Relay::poll_now() {
  for (auto& [path, import] : imports_) import.poll();
  puller_.poll_now();
  origins_.poll_now();
}

void Relay::get_served_state(std::function<void(std::optional<ServedState>)> done) {
  // The answer comes before the ChainChange of the same commit.
  ledger_queue_.ask(
      input::GetServedState(), [this, done = std::move(done)](std::optional<ServedState> state) {
        if (!state || !payloads_) {
          done(std::move(state));
          return;
        }
        const std::uint64_t change = state->chain_change;
        payloads_->when_at(change, [done, state = std::move(state)](const auto& payloads) mutable {
          state->payloads = payloads;
          done(payloads ? std::move(state) : std::nullopt);
        });
      });
}

void Relay::report_damage(const store::StoreError& error, std::uint64_t generation) {
  ledger_queue_.post(input::Damage{error, generation});
}

void Relay::on_view(std::function<void(const View&)> listener) {
  view_listeners_.push_back(std::move(listener));
}

void Relay::on_outcome(Outcome outcome) {
  if (outcome.report) report_ = std::move(outcome.report);
  puller_.on_outcome(outcome);
  if (outcome.view) show(std::move(*outcome.view));
  if (outcome.chain) payloads_->on_change(std::move(*outcome.chain));
  if (outcome.locations) {
    origins_.set_repositories(std::move(outcome.locations->repositories));
    ledger_queue_.poke();
  }
  if (outcome.questions) origins_.set_questions(std::move(*outcome.questions));
  for (const Repository& repository : outcome.awaited) origins_.hurry(repository);
  log_progress();
  check_rest();
}

void Relay::show(View view) {
  const bool was_ready = view_.get()->is_ready();
  view_.set(std::move(view));
  const auto shown = view_.get();
  if (shown->is_ready() && !was_ready)
    context_.log.info("ready, with {}", rpki::counted(shown->heads.size(), "FQDN"));
  if (was_ready && !shown->is_ready())
    context_.log.warning("no longer ready: {}", fmt::join(waiting_for(), "; "));
  for (const auto& listener : view_listeners_) listener(*shown);
}

void Relay::set_joining(bool is_joining) {
  if (std::exchange(is_joining_, is_joining) && !is_joining) ledger_queue_.poke();
}

void Relay::visit_polls(const VisitPolls& visit) const {
  for (const auto& [path, import] : imports_)
    visit(import.id(), import.polls(), [&name = path] { return name.string(); });
  puller_.visit_polls(visit);
  origins_.visit_polls(visit);
}

bool Relay::has_answered(const PollRecord& polls) const {
  return polls.works || (polls.failed_at && *polls.failed_at >= failures_count_from_);
}

SourceNews Relay::source_news() {
  SourceNews news{.is_fetching = puller_.is_fetching() || origins_.is_fetching()};
  const auto view = view_.get();
  if (view->is_ready()) return news;

  // When one source comes back to a node that has nothing, the fault was probably the node's own,
  // such as a network that was not up yet. The others' failures then say nothing.
  const Instant before = failures_count_from_;
  if (view->heads.empty() || view->wholeness == Wholeness::decayed) {
    visit_polls([&](SourceId, const PollRecord& polls, const auto&) {
      failures_count_from_ = std::max(failures_count_from_, polls.recovered_at);
    });
  }
  if (failures_count_from_ != before) {
    context_.runtime.post([this] {
      for (auto& [path, import] : imports_) import.poll();
      puller_.retry_failed();
      origins_.retry_failed();
    });
  }

  news.have_all_answered = !is_joining_;
  visit_polls([&](SourceId source, const PollRecord& polls, const auto&) {
    news.have_all_answered = news.have_all_answered && has_answered(polls);
    if (polls.works) news.working.insert(source);
  });
  return news;
}

std::vector<std::string> Relay::waiting_for() const {
  std::vector<std::string> causes;
  const auto view = view_.get();
  if (view->is_ready()) return causes;
  if (view->is_store_failing) return {"its store cannot be written"};
  if (view->wholeness == Wholeness::decayed)
    return {
        "most of its tree has expired or is not valid yet: no source has brought newer manifests, "
        "or this machine's clock is wrong"};
  if (is_joining_) causes.emplace_back("waiting to join the mesh");

  std::size_t sources = 0;
  std::size_t working = 0;
  std::vector<std::string> unread;
  visit_polls([&](SourceId, const PollRecord& polls, const auto& describe) {
    ++sources;
    working += polls.works ? 1 : 0;
    if (!has_answered(polls)) unread.push_back(describe());
  });
  if (!unread.empty()) {
    causes.push_back(fmt::format(
        "waiting for {} of {}: {}{}", unread.size(), rpki::counted(sources, "source"),
        fmt::join(std::span(unread).first(std::min(unread.size(), most_sources_named)), ", "),
        unread.size() > most_sources_named ? " and others" : ""));
  }
  if (const std::size_t wanted = puller_.fetcher().wanted(); wanted > 0) {
    causes.push_back(fmt::format("waiting for {} from peers; {} have come",
                                 rpki::counted(wanted, "object"), puller_.objects()));
  }
  if (causes.empty() && working == 0)
    causes.emplace_back(sources == 0 ? "it has no source, and has found no member that is ready"
                                     : "every source has failed");
  if (causes.empty()) {
    causes.emplace_back(ledger_queue_.is_settled()
                            ? "its sources have answered, and nothing valid has come of it"
                            : "checking what its sources have sent");
  }
  return causes;
}

bool Relay::is_cut_off() const {
  std::vector<PollRecord> polls = origins_.repository_polls();
  for (const auto& [path, import] : imports_) polls.push_back(import.polls());
  for (const auto& [id, peer] : puller_.peers()) {
    if (!peer.is_member()) polls.push_back(peer.polls());
  }
  return !polls.empty() && std::ranges::all_of(polls, [](const PollRecord& poll) {
    return poll.failed_at.has_value();
  });
}

void Relay::log_progress() {
  const Instant now = context_.runtime.now();
  if (now < next_progress_log_ || view_.get()->is_ready()) return;
  next_progress_log_ = now + progress_log_interval;
  std::string causes = fmt::to_string(fmt::join(waiting_for(), "; "));
  if (causes != logged_causes_) context_.log.info("not ready: {}", causes);
  logged_causes_ = std::move(causes);
}

bool Relay::is_at_rest() const {
  return ledger_queue_.is_settled() && !puller_.is_busy() && !origins_.is_busy() &&
         std::ranges::none_of(imports_, [](const auto& entry) { return entry.second.is_busy(); });
}

void Relay::on_peers_at_rest() {
  if (view_.get()->is_ready()) {
    check_rest();
  } else {
    ledger_queue_.poke();
  }
}

void Relay::check_rest() {
  if (!is_at_rest()) return;
  check_anchors();
  check_fqdns();
  if (rest_listener_ && is_at_rest()) rest_listener_();
}

void Relay::check_anchors() {
  if (settings_.policy.trust_sources) return;
  const auto view = view_.get();
  // Until some source has answered, a missing anchor says nothing of its own.
  const auto has_worked = [](const SourceStatus& source) {
    return source.last_success.has_value();
  };
  const bool may_lack_some = view->anchors.size() < settings_.policy.tals.size();
  const bool is_telling = may_lack_some && std::ranges::any_of(sources(), has_worked);
  for (const rpki::Tal& tal : settings_.policy.tals) {
    if (std::ranges::count(view->anchors, tal.key.id(), &store::Anchor::key_id) > 0) {
      alerts_.clear(AlertKind::trust_anchor_missing, tal.uris.front());
    } else if (is_telling) {
      alerts_.raise(AlertKind::trust_anchor_missing, tal.uris.front(),
                    fmt::format("no source has a valid certificate for the TAL {}", tal.name));
    }
  }
}

/// A slip in --fqdn would otherwise show only as a node that is never ready.
void Relay::check_fqdns() {
  if (puller_.chain_fqdns().empty() || std::exchange(has_checked_fqdns_, true)) return;
  for (const rpki::Fqdn& fqdn : settings_.policy.fqdns) {
    if (!puller_.chain_fqdns().contains(fqdn))
      context_.log.warning("--fqdn {}: no valid certificate names that host so far", fqdn.str());
  }
}

std::vector<SourceStatus> Relay::sources() const {
  std::vector<SourceStatus> all;
  for (const auto& [path, import] : imports_) all.push_back(import.status());
  for (const auto& [id, peer] : puller_.peers()) all.push_back(peer.status());
  std::ranges::move(origins_.status(), std::back_inserter(all));
  return all;
}

}  // namespace mesh
