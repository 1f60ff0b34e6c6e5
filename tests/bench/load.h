// Load from h2load, over TLS on loopback.
#pragma once

#include "bench/bench.h"

namespace test {

struct Rate {
  double per_second = 0;
  /// The server's, for each request.
  double cpu_microseconds = 0;
};

struct Target {
  std::string name;
  int process;
  std::uint16_t port;
};

/// One h2load process.
struct Loader {
  /// From `write_paths`.
  std::string list;
  std::size_t requests;
  Args options;
};

/// Returns the file.
std::string write_paths(const Path& file, std::span<const std::string> paths);

/// Runs the loaders side by side on `cores`. Throws unless every request succeeds.
Rate apply_load(const Target& server, const std::vector<Loader>& loaders, const std::string& cores);

/// The microseconds that each request takes, in two seconds at a steady rate on 16 connections.
std::vector<double> sample_latency(const Target& server, const std::string& list, int per_second);

}  // namespace test
