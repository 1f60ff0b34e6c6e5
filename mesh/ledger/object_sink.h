// Where the objects go that are fetched from Erik relays: to a node's ledger, or to a client.
#pragma once

#include "mesh/gate/offers.h"

namespace mesh {

class ObjectSink {
 public:
  virtual ~ObjectSink() = default;

  /// `done`, if set, runs on the loop once these and all earlier objects have been taken.
  virtual void take(std::vector<store::Object> objects, Task done) = 0;
  virtual void give_up(const Unavailable& object) = 0;

  /// Whether objects come faster than they are taken. Fetching then pauses, which bounds memory.
  virtual bool is_congested() const = 0;
  /// Runs `task` once there is room again.
  virtual void when_relieved(Task task) = 0;
};

}  // namespace mesh
