// The benchmarks, and what they share. Each prints its figures beside a peer's from the same run.
#pragma once

#include "support/programs.h"

namespace test {

void bench_serving();
void bench_joining();
void bench_latency();
void bench_rrdp_memory();
void bench_spool();
void bench_simulator();

/// A generated RPKI on one FQDN, with ten objects for each CA. It is kept between runs.
struct Corpus {
  static constexpr int small = 50'000;
  /// As many as the real RPKI has.
  static constexpr int global = 500'000;

  explicit Corpus(int object_count);

  Args import() const { return {"--tal", tals, "--import", tree, "--poll-interval", "1h"}; }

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

/// A line of /proc/PID/status, such as VmHWM, in MB.
double memory_of(int process, const std::string& field);

}  // namespace test
