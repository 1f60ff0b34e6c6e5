// Cuts a run with validators into phases, at the start and end of each fault that the scenario
// lists, and gives the load on the servers and the validators' staleness in each.
//
// Validators feel a change for one interval. So the run's first interval, and the one after each
// fault, are phases of their own.
#pragma once

#include "sim/experiment/deployment.h"
#include "sim/experiment/statistics.h"
#include "sim/experiment/validators.h"

namespace sim {

class Phases {
 public:
  Phases(const Scenario& scenario, Deployment& deployment, const Validators& validators);

  void begin();
  void add_staleness(std::span<const double> seconds);
  const node::Json& rows() const { return rows_; }

 private:
  std::string name_at(mesh::Duration time) const;
  void run_from(mesh::Duration from);

  const Scenario& scenario_;
  Deployment& deployment_;
  const Validators& validators_;
  /// The validators' longest.
  mesh::Duration interval_{};
  std::set<mesh::Duration> ends_;
  Tally staleness_;
  node::Json rows_ = node::Json::array();
  mesh::Timer timer_;
};

}  // namespace sim
