// When a valid change is published: make before break.
//
// A validator takes whatever a relay lacks as withdrawn. In a key rollover, or when a ROA moves,
// one manifest loses what another gains, so the loss must not be published first. But waiting is a
// cost too. The whole policy is this:
//
//   1. A manifest that only adds to the one before it is published at once.
//   2. Any other waits for its own update (updates.h): for one that offers it to be finished.
//      A manifest that removes something also waits for the changes which that update has brought,
//      or whose forerunners it has brought, since they are published together or not at all.
//   3. A repository's update tells nothing of other repositories. So a removal that only origins
//      offer also waits for the next read of each other one that may have gained what it loses.
//   4. A removal waits while resources that it loses are gained by a change that is held back, or
//   by
//      a new CA whose manifest has yet to come.
//
// Rules 3 and 4 together take one poll interval at most, and all of them `max-withdrawal-delay`. A
// CA's changes are published in order, and nothing waits once what it replaces has expired.
#pragma once

#include "mesh/publish/updates.h"

namespace mesh {

struct Point;
using Holdings = std::vector<const rpki::Resources*>;

enum class Effect : std::uint8_t {
  adds,
  /// It is a CA's first, or skips a number. A follower may have one in between, with more files.
  unknown,
  removes,
};

/// The resources of the certificates, ROAs and ASPAs that a change takes away and brings.
struct Shift {
  rpki::Resources lost;
  rpki::Resources gained;
};

/// A manifest that the gate has admitted, on its way to being published.
struct Change {
  Effect effect = Effect::adds;
  std::vector<Update> offers;
  /// The oldest update that needs it. That may have offered an older manifest, which it overtook.
  UpdateNumber since = no_update;
  Instant admitted;
  /// When the round began that brought it, or else when it was admitted.
  Instant round_started;
  /// When rule 2 let it go, which is for good.
  std::optional<Instant> whole_since;
  bool follows_expiry = false;
  std::shared_ptr<const Point> previous;
  std::shared_ptr<const Point> point;
  /// It costs parsing, so it is worked out only if it matters.
  std::optional<Shift> shift;
};

/// One CA's changes, and what the policy needs to ask about it.
struct Queue {
  enum class Cause : std::uint8_t { update, repository, gain };

  virtual ~Queue() = default;
  /// Those of each certificate that the CA has.
  virtual Holdings resources() const = 0;
  virtual const Shift& shift(Change& change) const = 0;
  /// The other repositories that may have gained what the change loses, and have not been read.
  virtual std::set<Repository> unread(Change& change) const = 0;

  /// Oldest first.
  std::vector<Change> changes;
  /// Those that offer one of them, or any other manifest there that is not the published one.
  std::set<SourceId> sources;

  // The decision: so many are to be published now, and why the next is not.
  std::size_t ready = 0;
  Cause cause = Cause::update;
  std::set<Repository> awaited;
};

struct Holdback {
  /// Call it when the gate has judged all that has come.
  void decide(std::span<Queue* const> queues, const Backlog& backlog,
              const Holdings& of_new_cas) const;
  /// When the change's wait next reaches a bound.
  Instant deadline(const Change& change) const;

  Instant now;
  Duration withdrawal_delay;
  Duration poll_interval;
  const OriginRounds& rounds;
};

}  // namespace mesh
