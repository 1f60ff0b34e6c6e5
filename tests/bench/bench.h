// The benchmarks, and what they share. Each prints its figures beside a peer's from the same run.
#pragma once

#include <fmt/core.h>

#include "support/others.h"

namespace test {

void bench_serving();
void bench_joining();
void bench_rrdp_memory();
void bench_spool();
void bench_simulator();

/// A generated RPKI of 5,000 CAs and 50,000 objects. It is kept between runs.
struct Corpus {
  Corpus();

  Path tree;
  Path tals;
};

inline double seconds_for(const std::function<void()>& work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

/// A line of /proc/PID/status, such as VmHWM, in MB.
double memory_of(int process, const std::string& field);
/// Of all its threads.
double cpu_seconds_of(int process);

}  // namespace test
