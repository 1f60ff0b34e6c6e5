// The RPKI of an experiment and how it changes: made up by the test CA, or replayed from archives.
#pragma once

#include "mesh/host/settings.h"
#include "sim/ca/hostile_ca.h"
#include "sim/experiment/scenario.h"

namespace sim {

class Workload {
 public:
  struct Step {
    std::vector<FileChange> changes;
    /// Until the next; empty if there is none.
    std::optional<mesh::Duration> wait;
  };

  virtual ~Workload() = default;

  /// What is published now.
  virtual const Files& files() const = 0;
  virtual std::vector<Blob> anchors() const = 0;
  /// All that it ever publishes on.
  virtual std::vector<std::string> hosts() const = 0;
  /// Empty if nodes are to trust their sources.
  virtual std::vector<rpki::Tal> tals() const = 0;
  /// The time that the first files are valid at.
  virtual rpki::Time start() const = 0;
  /// Whether nodes must end up with exactly the published manifests, and not merely agree.
  virtual bool is_exact() const = 0;

  /// The published manifests that are not to be served, now or after a lapse.
  virtual std::vector<rpki::Digest> invalid_manifests() const { return {}; }
  /// Those that are valid, but not under a certificate that a node which lags may yet come to
  /// serve.
  virtual std::vector<rpki::Digest> doubtful_manifests() const { return {}; }

  /// For one that comes to an end: from the start to its last change.
  virtual std::optional<mesh::Duration> length() const { return {}; }

  virtual Step step(rpki::Time now) = 0;
  /// At the end of a run: the next stage of an event that has begun, while there is one.
  virtual std::optional<std::vector<FileChange>> finish_stage(rpki::Time /*now*/) { return {}; }
  /// Null unless the scenario has one.
  virtual HostileCa* hostile_ca() { return nullptr; }
  /// Some CA's files under a forged manifest with the highest number; nothing if it cannot.
  virtual std::vector<FileChange> forgery() { return {}; }
};

std::unique_ptr<Workload> make_generated_workload(const Scenario& scenario, rpki::Time start,
                                                  Random random);
std::unique_ptr<Workload> make_replayed_workload(const Scenario& scenario);

/// Where the generated RPKI has its RRDP server for a host.
inline std::string repository_url(const std::string& host) {
  return "https://" + host;
}

/// Every file, as if it were new; manifests last.
std::vector<FileChange> as_changes(const Files& files);

}  // namespace sim
