#include "mesh/ledger/ledger.h"

#include <utility>

#include "mesh/tree/stored_tree.h"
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
    store::Database& database = store_->writer();
    if (database.in_transaction()) database.run("ROLLBACK");
    published_.complete = load_tree_info(database).complete;
  } catch (const store::StoreError& error) {
    fail(error);
  }
}

std::optional<Published> Ledger::stored_tree() const {
  if (!published_.complete) return std::nullopt;
  try {
    store::Database& database = store_->writer();
    const StoredTreeInfo info = load_tree_info(database);
    if (info.policy != fingerprint(settings_.policy) || !info.validity.covers(clock_.now()))
      return std::nullopt;
    Published stored{.heads = store::load_heads(database),
                     .anchors = store::load_anchors(database),
                     .complete = true};
    update_segments(stored.segments, stored.heads, {}, runtime_.wall_seconds(), settings_.grace);
    return stored;
  } catch (const store::StoreError&) {
    return std::nullopt;  // The first step meets the same fault, and reports it.
  }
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

void Ledger::open_session() {
  session_.reset();
  ++epoch_;
  session_ = std::make_unique<Session>(recovery_.begin(), inputs_, settings_, alerts_, log_);
  published_.heads = session_->publisher.heads();
  published_.anchors = session_->publisher.anchors();
  clock_.forget_the_past();
  must_publish_ = true;
  commit_soon();
}

void Ledger::fail(const store::StoreError& error) {
  if (!session_ && recovery_.wait() > 0s) return;
  session_.reset();
  ++epoch_;
  recovery_.on_failure(error);
}

Outcome Ledger::step(bool is_fetching) {
  Outcome outcome;
  apply([&](Ledger&) {
    if (session_) outcome.next_step = work(is_fetching, outcome);
  });
  if (!session_) {
    answer_state_requests();
    outcome.settled = true;
    outcome.next_step = recovery_.wait();
  }
  outcome.wants = inputs_.wants.take_changes();
  outcome.lags = inputs_.trees.take_lags();
  outcome.blames = std::exchange(inputs_.blames, {});
  return outcome;
}

/// Returns how long until the next step.
Duration Ledger::work(bool is_fetching, Outcome& outcome) {
  clock_.watch();
  Gate& gate = session_->gate;
  const std::uint64_t admitted_before = gate.admitted();
  const bool is_judged = session_->judge(clock_.now());
  outcome.admitted_some = gate.admitted() != admitted_before;
  if (!is_judged) return 0s;

  if (gate.cas().take_locations_changed()) {
    if (ChainLocations locations = gate.cas().locations(); locations != locations_)
      outcome.locations = locations_ = std::move(locations);
  }
  const Duration until_wake = clock_.until(gate.next_wake(clock_.now()));
  const bool may_fetch = is_fetching || outcome.locations || inputs_.wants.has_news();
  const Duration wait =
      commits_.wait({.is_fetching = may_fetch,
                     .has_news = published_.complete && session_->publisher.has_changes(),
                     .is_in_transition = gate.in_transition()},
                    runtime_.now());
  // Only the next step can tell whether this one has set off any fetching.
  if (wait > 0s) return may_fetch && !is_fetching ? 0s : std::min(until_wake, wait);

  commit(outcome);
  // After the commit, so that no object that has just come is rolled back.
  if (clock_.has_gone_back()) {
    open_session();
    return 0s;
  }
  recovery_.on_committed(may_fetch);
  if (!is_fetching) inputs_.report_unclaimed();
  outcome.settled = true;
  return std::min(until_wake, collector_.wait());
}

void Ledger::commit(Outcome& outcome) {
  Session& current = *session_;
  const Instant start = runtime_.now();
  const rpki::Time now = clock_.now();
  const bool changed = std::exchange(must_publish_, false) || current.publisher.has_changes();
  const TreeAdditionsByFqdn additions = current.publisher.publish();
  count_new_objects(additions);
  current.objects.flush(runtime_.wall_seconds() +
                        std::chrono::ceil<std::chrono::seconds>(settings_.grace));
  const bool collected = collector_.run(current.database, current.objects, now);
  if (changed) {
    const rpki::Time until = current.gate.next_wake(now).value_or(rpki::Time::max()) - 1s;
    save_tree_info(current.database,
                   {fingerprint(settings_.policy), {now, until}, published_.complete});
  }
  current.database.run("COMMIT");
  commits_.on_committed(start, runtime_.now());

  published_.heads = current.publisher.heads();
  published_.anchors = current.publisher.anchors();
  answer_state_requests();
  if (!changed && !collected) return;
  published_.collections += collected ? 1 : 0;
  published_.store_generation = recovery_.generation();
  // A tree's first contents are the snapshot's job. In a segment, they would cost a client that is
  // a few minutes behind the whole repository.
  if (!published_.complete) published_.segments.clear();
  update_segments(published_.segments, published_.heads, additions, runtime_.wall_seconds(),
                  settings_.grace);
  outcome.published = published_;
}

/// Also keeps them for the spool.
void Ledger::count_new_objects(const TreeAdditionsByFqdn& additions) {
  const auto note = [&](const rpki::Digest& hash) {
    ++published_.new_objects;
    if (settings_.spools) store::add_unspooled(session_->database, session_->objects, hash);
  };
  for (const auto& [fqdn, added] : additions)
    std::ranges::for_each(std::span(added.hashes).first(added.objects), note);
  for (const store::Anchor& anchor : session_->publisher.anchors()) {
    if (std::ranges::count(published_.anchors, anchor.hash, &store::Anchor::hash) == 0)
      note(anchor.hash);
  }
  if (!additions.empty()) published_.last_change = runtime_.wall_seconds();
}

void Ledger::get_served_state(OnServedState done) {
  state_requests_.push_back(std::move(done));
  commit_soon();
}

void Ledger::answer_state_requests() {
  if (state_requests_.empty()) return;
  std::optional<ServedState> state;
  if (session_) {
    state = {std::max(clock_.now(), runtime_.wall_seconds()), published_.heads, published_.anchors,
             subordinates_in(session_->gate.cas()), store::last_unspooled(session_->database)};
  }
  for (const OnServedState& done : std::exchange(state_requests_, {})) done(state);
}

void Ledger::set_tals(const std::vector<rpki::Tal>& tals) {
  session_.reset();
  settings_.policy.tals = tals;
  inputs_.anchors = Anchors(tals);
  open_session();
}

void Ledger::mark_complete() {
  published_.complete = must_publish_ = true;
  commit_soon();
}

void Ledger::report_damage(const store::StoreError& error, std::uint64_t generation) {
  // Readers keep to the old file until the new one has been published.
  if (generation == recovery_.generation()) fail(error);
}

}  // namespace mesh
