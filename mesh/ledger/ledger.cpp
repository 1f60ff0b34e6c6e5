#include "mesh/ledger/ledger.h"

#include <utility>

#include "mesh/tree/stored_tree.h"
#include "rpki/base/error.h"
#include "store/db/unspooled.h"

namespace mesh {

namespace {

/// A report costs time for each CA, so that of a large tree is made only now and then. It then
/// takes about one part in 200 of the ledger's time.
constexpr std::size_t cas_reported_at_each_step = 500;
constexpr Duration report_rest_per_ca = 100us;

}  // namespace

Ledger::Ledger(std::shared_ptr<store::Store> store, const Context& context)
    : store_(std::move(store)),
      settings_(context.settings),
      runtime_(context.runtime),
      alerts_(context.alerts),
      log_(context.log) {
  try {
    take_up_stored_tree(store_->writer());
  } catch (const store::StoreError& error) {
    fail(error);
  }
}

void Ledger::take_up_stored_tree(store::Database& database) {
  if (database.in_transaction()) database.run("ROLLBACK");
  const StoredTreeInfo info = load_tree_info(database);
  view_.is_store_failing = database.is_read_only();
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
  view_.heads = store::load_heads(database);
  view_.anchors = store::load_anchors(database);
  view_.displaced = store::load_displaced(database);
  view_.wholeness = Wholeness::whole;
  view_.survey = survey;
  update_segments(view_.segments, view_.heads, {}, runtime_.wall_seconds(), settings_.grace);
  valid_until_ = std::min(info.validity.until, store::first_expiry(database));
}

rpki::Time Ledger::end_of_grace() const {
  return runtime_.wall_seconds() + std::chrono::ceil<std::chrono::seconds>(settings_.grace);
}

std::optional<View> Ledger::stored_tree() const {
  return view_.is_serving() ? std::optional(view_) : std::nullopt;
}

/// Runs `change`, and deals with a failure of the store in it.
void Ledger::in_transaction(const std::function<void()>& change) {
  try {
    if (!session_ && recovery_.wait() == 0s) open_session();
    if (session_ && !session_->database.in_transaction()) session_->database.run("BEGIN");
  } catch (const store::StoreError& error) {
    fail(error);
  }
  try {
    change();
  } catch (const store::StoreError& error) {
    fail(error);
  }
}

void Ledger::open_session() {
  close_session();
  session_ = std::make_unique<Session>(recovery_.begin(), inputs_, settings_, alerts_, log_);
  view_.heads = session_->publisher.heads();
  view_.anchors = session_->publisher.anchors();
  clock_.forget_the_past();
  must_publish_ = true;
  commits_.hurry();
}

/// What it has not committed is lost.
void Ledger::close_session() {
  session_.reset();
  if (epoch_++ > 0) inputs_.notes.reads.clear();
  for (const auto& done : std::exchange(awaiting_commit_, {})) done(false);
}

void Ledger::fail(const store::StoreError& error) {
  if (!session_ && recovery_.wait() > 0s) return;
  close_session();
  recovery_.on_failure(error);
  if (error.cause() == store::StoreError::Cause::damaged) {
    readiness_.doubt();
    surveyor_.forget();
  }
}

template <typename Message>
void Ledger::take(const Message& input) {
  if constexpr (requires { inputs_.take(input); }) {
    inputs_.take(input);
  } else if (session_) {
    session_->take(input);
  }
}

template <typename Query>
void Ledger::take(Asked<Query>& asked) {
  // The answer stays empty if the store fails on the way.
  auto answer = std::make_shared<std::optional<typename Query::Answer>>();
  outcome_.answers.push_back([answer, done = std::move(asked.done)] { done(std::move(*answer)); });
  if (session_) *answer = session_->answer(asked.query);
}

template <typename Query>
void Ledger::answer_after_commit(Asked<Query>& asked,
                                 std::function<typename Query::Answer()> answer) {
  awaiting_commit_.push_back(
      [this, answer, done = std::move(asked.done)](bool is_committed) mutable {
        outcome_.answers.push_back([done = std::move(done), result = is_committed
                                                                         ? std::optional(answer())
                                                                         : std::nullopt]() mutable {
          done(std::move(result));
        });
      });
  commits_.hurry();
  if (!session_) std::exchange(awaiting_commit_, {}).back()(false);
}

void Ledger::take(Asked<input::Forget>& asked) {
  const auto count = std::make_shared<std::size_t>();
  answer_after_commit(asked, [count] { return *count; });
  if (session_) *count = session_->answer(asked.query);
}

void Ledger::take(Asked<input::GetServedState>& asked) {
  answer_after_commit(asked, [this] {
    return ServedState{std::max(clock_.now(), runtime_.wall_seconds()),
                       view_.heads,
                       view_.anchors,
                       view_.displaced,
                       subordinates_in(session_->published),
                       last_unspooled_,
                       chain_changes_};
  });
}

void Ledger::take(const input::SourceGone& input) {
  inputs_.take(input);
  if (!session_) return;
  session_->take(input::AbandonUpdate{input.source});
  session_->repositories.erase(input.source);
}

void Ledger::take(const input::NewSettings& input) {
  settings_.poll_interval = input.settings.poll_interval;
  settings_.rsync_poll_interval = input.settings.rsync_poll_interval;
  settings_.rrdp_urls = input.settings.rrdp_urls;
  inputs_.rounds.follows_certificates = input.settings.origins;
  if (!input.has_new_tals) return;
  close_session();
  settings_.policy.tals = input.settings.policy.tals;
  inputs_.anchors.set_tals(settings_.policy.tals);
  readiness_.forget_size();
  refill_deadline_ = runtime_.now() + settings_.fill_patience;
}

void Ledger::take(const input::Damage& input) {
  // Readers keep to the old file until the new one has been published.
  if (input.generation == recovery_.generation()) fail(input.error);
}

Outcome Ledger::step(std::vector<Input> inputs, const SourceNews& news) {
  inputs_.step.time = clock_.now();
  for (Input& queued : inputs) {
    // Its bytes are freed as soon as they are stored.
    Input input = std::move(queued);
    in_transaction([&] { std::visit([this](auto& it) { this->take(it); }, input); });
  }
  in_transaction([&] {
    if (session_) outcome_.next_step = work(news);
  });
  if (!session_) outcome_.next_step = recovery_.wait();
  outcome_.next_step = std::min(outcome_.next_step, show_store_failure());
  ++inputs_.step.number;
  outcome_.settled = outcome_.settled || !session_;
  outcome_.epoch = epoch_;
  outcome_.wants = inputs_.wants.take_changes();
  outcome_.lags = inputs_.trees.take_lags();
  outcome_.moves = inputs_.trees.take_moves();
  outcome_.blames = std::exchange(inputs_.blames, {});
  return std::exchange(outcome_, {});
}

/// Returns how long until the next step.
Duration Ledger::work(const SourceNews& news) {
  clock_.watch();
  inputs_.step.now = runtime_.now();
  inputs_.step.time = clock_.now();
  inputs_.step.is_serving = view_.is_serving();
  for (const rpki::Digest& file : session_->absent_files.seek(runtime_.now(), session_->gate)) {
    if (settings_.spools) store::add_unspooled(session_->database, session_->objects, file);
  }
  const bool is_judged = session_->judge();
  const bool has_news = view_.is_serving() && session_->publisher.has_changes();
  if (!is_judged) {
    // A gate that is being built again after a failure knows less than the last report.
    if (!recovery_.is_failing()) report();
    if (has_news && session_->has_settled && session_->gate.has_work() &&
        !session_->published.lacks_room() && commits_.is_news_due(runtime_.now()) &&
        !clock_.has_gone_back()) {
      commit();
    } else {
      save_if_due();
    }
    return 0s;
  }
  if (auto locations = std::exchange(session_->new_locations, {});
      locations && locations != locations_)
    outcome_.locations = locations_ = std::move(*locations);
  outcome_.awaited = session_->published.awaited();
  update_readiness(news);
  report();
  if (until_survey() == 0s) commits_.hurry();

  const bool may_fetch = news.is_fetching || outcome_.locations || inputs_.wants.has_news();
  const Duration wait =
      commits_.wait({.is_fetching = may_fetch, .has_news = has_news}, runtime_.now());
  if (wait > 0s) {
    save_if_due();
    // Only the next step can tell whether this one has set off any fetching.
    return may_fetch && !news.is_fetching ? 0s : std::min(wait, until_next_wake());
  }
  commit();
  // After the commit, so that no object that has just come is rolled back.
  if (clock_.has_gone_back()) {
    outcome_.view.reset();
    open_session();
    return 0s;
  }
  recovery_.on_committed(may_fetch);
  if (!news.is_fetching) inputs_.report_unclaimed();
  outcome_.settled = true;
  return std::min(collector_.wait(), until_next_wake());
}

Duration Ledger::until_next_wake() const {
  const Wakes wakes = session_->next_wakes();
  const Instant now = runtime_.now();
  const Instant next = std::min(session_->published.next_deadline(),
                                is_report_owed_ ? next_report_ : Instant::max());
  return std::min({clock_.until(std::min(wakes.lapse, wakes.other)), until_survey(),
                   std::max(next, now) - now});
}

void Ledger::update_readiness(SourceNews news) {
  // Not ready yet: certificates name new repositories, which have not been polled.
  if (outcome_.locations) news.have_all_answered = false;
  const CaTree& cas = session_->gate.cas();
  readiness_.update({session_->publisher.manifests(), session_->new_manifests},
                    {.has_unserved_ca = [&] { return has_unserved_ca(cas); },
                     .is_clock_in_doubt = [&] { return suggests_wrong_clock(cas, clock_.now()); },
                     .backlog = [&] { return session_->backlog(); }},
                    news, inputs_.step);
  if (readiness_.state() == view_.wholeness) return;
  must_publish_ = true;
  next_report_ = {};
  commits_.hurry();
}

/// Nothing can be taken out of the stored tree meanwhile, so it is served only until its first
/// expiry. Returns how long until that.
Duration Ledger::show_store_failure() {
  if (std::exchange(view_.is_store_failing, recovery_.is_failing()) != recovery_.is_failing())
    outcome_.view = view_;
  if (!view_.is_store_failing || !view_.is_serving()) return Duration::max();
  if (clock_.now() <= valid_until_)
    return clock_.until(std::min(valid_until_, clock_.now() + 1h) + 1s);
  view_.wholeness = Wholeness::filling;
  outcome_.view = view_;
  return Duration::max();
}

void Ledger::report() {
  is_report_owed_ = runtime_.now() < next_report_;
  if (is_report_owed_) return;
  outcome_.report = std::make_shared<Report>(report_on(session_->gate));
  if (const std::size_t cas = session_->gate.cas().all().size(); cas > cas_reported_at_each_step)
    next_report_ = runtime_.now() + report_rest_per_ca * static_cast<std::int64_t>(cas);
}

Duration Ledger::until_survey() const {
  if (settings_.policy.trust_sources || readiness_.state() == Wholeness::filling)
    return Duration::max();
  // A tree must not be called ready along with what was said of an earlier one.
  return readiness_.state() != view_.wholeness ? 0s : surveyor_.wait(session_->gate.cas());
}

/// Returns whether it found anything new.
bool Ledger::survey() {
  const auto before = std::exchange(view_.survey, surveyor_.run(session_->gate));
  return !before || before->tag != view_.survey->tag ||
         before->certificates != view_.survey->certificates;
}

void Ledger::rule_on_paths() {
  const auto& [displaced, questions] = session_->owners.rule(inputs_.notes.host_word());
  if (std::exchange(questions_, questions) != questions) {
    outcome_.questions = questions;
    for (const auto& [host, places] : questions)
      log_.warning("{}: names a path that another CA names too", places.begin()->str());
  }
  if (displaced == view_.displaced && !must_publish_) return;
  view_.displaced = displaced;
  store::save_displaced(session_->database, displaced);
  must_publish_ = true;
}

/// The stored trees stay as they are.
void Ledger::save_if_due() {
  if (!session_->objects.is_save_due()) return;
  session_->objects.save(end_of_grace());
  session_->database.run("COMMIT");
}

void Ledger::commit() {
  Session& current = *session_;
  rpki::invariant(current.has_settled);
  const bool is_complete = !current.gate.has_work();
  const Instant start = runtime_.now();
  const rpki::Time now = clock_.now();
  rule_on_paths();
  const bool changed = std::exchange(must_publish_, false) || current.publisher.has_changes();
  const bool has_survey_news =
      is_complete && !inputs_.trees.has_work() && until_survey() == 0s && survey();
  const TreeAdditionsByFqdn additions = current.publisher.publish();
  count_new_objects(additions);
  current.objects.flush(end_of_grace());
  const bool collected = is_complete && collector_.run(current, now);
  const Wakes wakes = current.next_wakes();
  const rpki::Time stands_until = wakes.other - 1s;
  if (std::exchange(stored_until_, stands_until) != stands_until || changed) {
    save_tree_info(current.database, {fingerprint(settings_.policy),
                                      {now, stands_until},
                                      readiness_.state() != Wholeness::filling,
                                      readiness_.whole_size(),
                                      fingerprint(settings_.limits)});
  }
  if (!awaiting_commit_.empty()) last_unspooled_ = store::last_unspooled(current.database);
  current.database.run("COMMIT");
  valid_until_ = std::min(wakes.lapse, wakes.other) - 1s;
  commits_.on_committed(start, runtime_.now(), is_complete);

  view_.heads = current.publisher.heads();
  view_.anchors = current.publisher.anchors();
  if (settings_.payloads) outcome_.chain = take_chain_change();
  if (is_complete) {
    for (const auto& done : std::exchange(awaiting_commit_, {})) done(true);
  }
  if (!changed && !collected && !has_survey_news) return;
  view_.collections += collected ? 1 : 0;
  view_.store_generation = recovery_.generation();
  // A tree's first contents are the snapshot's job. In a segment, they would cost a client that is
  // a few minutes behind the whole repository.
  if (!view_.is_serving()) view_.segments.clear();
  view_.wholeness = readiness_.state();
  update_segments(view_.segments, view_.heads, additions, runtime_.wall_seconds(), settings_.grace);
  outcome_.view = view_;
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

std::optional<ChainChange> Ledger::take_chain_change() {
  const auto is_every_ca_served = [&] {
    return !session_->gate.has_work() && view_.anchors.size() == inputs_.anchors.tals().size() &&
           !has_unserved_ca(session_->gate.cas()) && session_->published.waits().empty();
  };
  if (refill_deadline_ && (runtime_.now() >= *refill_deadline_ || is_every_ca_served()))
    refill_deadline_.reset();
  ChainChange change{.is_whole = readiness_.state() == Wholeness::whole && !refill_deadline_,
                     .cas = std::exchange(session_->changed_cas, {})};
  const bool was_whole = std::exchange(was_chain_whole_, change.is_whole);
  if (std::exchange(chain_epoch_, epoch_) != epoch_) {
    change.new_tals = inputs_.anchors.tals();
  } else if (change.cas.empty() && change.is_whole == was_whole) {
    return std::nullopt;
  }
  change.number = ++chain_changes_;
  return change;
}

}  // namespace mesh
