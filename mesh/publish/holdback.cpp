#include "mesh/publish/holdback.h"

namespace mesh {
namespace {

/// One wait can cause another. Real chains of them are short, and a made-up one must not cost much.
constexpr int longest_chain = 16;

bool is_overdue(const Holdback& policy, const Change& change) {
  return change.follows_expiry || policy.now >= change.admitted + policy.withdrawal_delay;
}

/// Rules 1 and 2. A change that may go takes those before it along.
std::size_t count_whole(const Holdback& policy, const Queue& queue, const Backlog& unadmitted,
                        const Backlog& unpublished) {
  std::size_t whole = 0;
  Effect effect = Effect::adds;
  for (std::size_t i = 0; i < queue.changes.size(); ++i) {
    const Change& change = queue.changes[i];
    effect = std::max(effect, change.effect);
    const Backlog& backlog = effect == Effect::removes ? unpublished : unadmitted;
    if (effect == Effect::adds || change.whole_since || is_overdue(policy, change) ||
        std::ranges::any_of(change.offers, std::bind_front(&Backlog::is_finished, &backlog))) {
      whole = i + 1;
      effect = Effect::adds;
    }
  }
  return whole;
}

/// The changes of a queue that rule 2 has let go.
struct Whole {
  Whole(const Holdback& policy, Queue& its_queue, const Backlog& backlog)
      : queue(&its_queue), count(queue->ready) {
    const auto has_all_repositories = [&](const Update& update) {
      return update.source != every_source && !policy.rounds.started.contains(update.source) &&
             backlog.is_finished(update);
    };
    for (std::size_t i = 0; i < count; ++i) {
      Change& change = queue->changes[i];
      change.whole_since = change.whole_since.value_or(policy.now);
      if (is_overdue(policy, change) || policy.now >= policy.deadline(change)) due = i + 1;
      if (std::ranges::any_of(change.offers, has_all_repositories)) relayed = i + 1;
    }
  }

  /// Looks at the CA's resources first, which spares most of the parsing.
  bool moves(std::size_t i, rpki::Resources Shift::* way, const rpki::Resources& some) const {
    const auto overlaps = [&](const rpki::Resources* held) { return held->overlaps(some); };
    return some.lists_any() && std::ranges::any_of(queue->resources(), overlaps) &&
           overlaps(&(queue->shift(queue->changes[i]).*way));
  }

  /// Holds back the first removal for which `must_wait` is true. Returns whether there was one.
  bool hold(Queue::Cause cause, const std::function<bool(std::size_t)>& must_wait) const {
    for (std::size_t i = due; i < queue->ready; ++i) {
      if (queue->changes[i].effect != Effect::removes || !must_wait(i)) continue;
      queue->ready = i;
      queue->cause = cause;
      return true;
    }
    return false;
  }

  Queue* queue;
  std::size_t count;
  /// So many of them have waited long enough.
  std::size_t due = 0;
  /// So many have come from a peer or a folder, which has all repositories in one state.
  std::size_t relayed = 0;
};

/// A removal that can wait no longer takes along the changes that gain what it loses.
void end_waits_together(std::vector<Whole>& wholes) {
  Holdings losses;
  for (const Whole& whole : wholes) {
    for (Change& change : std::span(whole.queue->changes).first(whole.due)) {
      if (change.shift) losses.push_back(&change.shift->lost);
    }
  }
  const rpki::Resources lost = rpki::union_of(losses);
  for (Whole& whole : wholes) {
    for (std::size_t i = whole.due; i < whole.count; ++i) {
      if (whole.moves(i, &Shift::gained, lost)) whole.due = i + 1;
    }
  }
}

/// Rule 4. Returns whether it has held anything more back. A change that waits for its update may
/// have overtaken any gain of its CA. Rule 2 covers that, except between repositories.
bool await_gains(const std::vector<Whole>& wholes, Holdings held_back) {
  Holdings unfinished;
  for (const Whole& whole : wholes) {
    Queue& queue = *whole.queue;
    for (std::size_t i = queue.ready; i < whole.count; ++i)
      held_back.push_back(&queue.shift(queue.changes[i]).gained);
    if (whole.count < queue.changes.size())
      std::ranges::copy(queue.resources(), std::back_inserter(unfinished));
  }
  const rpki::Resources gained = rpki::union_of(held_back);
  const rpki::Resources maybe_gained = rpki::union_of(unfinished);
  return 0 < std::ranges::count_if(wholes, [&](const Whole& whole) {
           return whole.hold(Queue::Cause::gain, [&](std::size_t i) {
             return whole.moves(i, &Shift::lost, gained) ||
                    (i >= whole.relayed && whole.moves(i, &Shift::lost, maybe_gained));
           });
         });
}

}  // namespace

void Holdback::decide(std::span<Queue* const> queues, const Backlog& backlog,
                      const Holdings& of_new_cas) const {
  // It starts from the hope that all can go, so changes that wait only for each other go together.
  Backlog unpublished = backlog;
  bool has_news = true;
  for (int round = 0; round < longest_chain && has_news; ++round) {
    has_news = false;
    for (Queue* queue : queues) {
      queue->ready = count_whole(*this, *queue, backlog, unpublished);
      queue->cause = Queue::Cause::update;
      queue->awaited.clear();
      for (const Change& change : std::span(queue->changes).subspan(queue->ready)) {
        for (const SourceId source : queue->sources)
          has_news = unpublished.add({source, change.since}) || has_news;
      }
    }
  }
  if (std::ranges::all_of(queues, [](const Queue* queue) { return queue->ready == 0; })) return;

  std::vector<Whole> wholes;
  for (Queue* queue : queues) wholes.emplace_back(*this, *queue, unpublished);
  end_waits_together(wholes);
  for (const Whole& whole : wholes) {
    Queue& queue = *whole.queue;
    whole.hold(Queue::Cause::repository, [&](std::size_t i) {
      if (i >= whole.relayed) queue.awaited = queue.unread(queue.changes[i]);
      return !queue.awaited.empty();
    });
  }
  int round = 0;
  while (round < longest_chain && await_gains(wholes, of_new_cas)) ++round;
}

Instant Holdback::deadline(const Change& change) const {
  const Instant last = change.admitted + withdrawal_delay;
  return change.whole_since ? std::min(last, *change.whole_since + poll_interval) : last;
}

}  // namespace mesh
