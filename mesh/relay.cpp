#include "mesh/relay.h"

#include <utility>

#include "mesh/ledger/forget.h"
#include "rpki/base/text.h"

namespace mesh {
namespace {

/// A first pass that has data, and has gained none for this long, does not wait for a slow source.
constexpr Duration first_pass_patience = 3s;

}  // namespace

Relay::Relay(const Environment& environment, Settings settings)
    : settings_(std::move(settings)),
      alerts_(environment.runtime, environment.log),
      context_{environment.runtime, environment.network, environment.log, alerts_, settings_},
      store_(environment.store),
      ledger_(store_, settings_, environment.runtime, alerts_, environment.log),
      ledger_queue_(
          environment.runtime, ledger_,
          {.is_fetching = [this] { return puller_.is_fetching() || origins_.is_fetching(); },
           .on_outcome = [this](Outcome outcome) { on_outcome(std::move(outcome)); }}),
      puller_(context_, ledger_queue_, ids_,
              {.on_rest = [this] { check_rest(); },
               .on_missing = [this](SourceId source) { origins_.on_missing_file(source); }}),
      origins_({context_, ledger_queue_, environment.rsync, environment.mirrors}, ids_,
               [this] { ledger_queue_.poke(); }),
      stall_(environment.runtime) {
  if (auto stored = ledger_.stored_tree()) show(std::move(*stored));
  follow_settings();
}

void Relay::follow_settings() {
  for (const AnchorFile& file : settings_.anchor_files) {
    ledger_queue_.post([file](Ledger& ledger) {
      ledger.inputs().offer_anchor(store::Object(file.bytes), file.name);
    });
  }
  for (const store::Path& path : settings_.imports) {
    if (!imports_.contains(path))
      imports_.try_emplace(path, context_, ledger_queue_, ids_.next(), path);
  }
  for (const std::string& url : settings_.peers) {
    if (!named_peers_.contains(url)) named_peers_[url] = puller_.add_peer(url, Party::named).id();
  }
}

void Relay::reconfigure(const Settings& next) {
  const bool has_new_tals = !std::ranges::equal(settings_.policy.tals, next.policy.tals, {},
                                                rpki::format_tal, rpki::format_tal) &&
                            !settings_.policy.trust_sources && !next.policy.trust_sources;
  if (has_new_tals) {
    settings_.policy.tals = next.policy.tals;
    ledger_queue_.post([tals = next.policy.tals](Ledger& ledger) { ledger.set_tals(tals); });
    alerts_.clear_all(AlertKind::trust_anchor_missing);
    puller_.forget_anchors();
  }
  settings_.anchor_files = next.anchor_files;
  settings_.imports = next.imports;
  settings_.peers = next.peers;
  settings_.origins = next.origins;
  settings_.allow_private_hosts = next.allow_private_hosts;
  settings_.rrdp_urls = next.rrdp_urls;
  settings_.rsync_uris = next.rsync_uris;
  settings_.poll_interval = next.poll_interval;
  settings_.peer_poll_interval = next.peer_poll_interval;

  // An import offers each trust anchor once, so under new TALs it starts afresh.
  std::erase_if(imports_, [&](const auto& entry) {
    if (!has_new_tals && std::ranges::count(next.imports, entry.first) > 0) return false;
    ledger_queue_.post(
        [id = entry.second.id()](Ledger& ledger) { ledger.inputs().remove_source(id); });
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

void Relay::forget(std::string target, std::function<void(std::size_t, const std::string&)> done) {
  auto result =
      std::make_shared<std::pair<std::size_t, std::string>>(0, "the store cannot be written");
  ledger_queue_.post([result, target = std::move(target)](Ledger& ledger) {
    try {
      Session& session = ledger.session();
      const auto records = ForgetTarget(target).mark(session.database);
      session.gate.on_forgotten(records);
      *result = {records.size(), ""};
    } catch (const rpki::BadInput& fault) {
      result->second = fault.what();
    }
  });
  ledger_queue_.when_settled(
      [result, done = std::move(done)] { done(result->first, result->second); });
}

void Relay::get_served_state(Ledger::OnServedState done) {
  ledger_queue_.post([&runtime = context_.runtime, done = std::move(done)](Ledger& ledger) {
    ledger.get_served_state([&runtime, done](std::optional<ServedState> capture) {
      runtime.post([done, capture = std::move(capture)] { done(capture); });
    });
  });
}

void Relay::report_damage(const store::StoreError& error, std::uint64_t generation) {
  ledger_queue_.post(
      [error, generation](Ledger& ledger) { ledger.report_damage(error, generation); });
}

void Relay::on_view(std::function<void(const View&)> listener) {
  view_listeners_.push_back(std::move(listener));
}

void Relay::on_outcome(Outcome outcome) {
  if (outcome.published) show(std::move(*outcome.published));
  puller_.on_outcome(outcome);
  if (outcome.locations) origins_.set_repositories(std::move(outcome.locations->repositories));
  const std::uint64_t fetched = puller_.objects();
  if (!first_pass_over_ &&
      (outcome.admitted_some || std::exchange(fetched_at_last_look_, fetched) != fetched)) {
    stall_.start(first_pass_patience,
                 [this] { ledger_queue_.when_settled([this] { end_first_pass(); }); });
  }
  check_rest();
}

void Relay::show(Published published) {
  const auto before = view_.get();
  const bool ready = before->ready || (published.complete && !published.heads.empty());
  if (ready && !before->ready)
    context_.log.info("ready, with {}", rpki::counted(published.heads.size(), "FQDN"));
  view_.set({std::move(published), ready});
  const auto view = view_.get();
  for (const auto& listener : view_listeners_) listener(*view);
}

bool Relay::is_at_rest() const {
  return ledger_queue_.is_settled() && !puller_.is_busy() && !origins_.is_busy() &&
         std::ranges::none_of(imports_, [](const auto& entry) { return entry.second.is_busy(); });
}

void Relay::check_rest() {
  if (!is_at_rest()) return;
  check_anchors();
  check_fqdns();
  end_first_pass();
  if (rest_listener_ && is_at_rest()) rest_listener_();
}

void Relay::end_first_pass() {
  if (first_pass_over_ || view_.get()->heads.empty()) return;
  first_pass_over_ = true;
  stall_.stop();
  ledger_queue_.post([](Ledger& ledger) { ledger.mark_complete(); });
}

void Relay::check_anchors() {
  if (settings_.policy.trust_sources) return;
  const auto view = view_.get();
  // Until some source has answered, a missing anchor says nothing of its own.
  const auto has_answered = [](const SourceStatus& source) {
    return source.last_success.has_value();
  };
  const bool may_lack_some = view->anchors.size() < settings_.policy.tals.size();
  const bool is_telling = may_lack_some && std::ranges::any_of(sources(), has_answered);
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
