// Our own programs as real processes, and a repository on disk for them to read.
#pragma once

#include "node/json.h"
#include "rig/lab.h"
#include "support/commands.h"

namespace test {

using node::Json;

sim::Finished erikmesh(const Args& arguments);
sim::Finished erikmesh_sim(const Args& arguments);

/// `erikmesh serve` on a loopback port, with a state folder of its own.
class Daemon {
 public:
  /// `wrapper` is a command that ends by executing its further arguments, such as prlimit.
  explicit Daemon(Args arguments, Args wrapper = {});
  Daemon(const Daemon&) = delete;
  Daemon& operator=(const Daemon&) = delete;
  /// Aborts the test if a sanitizer has complained of the node.
  ~Daemon();

  /// Returns once it listens. Throws if it ends instead.
  void start();
  void start(Args arguments);
  /// Does not wait.
  void launch();
  /// Returns the exit status.
  int stop(int signal);
  void signal(int number) const { process_->signal(number); }
  int id() const { return process_->id(); }

  const std::string& url() const { return url_; }
  std::string state() const { return folder_ / "state"; }
  std::string log() const { return read_text(folder_ / "log"); }
  Json status() const;
  /// Null until it is ready.
  Json heads() const;
  /// Throws, with the log, if it does not become ready.
  Json heads_when_ready() const;
  /// By `erikmesh export`.
  Tree tree() const;

 private:
  void heed_sanitizers() const;

  sim::TemporaryFolder folder_;
  std::string url_;
  Args arguments_;
  Args wrapper_;
  std::optional<sim::Process> process_;
};

/// The family, valid now, as a tree on disk with its TAL.
struct Repository : Family {
  explicit Repository(sim::RpkiOptions options = {});

  std::vector<sim::FileChange> publish();
  /// Adds a ROA to `issuer`, and publishes.
  std::vector<sim::FileChange> change(TestCa& issuer);
  /// For a node that imports it.
  Args import() const { return {"--tal", tal, "--import", tree, "--poll-interval", "200ms"}; }
  Tree files() const { return tree_of(rpki.files()); }

  sim::TemporaryFolder folder;
  std::string tree = folder / "tree";
  std::string tal = folder / "test.tal";
};

/// For a node that imports the RIPE NCC's pilot, and for one that only validates it.
Args pilot_import();
Args pilot_trust();

}  // namespace test
