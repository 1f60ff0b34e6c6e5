// The simulator's speed against the clock, and its memory.
#include "bench/bench.h"

namespace test {

void bench_simulator() {
  const sim::TemporaryFolder out;
  for (const char* nodes : {"100", "1000"}) {
    const double seconds = seconds_for([&] {
      // GNU time counts this run alone. Our own getrusage would count earlier benchmarks too.
      sim::Process process({{"time", "--format=%M", "--output", out / "peak-kib",
                             sim::sibling_program("erikmesh-sim"), "run", "--nodes", nodes},
                            out / "log",
                            out / "log"});
      if (process.wait(1h) != 0) throw std::runtime_error(read_text(out / "log"));
    });
    fmt::print("{} nodes for one minute: {:.0f} s, peak memory {:.2f} GB\n", nodes, seconds,
               std::stod(read_text(out / "peak-kib")) * 1024 / 1e9);
  }
}

}  // namespace test
