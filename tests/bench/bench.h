// The benchmarks, and what they share. Each prints its figures beside a peer's from the same run.
#pragma once

#include "rig/others.h"

namespace test {

void bench_serving();
void bench_joining();
void bench_clients();
void bench_payloads();
void bench_routers();
void bench_latency();
void bench_rrdp_memory();
void bench_reissue();
void bench_spool();
void bench_simulator();
void bench_tenfold();

/// A generated RPKI of the real one's shape, on 60 FQDNs, with ten objects for each CA. It is kept
/// between runs.
struct Corpus {
  static constexpr int small = 50'000;
  /// As many as the real RPKI has.
  static constexpr int global = 570'000;

  explicit Corpus(int object_count);

  Args import() const { return {"--tal", tals, "--import", tree, "--poll-interval", "1h"}; }

  /// Reading the files also puts them in the page cache, where every contender then finds them.
  double read_all() const;

  int objects;
  Path tree;
  Path tals;
};

inline double seconds_for(const std::function<void()>& work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

/// Like `eventually`, with the patience that a whole RPKI needs. Throws when that runs out.
void await(const std::function<bool()>& condition);
void await_ready(const Daemon& node);
/// Until the node has stopped using the CPU.
void await_idle(const Daemon& node);

/// An rsync daemon with a folder as its one module.
class RsyncPeer {
 public:
  explicit RsyncPeer(const Path& module);

  /// Brings a copy up to date, and returns how long that took.
  double sync();

 private:
  sim::TemporaryFolder folder_;
  std::string host_;
  std::optional<RsyncDaemon> daemon_;
};

/// Changes to a corpus, whose files stay as they are. The corpus's keys follow from its seed, so
/// its trust anchor can issue again: it adds small CAs on the largest FQDN.
class LiveCorpus {
 public:
  static constexpr std::size_t first_roas = 7;

  explicit LiveCorpus(const Corpus& corpus, std::size_t small_cas = 1);

  /// For a node that has the corpus and follows the changes.
  Args origin() const;
  void publish_roa();
  /// These publish, and return when `node` serves the change.
  void reissue(const Daemon& node, const TestCa::EditIssue& edit = {});
  /// Each small CA adds a ROA.
  void reissue_all(const Daemon& node);
  /// The largest CA gets a new certificate with the same key and resources.
  void renew_largest(const Daemon& node);
  static void await_change(const Daemon& node, const TestCa& ca);

  const TestCa& small_ca() const { return *small_cas_.front(); }

 private:
  const Corpus& corpus_;
  sim::TemporaryFolder folder_;
  sim::TestRpki rpki_;
  TestCa* largest_;
  std::vector<TestCa*> small_cas_;
  std::optional<Daemon> feeder_;
};

/// The wall time of some work, and the CPU time of all that took part in it.
struct Cost {
  double seconds = 0;
  double cpu_seconds = 0;
};

/// The CPU time is the whole machine's, so that a server's share counts.
Cost cost_of(const std::function<void()>& work);
/// Runs the two in turn, and prints the median of their ratios with its range.
void compare_in_turn(std::string_view title, int pairs, const std::function<Cost()>& ours,
                     const std::function<Cost()>& theirs);

}  // namespace test
