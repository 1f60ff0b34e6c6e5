#include "mesh/ledger/ledger.h"

#include <utility>

#include "mesh/ledger/forget.h"
#include "mesh/tree/stored_tree.h"
#include "store/db/listing.h"
#include "store/db/unspooled.h"

namespace mesh {
namespace {

constexpr std::chrono::seconds clock_tolerance{60};

/// About 50 ms of work, after which what is wanted so far can be fetched alongside.
constexpr std::size_t cas_per_step = 256;
constexpr std::size_t collected_per_step = 2000;
/// Bounds how late a jump of the clock is noticed.
constexpr Duration longest_sleep = 10s;
/// The longest that changes gather before a commit while more are on their way.
constexpr Duration longest_batch = 2s;
/// The same while nobody waits for the result. Objects come in no order, so each commit of a bulk
/// fetch rewrites all of their index.
constexpr Duration longest_quiet_batch = 30s;
/// A held manifest outlives its expiry so that a later change of filename still raises its alert.
constexpr std::chrono::days held_memory{30};
constexpr Backoff store_retry{1s, 60s};

}  // namespace

struct Ledger::Session {
  explicit Session(Ledger& ledger)
      : database(ledger.store_->writer()),
        objects(database),
        local(objects, ledger.folders_, ledger.limits_.object_bytes,
              [this](const rpki::Digest& hash) { found.push_back(hash); }),
        publisher(database, objects, ledger.policy_),
        gate({ledger.policy_, ledger.limits_, database, ledger.offers_, local, ledger.wants_,
              ledger.alerts_, ledger.log_, ledger.blames_},
             ledger.anchors_,
             {.serve = [this](const CheckedManifest& manifest) { publisher.serve(manifest); },
              .withdraw = [this](const rpki::Digest& manifest) { publisher.withdraw(manifest); }}) {
    publisher.doubt_all();
    store::Listings(database, objects).destroy_unfinished();
    store::set_spooling(database, objects, ledger.spools_);
  }

  store::Database& database;
  store::ObjectWriter objects;
  /// Taken from folders while the gate was at work, and yet to be shown to others who wait.
  std::vector<rpki::Digest> found;
  LocalObjects local;
  Publisher publisher;
  Gate gate;
  /// Whether the next commit must happen, and be shown, even if no tree changed.
  bool must_commit = true;
  /// A collection has more steps to go.
  bool sweeping = false;
};

Ledger::Ledger(std::shared_ptr<store::Store> store, const Settings& settings, Runtime& runtime,
               Alerts& alerts, Log& log)
    : store_(std::move(store)),
      policy_(settings.policy),
      limits_(settings.limits),
      grace_(settings.grace),
      spools_(settings.spools),
      runtime_(runtime),
      alerts_(alerts),
      log_(log),
      anchors_(policy_.tals),
      trees_(limits_, wants_, blames_,
             {.offer = [this](SourceId source, const Offer& made) { offer(source, made); },
              .withdraw = [this](SourceId source, const Offer& made) { withdraw(source, made); },
              .own_head =
                  [this](const rpki::Fqdn& fqdn) {
                    const auto head = published_.heads.find(fqdn);
                    return head == published_.heads.end() ? std::nullopt
                                                          : std::optional(head->second);
                  }}) {
  try {
    store::Database& database = store_->writer();
    if (database.in_transaction()) database.run("ROLLBACK");
    complete_ = load_tree_info(database).complete;
  } catch (const store::StoreError& error) {
    fail(error);
  }
}

Ledger::~Ledger() = default;

rpki::Time Ledger::now() const {
  return policy_.at.value_or(runtime_.wall_seconds());
}

std::optional<Published> Ledger::stored_tree() const {
  if (!complete_) return std::nullopt;
  try {
    store::Database& database = store_->writer();
    const StoredTreeInfo info = load_tree_info(database);
    if (info.policy != fingerprint(policy_) || !info.validity.covers(now())) return std::nullopt;
    Published stored{.heads = store::load_heads(database),
                     .anchors = store::load_anchors(database),
                     .complete = true};
    update_segments(stored, {});
    return stored;
  } catch (const store::StoreError&) {
    return std::nullopt;  // The first step meets the same fault, and reports it.
  }
}

void Ledger::apply(const std::function<void(Ledger&)>& change) {
  try {
    if (!session_ && runtime_.now() >= retry_at_) open_session();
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

Ledger::Session& Ledger::session() {
  if (!session_) throw store::StoreError("the store cannot be written just now");
  return *session_;
}

store::Database& Ledger::database() {
  return session().database;
}

store::ObjectWriter& Ledger::objects() {
  return session().objects;
}

void Ledger::open_session() {
  session_.reset();
  ++epoch_;
  if (damaged_) {
    const std::uint64_t saved = store_->salvage();
    log_.warning("the store was made anew from the {} objects that could be read", saved);
    damaged_ = false;
    ++published_.store_generation;
  }
  store::Database& database = store_->writer();
  if (database.in_transaction()) database.run("ROLLBACK");
  database.run("BEGIN");
  for (const store::Anchor& anchor : store::load_anchors(database)) {
    auto bytes = store::read_object(database, anchor.hash);
    if (bytes) offer_anchor(store::Object(std::move(*bytes)), "");
  }
  wants_.clear();
  trees_.restart();
  session_ = std::make_unique<Session>(*this);
  published_.heads = session_->publisher.heads();
  published_.anchors = session_->publisher.anchors();
  latest_now_ = now();
  commit_soon();
}

void Ledger::fail(const store::StoreError& error) {
  if (!session_ && runtime_.now() < retry_at_) return;
  session_.reset();
  ++epoch_;
  wants_.clear();
  if (error.cause() == store::StoreError::Cause::damaged) {
    damaged_ = true;
    alerts_.announce(AlertKind::store_damaged, "", error.what());
  } else {
    alerts_.raise(AlertKind::store_failing, "", error.what());
  }
  retry_at_ = runtime_.now() + store_retry.after(++failures_);
  try {
    if (store_->writer().in_transaction()) store_->writer().run("ROLLBACK");
  } catch (const store::StoreError& second) {
    log_.error("{}", second.what());
  }
}

Outcome Ledger::step(bool fetching) {
  Outcome outcome{.next_step = longest_sleep};
  apply([&](Ledger&) {
    if (session_) work(fetching, outcome);
  });
  if (!session_) {
    answer_captures();
    outcome.settled = true;
    outcome.next_step = retry_at_ - runtime_.now();
  }
  outcome.wants = wants_.take_changes();
  outcome.lags = trees_.take_lags();
  outcome.blames = std::exchange(blames_, {});
  return outcome;
}

void Ledger::watch_clock() {
  const Duration offset =
      runtime_.wall_time().time_since_epoch() - runtime_.now().time_since_epoch();
  const Duration jump = offset - std::exchange(clock_offset_, offset).value_or(offset);
  if (std::chrono::abs(jump) <= clock_tolerance) return;
  alerts_.announce(
      AlertKind::clock_jumped, "",
      fmt::format("the system's clock has jumped by {:+.0f} s, to {}; validity is judged by it",
                  to_seconds(jump), rpki::to_rfc3339(runtime_.wall_seconds())),
      1h);
}

void Ledger::work(bool fetching, Outcome& outcome) {
  watch_clock();
  latest_now_ = std::max(latest_now_, now());
  Gate& gate = session_->gate;

  const std::uint64_t admitted_before = gate.admitted();
  trees_.run(session_->objects);
  gate.run(now(), cas_per_step);
  for (const rpki::Digest& hash : std::exchange(session_->found, {})) on_arrived(hash);
  outcome.admitted_some = gate.admitted() != admitted_before;
  if (gate.has_work() || trees_.has_work()) {
    outcome.next_step = {};
    return;
  }

  if (gate.chain().take_reach_moved()) {
    if (ChainLocations reach = gate.chain().reach(); reach != reach_)
      outcome.reach = reach_ = std::move(reach);
  }
  choose_anchors();
  if (const auto wake = gate.next_wake(now()); wake && !policy_.at) {
    outcome.next_step = std::chrono::duration_cast<Duration>(
        std::min<std::chrono::duration<double>>(*wake - now(), longest_sleep));
    outcome.next_step -= runtime_.wall_time() - runtime_.wall_seconds();
  }
  const bool may_fetch = outcome.reach || wants_.has_news();
  if (const auto wait = reason_to_wait(fetching || may_fetch)) {
    // Only the next step can tell whether this one has set off any fetching.
    outcome.next_step = may_fetch && !fetching ? Duration(0) : std::min(outcome.next_step, *wait);
    return;
  }
  commit(outcome);
  // Verdicts such as "expired" are final only while time runs forward. Judging starts again after
  // the commit, so that no object that has just come is rolled back.
  if (now() + clock_tolerance < latest_now_) {
    open_session();
    outcome.next_step = {};
    return;
  }
  // A small commit may fit on a disk that is too full for what is still on its way.
  const bool is_proven =
      (!fetching && !may_fetch) || runtime_.now() > retry_at_ + store_retry.longest;
  if (is_proven && std::exchange(failures_, 0) > 0) alerts_.clear(AlertKind::store_failing, "");
  if (!fetching) report_unclaimed();
  outcome.settled = true;
  outcome.next_step = std::min(outcome.next_step, next_collection_ - runtime_.now());
}

/// How much longer to gather changes before committing, if at all.
std::optional<Duration> Ledger::reason_to_wait(bool fetching) {
  const Instant time = runtime_.now();
  if (!session_->gate.in_transition()) {
    transition_deadline_.reset();
  } else if (!transition_deadline_) {
    transition_deadline_ = time + longest_batch;
  }
  // Publishing now would take a CA out of the tree only to put it back a round trip later.
  Instant until = transition_deadline_.value_or(time);
  if (fetching && !hurried_) {
    const bool urgent = complete_ && session_->publisher.has_changes();
    until = std::max(until, urgent ? next_commit_ : last_commit_ + longest_quiet_batch);
  }
  return until > time ? std::optional(until - time) : std::nullopt;
}

void Ledger::commit(Outcome& outcome) {
  Session& current = *session_;
  const Instant start = runtime_.now();
  const rpki::Time due = runtime_.wall_seconds() + std::chrono::ceil<std::chrono::seconds>(grace_);
  const bool changed = std::exchange(current.must_commit, false) || current.publisher.has_changes();
  const std::map<rpki::Fqdn, TreeAdditions> additions = current.publisher.publish();
  note_additions(additions);
  current.objects.flush(due);
  const bool collected = start >= next_collection_ && collect();
  if (changed) {
    const rpki::Time until = current.gate.next_wake(now()).value_or(rpki::Time::max()) - 1s;
    save_tree_info(current.database, {fingerprint(policy_), {now(), until}, complete_});
  }
  current.database.run("COMMIT");

  hurried_ = false;
  last_commit_ = runtime_.now();
  // Under a flood of changes, commits take about a fifth of the time.
  next_commit_ = last_commit_ + std::min((last_commit_ - start) * 4, longest_batch);

  published_.heads = current.publisher.heads();
  published_.anchors = current.publisher.anchors();
  answer_captures();
  if (!changed && !collected) return;
  published_.complete = complete_;
  published_.collections += collected ? 1 : 0;
  update_segments(published_, additions);
  outcome.published = published_;
}

void Ledger::note_additions(const std::map<rpki::Fqdn, TreeAdditions>& additions) {
  const auto note = [&](const rpki::Digest& hash) {
    ++published_.new_objects;
    if (spools_) store::add_unspooled(session_->database, session_->objects, hash);
  };
  for (const auto& [fqdn, found] : additions)
    std::ranges::for_each(std::span(found.hashes).first(found.objects), note);
  for (const store::Anchor& anchor : session_->publisher.anchors()) {
    if (std::ranges::count(published_.anchors, anchor.hash, &store::Anchor::hash) == 0)
      note(anchor.hash);
  }
  if (!additions.empty()) published_.last_change = runtime_.wall_seconds();
}

void Ledger::capture(OnServedState done) {
  captures_.push_back(std::move(done));
  commit_soon();
}

void Ledger::answer_captures() {
  if (captures_.empty()) return;
  std::optional<ServedState> capture;
  if (session_) {
    capture = {std::max(now(), runtime_.wall_seconds()), published_.heads, published_.anchors,
               subordinates_in(session_->gate.chain()), store::last_unspooled(session_->database)};
  }
  for (const OnServedState& done : std::exchange(captures_, {})) done(capture);
}

void Ledger::update_segments(Published& published,
                             const std::map<rpki::Fqdn, TreeAdditions>& additions) const {
  const rpki::Time time = runtime_.wall_seconds();
  std::erase_if(published.segments,
                [&](const auto& entry) { return !published.heads.contains(entry.first); });
  for (const auto& [fqdn, head] : published.heads) {
    auto& segments = published.segments[fqdn];
    const auto found = additions.find(fqdn);
    // A tree's first contents are the snapshot's job. In a segment, they would cost a client that
    // is a few minutes behind the whole repository.
    if (found != additions.end() && segments && complete_) {
      segments = with_additions(segments, found->second, time);
    } else if (found != additions.end() || !segments) {
      segments = with_additions(segments, {{head.current}, head.current, head.time}, time);
    }
    segments = without_expired(segments, time, grace_);
  }
}

/// Only right after publishing, when all that is admitted has its references. Returns whether a
/// sweep that found something has ended: the news has every cached response checked again.
bool Ledger::collect() {
  const std::size_t count = session_->objects.collect(runtime_.wall_seconds(), collected_per_step);
  const bool had_begun = std::exchange(session_->sweeping, count == collected_per_step);
  if (session_->sweeping) return false;
  next_collection_ = runtime_.now() + std::clamp<Duration>(grace_ / 8, 100ms, 60s);
  if (runtime_.now() >= next_held_purge_) {
    store::erase_held_expired_before(session_->database, now() - held_memory);
    next_held_purge_ = runtime_.now() + 24h;
  }
  return count > 0 || had_begun;
}

void Ledger::choose_anchors() {
  std::vector<store::Anchor> chosen;
  for (std::size_t i = 0; i < anchors_.tals().size(); ++i) {
    const rpki::Tal& tal = anchors_.tals()[i];
    const Anchors::Choice* choice = anchors_.choose(i, now());
    if (choice == nullptr) continue;
    if (std::ranges::count(session_->publisher.anchors(), choice->certificate.hash(),
                           &store::Anchor::hash) == 0)
      session_->objects.put(choice->certificate);
    chosen.push_back({tal.key.id(), choice->certificate.hash(), tal.uris});
  }
  session_->publisher.set_anchors(std::move(chosen));
}

void Ledger::report_unclaimed() {
  for (const rpki::RsyncUri& uri : std::exchange(maybe_unclaimed_, {})) {
    if (session_->gate.chain().claimants(uri).empty() && !offers_.at(uri, {}).empty()) {
      log_.info("{}: is not served: no valid CA certificate names it as its manifest", uri.str());
    }
  }
}

void Ledger::take(const store::Object& object) {
  if (!session_) return;
  session_->objects.put(object);
  on_arrived(object.hash());
}

void Ledger::on_arrived(const rpki::Digest& hash) {
  for (const WaiterId waiter : wants_.settle(hash)) {
    trees_.on_arrived(waiter, hash);
    session_->gate.on_arrived(waiter, hash);
  }
}

void Ledger::give_up(const rpki::Digest& hash, std::string_view cause) {
  for (const WaiterId waiter : wants_.waiters(hash)) {
    trees_.on_unavailable(waiter, hash);
    session().gate.on_unavailable(waiter, hash, cause);
  }
}

void Ledger::offer(SourceId source, const Offer& offer) {
  const OfferBook::News news = offers_.add(source, offer);
  if (!offer.claim && !policy_.trust_sources) maybe_unclaimed_.insert(offer.uri);
  if (session_) session_->gate.on_offer(offer, news);
}

void Ledger::withdraw(SourceId source, const Offer& offer) {
  if (offers_.remove(source, offer) && session_) session_->gate.on_withdrawn(offer.uri);
}

void Ledger::remove_source(SourceId source) {
  trees_.remove_source(source);
  folders_.erase(source);
  for (const Offer& offer : offers_.offers_of(source)) withdraw(source, offer);
}

void Ledger::set_folder(SourceId source, std::shared_ptr<const store::DirectoryTree> folder) {
  folders_[source] = std::move(folder);
  if (session_) session_->gate.on_rescan();
}

void Ledger::set_tals(const std::vector<rpki::Tal>& tals) {
  session_.reset();
  policy_.tals = tals;
  anchors_ = Anchors(tals);
  open_session();
}

void Ledger::offer_anchor(const store::Object& certificate, std::string_view origin) {
  try {
    rpki::require(anchors_.offer(certificate, now()), "its key is in no TAL (RFC 8630 section 3)");
  } catch (const rpki::BadInput& fault) {
    if (!origin.empty()) log_.warning("{}: {}", origin, fault.what());
  }
}

void Ledger::offer_listed_anchor(const store::Object& certificate,
                                 const std::vector<std::string>& uris, std::string_view peer) {
  try {
    if (policy_.learns_keys) anchors_.adopt(certificate, uris);
    anchors_.offer(certificate, now());
  } catch (const rpki::BadInput& fault) {
    log_.warning("{}: its trust anchor {}: {}", peer, certificate.hash().base64url(), fault.what());
  }
}

void Ledger::drop_unoffered(const std::set<rpki::Fqdn>& fqdns) {
  session().gate.drop_unoffered(fqdns);
}

store::Support Ledger::support() {
  store::Support counts;
  for (const store::Anchor& anchor : published_.anchors) counts[anchor.key_id] = 0;
  std::size_t most = 0;
  for (const auto& [id, ca] : session().gate.chain().all()) {
    if (ca.serving) most = std::max(most, counts[ca.key_id] = session().gate.support(ca));
  }
  std::erase_if(counts, [&](const auto& entry) { return entry.second == most; });
  return counts;
}

std::size_t Ledger::forget(std::string_view target) {
  Session& current = session();
  const std::vector<store::HeldManifest> records = ForgetTarget(target).mark(current.database);
  current.gate.on_forgotten(records);
  return records.size();
}

void Ledger::mark_complete() {
  complete_ = true;
  commit_soon();
  if (session_) session_->must_commit = true;
}

void Ledger::report_damage(const store::StoreError& error, std::uint64_t generation) {
  // Readers keep to the old file until the new one has been published.
  if (generation == published_.store_generation) fail(error);
}

void Ledger::for_each_refusal(const std::function<void(Refusal)>& visit) const {
  if (session_) mesh::for_each_refusal(session_->gate.chain(), visit);
}

GateReport Ledger::report(std::size_t listed_refusals) const {
  return session_ ? mesh::report(session_->gate.chain(), listed_refusals) : GateReport();
}

}  // namespace mesh
