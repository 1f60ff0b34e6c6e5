#include "mesh/ledger/ledger.h"

#include <utility>

#include "mesh/gate/report.h"
#include "mesh/tree/stored_tree.h"
#include "mesh/tree/unexpired.h"
#include "store/db/unspooled.h"

namespace mesh {

Ledger::Ledger(std::shared_ptr<store::Store> store, Settings settings, Runtime& runtime,
               Alerts& alerts, Log& log)
    : store_(std::move(store)),
      settings_(std::move(settings)),
      runtime_(runtime),
      alerts_(alerts),
      log_(log) {
  try {
    take_up_stored_tree(store_->writer());
  } catch (const store::StoreError& error) {
    fail(error);
  }
}

void Ledger::take_up_stored_tree(store::Database& database) {
  if (database.in_transaction()) database.run("ROLLBACK");
  const StoredTreeInfo info = load_tree_info(database);
  if (info.policy != fingerprint(settings_.policy)) return;
  readiness_ = Readiness(info.whole_size, settings_.fill_patience);
  const auto survey = settings_.policy.trust_sources ? nullptr : surveyor_.load(database);
  if (!info.complete || !info.validity.covers(clock_.now()) ||
      (!info.limits.empty() && info.limits != fingerprint(settings_.limits)))
    return;
  const std::vector<rpki::Digest> lapsed = store::list_points(database, clock_.now());
  const std::uint64_t stored = count_manifests(store::load_heads(database));
  if (!is_nearly_all(stored - std::min(stored, lapsed.size()), info.whole_size)) return;
  if (!lapsed.empty()) {
    database.run("BEGIN");
    withdraw_stored(database, lapsed, end_of_grace());
    database.run("COMMIT");
  }
  view_ = {.heads = store::load_heads(database),
           .anchors = store::load_anchors(database),
           .wholeness = Wholeness::whole,
           .survey = survey};
  update_segments(view_.segments, view_.heads, {}, runtime_.wall_seconds(), settings_.grace);
  valid_until_ = std::min(info.validity.until, store::first_expiry(database));
}

rpki::Time Ledger::end_of_grace() const {
  return runtime_.wall_seconds() + std::chrono::ceil<std::chrono::seconds>(settings_.grace);
}

std::optional<View> Ledger::stored_tree() const {
  return view_.is_ready() ? std::optional(view_) : std::nullopt;
}

void Ledger::apply(const std::function<void(Ledger&)>& change) {
  try {
    if (!session_ && recovery_.wait() == 0s) open_session();
    if (session_ && !session_->database.in_transaction()) session_->database.run("BEGIN");
  } catch (const store::StoreError& error) {
    fail(error);
  }
  try {
    change(*this);
  } catch (const store::StoreError& error) {
    fail(error);
  }
}

Session& Ledger::session() {
  if (!session_) throw store::StoreError("the store cannot be written just now");
  return *session_;
}

rpki::Validity Ledger::steady_period() {
  const rpki::Time now = clock_.now();
  return {now, session().gate.next_wake(now).value_or(rpki::Time::max()) - 1s};
}

void Ledger::open_session() {
  session_.reset();
  // What they brought may have been rolled back.
  if (epoch_++ > 0) inputs_.notes.reads.clear();
  session_ = std::make_unique<Session>(recovery_.begin(), inputs_, settings_, alerts_, log_);
  view_.heads = session_->publisher.heads();
  view_.anchors = session_->publisher.anchors();
  clock_.forget_the_past();
  must_publish_ = true;
  commit_soon();
}

void Ledger::fail(const store::StoreError& error) {
  if (!session_ && recovery_.wait() > 0s) return;
  session_.reset();
  ++epoch_;
  recovery_.on_failure(error);
  if (error.cause() == store::StoreError::Cause::damaged) {
    readiness_.doubt();
    surveyor_.forget();
  }
}

Outcome Ledger::step(const SourceNews& news) {
  Outcome outcome;
  apply([&](Ledger&) {
    if (session_) outcome.next_step = work(news, outcome);
  });
  if (!session_) {
    answer_state_requests();
    outcome.settled = true;
    outcome.next_step = std::min(recovery_.wait(), expire_without_store(outcome));
  }
  inputs_.updates.end_step();
  outcome.wants = inputs_.wants.take_changes();
  outcome.lags = inputs_.trees.take_lags();
  outcome.moves = inputs_.trees.take_moves();
  outcome.awaited_origins = std::exchange(inputs_.rounds.awaited, {});
  outcome.blames = std::exchange(inputs_.blames, {});
  return outcome;
}

/// Returns how long until the next step.
Duration Ledger::work(const SourceNews& news, Outcome& outcome) {
  clock_.watch();
  inputs_.updates.set_time(runtime_.now());
  for (const rpki::Digest& file : session_->absent_files.seek(runtime_.now())) {
    if (settings_.spools) store::add_unspooled(session_->database, session_->objects, file);
  }
  if (!session_->judge(clock_.now())) {
    const bool has_news = view_.is_serving() && session_->publisher.has_changes() &&
                          session_->gate.has_work() && !session_->gate.points().may_have_gap();
    if (has_news && commits_.is_news_due(runtime_.now()) && !clock_.has_gone_back()) {
      commit(outcome);
    } else {
      save_if_due();
    }
    return 0s;
  }
  if (auto locations = std::exchange(session_->new_locations, {});
      locations && locations != locations_)
    outcome.locations = locations_ = std::move(*locations);
  update_readiness(news, outcome.locations.has_value());

  if (until_survey() == 0s) commit_soon();
  const Duration until_wake = clock_.until(session_->gate.next_wake(clock_.now()));
  const bool may_fetch = news.is_fetching || outcome.locations || inputs_.wants.has_news();
  const Duration wait =
      commits_.wait({.is_fetching = may_fetch,
                     .has_news = view_.is_serving() && session_->publisher.has_changes()},
                    runtime_.now());
  if (wait > 0s) {
    save_if_due();
    // Only the next step can tell whether this one has set off any fetching.
    return may_fetch && !news.is_fetching ? 0s : std::min({until_wake, wait, until_survey()});
  }

  commit(outcome);
  // After the commit, so that no object that has just come is rolled back.
  if (clock_.has_gone_back()) {
    outcome.view.reset();
    open_session();
    return 0s;
  }
  recovery_.on_committed(may_fetch);
  if (!news.is_fetching) inputs_.report_unclaimed();
  outcome.settled = true;
  return std::min({until_wake, collector_.wait(), until_survey()});
}

void Ledger::update_readiness(SourceNews news, bool has_new_locations) {
  // The loop has yet to hear of them, and to make sources of them.
  if (has_new_locations) news.have_all_answered = false;
  readiness_.update({session_->publisher.manifests(), session_->gate.points().new_manifests(),
                     [this] { return report(session_->gate.cas(), 0).unserved_cas > 0; },
                     [this] { return suggests_wrong_clock(session_->gate.cas(), clock_.now()); }},
                    news, inputs_.updates, [&] { return session_->backlog(); });
  if (readiness_.state() == view_.wholeness) return;
  must_publish_ = true;
  commit_soon();
}

/// Returns how long until something more expires.
Duration Ledger::expire_without_store(Outcome& outcome) {
  if (!view_.is_serving() || clock_.now() <= valid_until_) {
    return clock_.until(std::min(valid_until_, clock_.now() + 1h) + 1s);
  }
  View view = view_;
  view.segments.clear();
  try {
    UnexpiredTrees trees = without_expired_points(*store_->open_reader(), clock_.now());
    view.heads = std::move(trees.heads);
    view.unstored = std::make_shared<decltype(trees.nodes)>(std::move(trees.nodes));
    if (!is_most(count_manifests(view.heads), readiness_.whole_size()))
      view.wholeness = Wholeness::decayed;
    valid_until_ = trees.until;
  } catch (const std::runtime_error&) {
    view.wholeness = Wholeness::filling;  // Nothing can be said to be valid.
  }
  outcome.view = std::move(view);
  return 1s;
}

Duration Ledger::until_survey() const {
  if (settings_.policy.trust_sources || readiness_.state() == Wholeness::filling)
    return Duration::max();
  // A tree must not be called ready along with what was said of an earlier one.
  return readiness_.state() != view_.wholeness ? 0s : surveyor_.wait(session_->gate.cas());
}

/// Returns whether it found anything new.
bool Ledger::survey() {
  const auto before = std::exchange(
      view_.survey, surveyor_.run(session_->gate.parts(), session_->gate.cas(), clock_.now()));
  return !before || before->tag != view_.survey->tag ||
         before->certificates != view_.survey->certificates;
}

/// The stored trees stay as they are.
void Ledger::save_if_due() {
  if (!session_->objects.is_save_due()) return;
  session_->objects.save(end_of_grace());
  session_->database.run("COMMIT");
}

void Ledger::commit(Outcome& outcome) {
  Session& current = *session_;
  const bool is_complete = !current.gate.has_work();
  const Instant start = runtime_.now();
  const rpki::Time now = clock_.now();
  const bool changed = std::exchange(must_publish_, false) || current.publisher.has_changes();
  const bool has_survey_news =
      is_complete && !inputs_.trees.has_work() && until_survey() == 0s && survey();
  const TreeAdditionsByFqdn additions = current.publisher.publish();
  count_new_objects(additions);
  current.objects.flush(end_of_grace());
  const bool collected = is_complete && collector_.run(current, now);
  const rpki::Time valid_until = steady_period().until;
  const rpki::Time stands_until =
      current.gate.next_wake_beyond_lapses(now).value_or(rpki::Time::max()) - 1s;
  if (std::exchange(stored_until_, stands_until) != stands_until || changed) {
    save_tree_info(current.database, {fingerprint(settings_.policy),
                                      {now, stands_until},
                                      readiness_.state() != Wholeness::filling,
                                      readiness_.whole_size(),
                                      fingerprint(settings_.limits)});
  }
  current.database.run("COMMIT");
  commits_.on_committed(start, runtime_.now(), is_complete);

  view_.heads = current.publisher.heads();
  view_.anchors = current.publisher.anchors();
  if (settings_.payloads) outcome.chain = take_chain_change();
  if (is_complete) answer_state_requests();
  if (!changed && !collected && !has_survey_news) return;
  view_.collections += collected ? 1 : 0;
  view_.store_generation = recovery_.generation();
  // A tree's first contents are the snapshot's job. In a segment, they would cost a client that is
  // a few minutes behind the whole repository.
  if (!view_.is_serving()) view_.segments.clear();
  view_.wholeness = readiness_.state();
  update_segments(view_.segments, view_.heads, additions, runtime_.wall_seconds(), settings_.grace);
  valid_until_ = valid_until;
  outcome.view = view_;
}

/// Also keeps them for the spool.
void Ledger::count_new_objects(const TreeAdditionsByFqdn& additions) {
  const auto note = [&](const rpki::Digest& hash) {
    ++view_.new_objects;
    if (settings_.spools) store::add_unspooled(session_->database, session_->objects, hash);
  };
  for (const auto& [fqdn, added] : additions)
    std::ranges::for_each(std::span(added.hashes).first(added.objects), note);
  for (const store::Anchor& anchor : session_->publisher.anchors()) {
    if (std::ranges::count(view_.anchors, anchor.hash, &store::Anchor::hash) == 0)
      note(anchor.hash);
  }
  if (!additions.empty()) view_.last_change = runtime_.wall_seconds();
}

bool Ledger::is_every_ca_served() const {
  return !session_->gate.has_work() && view_.anchors.size() == inputs_.anchors.tals().size() &&
         report(session_->gate.cas(), 0).unserved_cas == 0;
}

std::optional<ChainChange> Ledger::take_chain_change() {
  if (refill_deadline_ && (runtime_.now() >= *refill_deadline_ || is_every_ca_served()))
    refill_deadline_.reset();
  ChainChange change{.is_whole = readiness_.state() == Wholeness::whole && !refill_deadline_,
                     .cas = take_served_changes(session_->gate.cas())};
  const bool was_whole = std::exchange(was_chain_whole_, change.is_whole);
  if (std::exchange(chain_epoch_, epoch_) != epoch_) {
    std::ranges::transform(inputs_.anchors.tals(), std::back_inserter(change.new_tals.emplace()),
                           &rpki::Tal::name);
  } else if (change.cas.empty() && change.is_whole == was_whole) {
    return std::nullopt;
  }
  change.number = ++chain_changes_;
  return change;
}

void Ledger::get_served_state(OnServedState done) {
  state_requests_.push_back(std::move(done));
  commit_soon();
}

void Ledger::answer_state_requests() {
  if (state_requests_.empty()) return;
  std::optional<ServedState> state;
  if (session_) {
    state = {std::max(clock_.now(), runtime_.wall_seconds()),
             view_.heads,
             view_.anchors,
             subordinates_in(session_->gate.cas()),
             store::last_unspooled(session_->database),
             chain_changes_};
  }
  for (const OnServedState& done : std::exchange(state_requests_, {})) done(state);
}

void Ledger::set_poll_intervals(Duration poll, Duration rsync) {
  settings_.poll_interval = poll;
  settings_.rsync_poll_interval = rsync;
}

void Ledger::set_tals(const std::vector<rpki::Tal>& tals) {
  session_.reset();
  settings_.policy.tals = tals;
  inputs_.anchors.set_tals(tals);
  readiness_.forget_size();
  refill_deadline_ = runtime_.now() + settings_.fill_patience;
  open_session();
}

void Ledger::report_damage(const store::StoreError& error, std::uint64_t generation) {
  // Readers keep to the old file until the new one has been published.
  if (generation == recovery_.generation()) fail(error);
}

}  // namespace mesh
