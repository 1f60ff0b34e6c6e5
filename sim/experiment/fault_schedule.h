// Makes an experiment's faults happen: those that the scenario lists, those drawn from the seed,
// and the churn of members.
#pragma once

#include <list>

#include "sim/experiment/fleet.h"

namespace sim {

class FaultSchedule {
 public:
  FaultSchedule(const Scenario& scenario, Deployment& deployment, Fleet& fleet,
                const Random& random);

  void begin();
  /// Ends every fault, and starts every node that is down.
  void end();

  /// Whether the network is, or has lately been, such that live nodes may take each other for dead.
  bool is_disturbed() const;
  /// What happened, for the report.
  const node::Json& history() const { return history_; }

 private:
  struct Active {
    Fault fault;
    std::set<std::size_t> nodes;
  };

  Fault random_fault();
  std::set<std::size_t> victims_of(const Fault& fault);
  void strike(const Fault& fault);
  void lift(std::size_t id);
  bool apply(std::size_t id, const Active& active, bool on);
  void churn_members();
  void after(mesh::Duration delay, mesh::Task task);
  double seconds() const;

  const Scenario& scenario_;
  Deployment& deployment_;
  Fleet& fleet_;
  Random random_;
  mesh::Instant start_{};
  std::map<std::size_t, Active> active_;
  mesh::Instant calm_from_{};
  node::Json history_ = node::Json::array();
  std::list<mesh::Timer> timers_;
};

}  // namespace sim
