// A gate and a publisher on one working store. A failure of the store throws the session away with
// all that it has not committed, and a new one judges everything again.
#pragma once

#include "mesh/ledger/absent_files.h"
#include "mesh/ledger/inputs.h"
#include "mesh/tree/publisher.h"

namespace mesh {

class Session {
 public:
  /// `writer` is in a transaction.
  Session(store::Database& writer, Inputs& inputs, const Settings& settings, Alerts& alerts,
          Log& log);
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;
  ~Session() { inputs_.connect(nullptr, nullptr); }

  /// Does a bounded amount of work. Returns whether all that has come in is judged.
  bool judge(rpki::Time now);
  /// Only when all is judged.
  Backlog backlog();
  /// Sorted. Nothing in the store refers to them yet, but they must not be collected.
  std::vector<rpki::Digest> staged_objects();

  store::Database& database;
  store::ObjectWriter objects;
  LocalObjects local;
  ObjectChecks checks;
  Publisher publisher;
  Gate gate;
  AbsentFiles absent_files;
  /// Set when they change, for the ledger to take.
  std::optional<ChainLocations> new_locations;

 private:
  void serve(const CheckedManifest& manifest, rpki::Time expires);
  void withdraw(const rpki::Digest& manifest);
  void publish_anchors(rpki::Time now);

  Inputs& inputs_;
  const Policy& policy_;
  /// Taken from folders while the gate was at work, and yet to be shown to others who wait.
  std::vector<rpki::Digest> found_;
};

}  // namespace mesh
