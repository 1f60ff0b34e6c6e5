#include "mesh/sources/erik/fetcher.h"

#include <utility>

#include "mesh/tree/documents.h"

namespace mesh {
namespace {

constexpr Duration watch_interval = 250ms;
constexpr unsigned failures_before_giving_up = 3;
/// With one of two back ends lagging, so many tries all meet it for one object in a million.
constexpr unsigned most_repeats = 20;

const Supplier* supplier_of(const Want& want, SourceId source) {
  const auto found = std::ranges::find(want.suppliers, source, &Supplier::source);
  return found == want.suppliers.end() ? nullptr : &*found;
}

bool is_owed(const Want& want, SourceId source) {
  return want.kind != Want::Kind::inessential && supplier_of(want, source) != nullptr;
}

}  // namespace

void Fetcher::add_peer(Peer& peer) {
  lines_[peer.id()].peer = &peer;
}

void Fetcher::remove_peer(SourceId id) {
  auto entry = lines_.extract(id);
  if (!entry) return;
  Line& line = entry.mapped();
  while (!line.tries.empty()) {
    Job& job = jobs_.at(line.tries.begin()->first);
    end_try(line, job);
    queue(job);
  }
  requeue(line);
  dispatch();
}

void Fetcher::apply(std::vector<WantChange> changes) {
  for (WantChange& change : changes) {
    if (!change.want) {
      finish(change.hash);
    } else if (!delivered_.contains(change.hash)) {
      add(std::move(*change.want));
    }
  }
  dispatch();
}

void Fetcher::add(Want want) {
  const auto known = jobs_.find(want.hash);
  if (known == jobs_.end()) {
    const rpki::Digest hash = want.hash;
    queue(jobs_.emplace(hash, Job{std::move(want)}).first->second);
    return;
  }

  Job& job = known->second;
  bool has_new_supplier = false;
  for (const Supplier& supplier : want.suppliers) {
    if (supplier_of(job.want, supplier.source) != nullptr) continue;
    job.want.suppliers.push_back(supplier);
    has_new_supplier = true;
    const auto line = lines_.find(supplier.source);
    if (line != lines_.end() && !line->second.tries.contains(want.hash))
      std::erase(job.asked, supplier.source);
  }
  if (has_new_supplier) {
    job.is_given_up_for_good = false;
    unpark(job);
    queue(job);
  } else if (job.retry_at) {
    // Whoever asks now must learn what those before have.
    give_up(job);
  }
}

void Fetcher::finish(const rpki::Digest& hash) {
  const auto entry = jobs_.find(hash);
  if (entry == jobs_.end()) return;
  Job& job = entry->second;
  for (auto& [id, line] : lines_) {
    if (job.running > 0 && line.tries.contains(hash)) end_try(line, job);
  }
  unpark(job);
  jobs_.erase(entry);
}

Fetcher::Choice Fetcher::choice(const Job& job, const Line& line) {
  const Peer& peer = *line.peer;
  if (peer.health().is_blocked() || std::ranges::count(job.asked, peer.id()) > 0)
    return Choice::none;
  const bool distrusted = peer.health().is_passed_over();
  if (supplier_of(job.want, peer.id()) != nullptr) {
    return distrusted ? Choice::distrusted_supplier : Choice::supplier;
  }
  return !distrusted && peer.heads().contains(job.want.fqdn) ? Choice::bystander : Choice::none;
}

Fetcher::Choice Fetcher::best_choice(const Job& job) const {
  Choice best = Choice::none;
  for (const auto& [id, line] : lines_) best = std::min(best, choice(job, line));
  return best;
}

void Fetcher::queue(Job& job) {
  if (job.timely > 0 || job.retry_at || held_objects_.contains(job.want.hash)) return;
  if (const auto held = held_.find(job.want.fqdn); held != held_.end()) {
    held->second.push_back(job.want.hash);
    return;
  }
  const Choice best = best_choice(job);
  if (best == Choice::none) {
    if (job.running == 0) park(job);
    return;
  }
  for (auto& [id, line] : lines_) {
    if (choice(job, line) != best) continue;
    (job.want.kind == Want::Kind::manifest ? line.later : line.first).push_back(job.want.hash);
  }
}

void Fetcher::park(Job& job) {
  Runtime& runtime = context_.runtime;
  job.retry_at = runtime.now() + runtime.jitter(context_.settings.retry().after(++job.rounds));
  parked_.emplace(*job.retry_at, job.want.hash);
  retry_.start_within(*job.retry_at - runtime.now(), [this] { wake_parked(); });

  job.repeats = most_repeats + 1;  // What is really missing must not cost that much in each round.
  bool may_come = std::exchange(job.may_come, false);
  for (const Supplier& supplier : job.want.suppliers) {
    on_missing_(supplier.source, job.want);
    const auto line = lines_.find(supplier.source);
    if (line == lines_.end()) continue;
    // One that is being left alone after other failures has not been asked at all.
    may_come = may_come || std::ranges::count(job.asked, supplier.source) == 0;
    Peer& peer = *line->second.peer;
    if (may_come && !job.is_given_up_for_good && has_failed_for_long(job) && !peer.is_polling())
      peer.poll();
  }
  std::erase_if(job.asked,
                [&](SourceId source) { return supplier_of(job.want, source) != nullptr; });
  job.is_given_up_for_good = job.is_given_up_for_good || !may_come;
  give_up(job);
}

bool Fetcher::has_failed_for_long(const Job& job) const {
  return job.failures >= failures_before_giving_up ||
         (job.failures > 0 &&
          context_.runtime.now() - *job.first_sent >= context_.settings.limits.idle_timeout);
}

void Fetcher::on_peer_works(SourceId id) {
  const Instant recovered_at = lines_.at(id).peer->polls().recovered_at;
  for (auto& [hash, job] : jobs_) {
    if (job.is_given_up_for_good || supplier_of(job.want, id) == nullptr || job.failures == 0)
      continue;
    if (*job.first_sent < recovered_at) {
      // What failed while the peer itself was down says nothing about the object.
      job.failures = 0;
      job.first_sent.reset();
    } else if (has_failed_for_long(job)) {
      job.is_given_up_for_good = true;
      give_up(job);
    }
  }
}

void Fetcher::give_up(Job& job) {
  Unavailable object{job.want.hash, job.last_error, job.is_given_up_for_good};
  for (const Supplier& supplier : job.want.suppliers) object.asked.push_back(supplier.source);
  sink_.give_up(object);
}

void Fetcher::unpark(Job& job) {
  if (!job.retry_at) return;
  parked_.erase({*job.retry_at, job.want.hash});
  job.retry_at.reset();
}

void Fetcher::wake_parked() {
  const Instant now = context_.runtime.now();
  while (!parked_.empty() && parked_.begin()->first <= now) {
    Job& job = jobs_.at(parked_.begin()->second);
    unpark(job);
    queue(job);
  }
  if (!parked_.empty()) retry_.start(parked_.begin()->first - now, [this] { wake_parked(); });
  dispatch();
}

void Fetcher::release(const rpki::Fqdn& fqdn) {
  const auto held = held_.extract(fqdn);
  if (!held) return;
  for (const rpki::Digest& hash : held.mapped()) {
    if (const auto job = jobs_.find(hash); job != jobs_.end()) queue(job->second);
  }
  dispatch();
}

void Fetcher::release(const rpki::Digest& hash) {
  held_objects_.erase(held_objects_.find(hash));
  if (const auto job = jobs_.find(hash); job != jobs_.end()) queue(job->second);
  dispatch();
}

void Fetcher::retry_all() {
  for (const auto& [time, hash] : std::set(parked_)) {
    Job& job = jobs_.at(hash);
    unpark(job);
    queue(job);
  }
  dispatch();
}

/// The peer has become a worse choice: its waiting jobs choose again.
void Fetcher::requeue(Line& line) {
  std::set<rpki::Digest> waiting(line.first.begin(), line.first.end());
  waiting.insert(line.later.begin(), line.later.end());
  line.first.clear();
  line.later.clear();
  for (const rpki::Digest& hash : waiting) {
    if (const auto job = jobs_.find(hash); job != jobs_.end()) queue(job->second);
  }
}

void Fetcher::dispatch() {
  if (sink_.is_congested()) {
    if (std::exchange(awaits_relief_, true)) return;
    sink_.when_relieved([this] {
      awaits_relief_ = false;
      dispatch();
    });
    return;
  }
  for (bool moved = true; moved;) {
    // The peer that would answer soonest takes the next job.
    Line* quickest = nullptr;
    const auto wait = [](const Line& line) {
      return line.peer->health().latency() * static_cast<std::int64_t>(line.tries.size() + 4);
    };
    for (auto& [id, line] : lines_) {
      const bool can_take = line.tries.size() < context_.settings.limits.requests &&
                            !(line.first.empty() && line.later.empty());
      if (can_take && (quickest == nullptr || wait(line) < wait(*quickest))) quickest = &line;
    }
    moved = quickest != nullptr;
    if (moved) take_next(*quickest);
  }
}

void Fetcher::take_next(Line& line) {
  std::deque<rpki::Digest>& waiting = line.first.empty() ? line.later : line.first;
  const auto entry = jobs_.find(waiting.front());
  waiting.pop_front();
  if (entry == jobs_.end() || entry->second.timely > 0 || entry->second.retry_at) return;
  Job& job = entry->second;
  const Choice own = choice(job, line);
  if (own != Choice::none && own == best_choice(job)) {
    send(line, job);
  } else {
    queue(job);
  }
}

void Fetcher::send(Line& line, Job& job) {
  const Want& want = job.want;
  const Peer& peer = *line.peer;
  const Supplier* supplier = supplier_of(want, peer.id());
  const std::uint64_t limit = context_.settings.limits.object_bytes;
  const std::uint64_t size = supplier != nullptr ? supplier->size : 0;
  const bool is_sized = size > 0 && size <= limit;
  Request request = peer.request(paths::object(want.hash), is_sized ? size : limit);
  // Some balancers choose for each request, and others for each connection.
  request.needs_new_connection = job.repeats > 0 && job.repeats % 2 == 0;
  if (!is_sized) request.limit_key = "max-object-size";
  if (context_.settings.use_dictionaries) request.dictionary = want.base;
  // Alone, a signed object shrinks too little to be worth the server's time.
  request.compress = request.compress && (want.base || want.kind == Want::Kind::tree_node);

  job.asked.push_back(peer.id());
  if (!job.first_sent) job.first_sent = context_.runtime.now();
  ++job.running;
  Try& attempt = line.tries[want.hash];
  attempt.started = context_.runtime.now();
  attempt.is_sized = is_sized;
  // Nobody waits for a peer that is known to be bad, should a good one turn up.
  attempt.overdue = peer.health().is_passed_over();
  if (!attempt.overdue) ++job.timely;
  attempt.transfer = context_.network.start(
      std::move(request),
      {.on_head = [&attempt](const ResponseHead& head) { attempt.head = head; },
       .on_data = std::bind_front(&Fetcher::on_data, this, std::ref(line), want.hash),
       .on_end = std::bind_front(&Fetcher::on_end, this, std::ref(line), want.hash)});
  watch_.start_within(watch_interval, [this] { watch(); });
}

void Fetcher::on_data(Line& line, const rpki::Digest& hash, rpki::ByteView data) {
  rpki::append(line.tries.at(hash).body, data);
  line.buffered += data.size();
  // The size of a listed file is not known, so many endless bodies could each reach the limit.
  if (line.buffered > context_.settings.limits.object_bytes * 3) {
    const auto largest = std::ranges::max_element(
        line.tries, {}, [](const auto& entry) { return entry.second.body.size(); });
    Job& job = jobs_.at(largest->first);
    on_cut_off(line, job, end_try(line, job).body.size(), "too many large responses came at once");
    dispatch();
  }
}

Fetcher::Try Fetcher::end_try(Line& line, Job& job) {
  Try attempt = std::move(line.tries.extract(job.want.hash).mapped());
  attempt.transfer.reset();
  line.buffered -= attempt.body.size();
  --job.running;
  if (!attempt.overdue) --job.timely;
  return attempt;
}

void Fetcher::on_end(Line& line, const rpki::Digest& hash, const Failure& failure) {
  Job& job = jobs_.at(hash);
  Try attempt = end_try(line, job);
  const int status = attempt.head.status;
  const bool is_supplier = is_owed(job.want, line.peer->id());
  if (attempt.head.is_absent() && is_supplier && may_ask_again(line, job)) {
    ++job.repeats;
    std::erase(job.asked, line.peer->id());
    queue(job);
  } else if (attempt.head.is_absent() || (attempt.head.is_denial() && !is_supplier)) {
    on_failed(line, job, Fault::withholding, describe_status(attempt.head));
  } else if (failure.too_large && !attempt.is_sized && status == 200) {
    on_cut_off(line, job, context_.settings.limits.object_bytes + 1, failure.cause);
  } else if (failure || status != 200) {
    on_failed(line, job, failure.bad_body && status == 200 ? Fault::lying : Fault::failing,
              failure ? failure.cause : describe_status(attempt.head));
  } else if (store::Object object(std::move(attempt.body)); object.hash() != hash) {
    on_failed(line, job, Fault::lying, "the bytes do not match the hash");
  } else {
    line.peer->health().note_object(object.bytes().size(),
                                    context_.runtime.now() - attempt.started);
    deliver(job, std::move(object));
  }
  dispatch();
}

/// A peer may be several relays behind a balancer, of which one lags and lacks what another
/// offered.
bool Fetcher::may_ask_again(const Line& line, const Job& job) const {
  return job.repeats < most_repeats && line.peer->may_be_balanced() &&
         !line.peer->health().is_passed_over() && best_choice(job) != Choice::supplier;
}

void Fetcher::deliver(Job& job, store::Object object) {
  const rpki::Digest hash = object.hash();
  for (auto& [id, line] : lines_) {
    const auto other = job.running > 0 ? line.tries.find(hash) : line.tries.end();
    if (other != line.tries.end() &&
        std::min(context_.runtime.now() - other->second.started,
                 other->second.transfer->time_under_way()) >= line.peer->patience()) {
      line.peer->health().note_fault(Fault::stalling,
                                     job.want.name + ": another peer sent it first");
    }
  }
  for (const Supplier& cut : job.cut_off) {
    const auto line = lines_.find(cut.source);
    if (line != lines_.end() && cut.size > object.bytes().size()) {
      line->second.peer->health().note_fault(
          Fault::lying, job.want.name + ": its body was larger than the object");
    }
  }
  finish(hash);
  ++fetched_;
  delivered_.insert(hash);
  std::vector<store::Object> objects;
  objects.push_back(std::move(object));
  sink_.take(std::move(objects), [this, hash] { delivered_.erase(hash); });
}

void Fetcher::on_failed(Line& line, Job& job, Fault fault, const std::string& cause) {
  Health& health = line.peer->health();
  // A peer that never offered the object is not at fault for lacking it.
  if (fault != Fault::withholding || is_owed(job.want, line.peer->id())) {
    const auto standing = [&] { return std::pair(health.is_blocked(), health.is_passed_over()); };
    const auto before = standing();
    job.last_error = fmt::format("{}: {}", health.name(), cause);
    if (fault == Fault::failing && supplier_of(job.want, line.peer->id()) != nullptr) {
      job.may_come = true;
      if (job.first_sent) ++job.failures;
    }
    health.note_fault(fault,
                      fmt::format("{} ({}): {}", job.want.name, job.want.hash.base64url(), cause));
    if (standing() != before) requeue(line);
  }
  queue(job);
}

/// The object may really be that large, so the peer is at fault only if another sends it smaller.
void Fetcher::on_cut_off(const Line& line, Job& job, std::uint64_t size, const std::string& cause) {
  const SourceId source = line.peer->id();
  std::erase_if(job.cut_off, [&](const Supplier& cut) { return cut.source == source; });
  job.cut_off.push_back({source, size});
  job.last_error = fmt::format("{}: {}", line.peer->health().name(), cause);
  queue(job);
}

void Fetcher::watch() {
  const Instant now = context_.runtime.now();
  for (auto& [id, line] : lines_) {
    std::size_t overdue = 0;
    for (auto& [hash, attempt] : line.tries) {
      if (now - attempt.started < line.peer->patience()) continue;
      ++overdue;
      if (std::exchange(attempt.overdue, true)) continue;
      Job& job = jobs_.at(hash);
      --job.timely;
      queue(job);
    }
    Health& health = line.peer->health();
    if (overdue >= context_.settings.limits.requests && !health.is_passed_over()) {
      health.note_fault(Fault::stalling, "none of the requests in flight is being answered");
    }
    // All its slots are taken, so what waits behind them would wait as long.
    if (overdue >= context_.settings.limits.requests) divert(line);
    if (!line.tries.empty()) watch_.start_within(watch_interval, [this] { watch(); });
  }
  dispatch();
}

void Fetcher::divert(Line& line) {
  for (const std::deque<rpki::Digest>* waiting : {&line.first, &line.later}) {
    for (const rpki::Digest& hash : *waiting) {
      const auto job = jobs_.find(hash);
      if (job == jobs_.end() || std::ranges::count(job->second.asked, line.peer->id()) > 0)
        continue;
      job->second.asked.push_back(line.peer->id());
      if (best_choice(job->second) == Choice::none) job->second.asked.pop_back();
    }
  }
  requeue(line);
}

}  // namespace mesh
