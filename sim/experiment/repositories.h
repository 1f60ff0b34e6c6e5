// An experiment's RRDP repositories on the virtual network, one for each host. They can be slow,
// begin new sessions, and publish one update over two serials.
#pragma once

#include "sim/ca/rrdp_publisher.h"
#include "sim/experiment/published_objects.h"
#include "sim/experiment/workload.h"
#include "sim/net/world.h"

namespace sim {

class Repositories {
 public:
  Repositories(const Scenario& scenario, const Workload& workload, World& world);

  const std::vector<HostId>& hosts() const { return hosts_; }
  std::vector<std::string> notification_urls() const;
  /// When the repository issued that serial, or the last before it that lacked no part of an
  /// update.
  mesh::Instant whole_until(const std::string& host, const std::string& session,
                            std::uint64_t serial) const;
  /// The same for the serial that a node says it has read; long ago if there is none.
  mesh::Instant read_until(const std::string& host,
                           const std::vector<mesh::SourceStatus>& sources) const;
  void publish(const std::vector<FileChange>& changes);

  /// Whether a validator would find the item in the serials that a node says it has read. With
  /// `counts_unread`, a repository that has neither been read nor failed counts as it is now.
  bool had(const Item& item, const std::vector<mesh::SourceStatus>& sources,
           bool counts_unread) const;

 private:
  struct State {
    std::size_t log_length;
    mesh::Instant whole_until;
  };
  struct Repository {
    std::shared_ptr<RrdpPublisher> publisher;
    /// All that it has published.
    std::vector<FileChange> log;
    /// By session and serial.
    std::map<std::string, State> states;
    mesh::Instant whole_until;
    /// The second part of an update.
    std::vector<FileChange> unpublished;
  };

  static State state_read(const Repository& repository,
                          const std::vector<mesh::SourceStatus>& sources);
  void offer_anchor(Repository& repository) const;
  void issue(Repository& repository, const std::vector<FileChange>& changes);

  const Scenario& scenario_;
  const Workload& workload_;
  Scheduler& scheduler_;
  Random random_;
  std::map<std::string, Repository> by_host_;
  std::vector<HostId> hosts_;
  /// Each repository is a source of its own, and none had these ROAs both before and after.
  std::set<Item> moved_between_hosts_;
};

}  // namespace sim
