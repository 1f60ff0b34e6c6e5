// The simulator's speed against the clock, and its memory.
#include <sys/resource.h>

#include "bench/bench.h"

namespace test {

void bench_simulator() {
  const sim::TemporaryFolder out;
  // Each run is larger than the last, so the peak of all children is that run's.
  for (const char* nodes : {"100", "1000"}) {
    const double seconds = seconds_for([&] {
      sim::Process process({{sim::sibling_program("erikmesh-sim"), "run", "--nodes", nodes},
                            out / "log",
                            out / "log"});
      if (process.wait(1h) != 0) throw std::runtime_error(read_text(out / "log"));
    });
    rusage children{};
    getrusage(RUSAGE_CHILDREN, &children);
    fmt::print("{} nodes for one minute: {:.0f} s, peak memory {:.2f} GB\n", nodes, seconds,
               static_cast<double>(children.ru_maxrss) * 1024 / 1e9);
  }
}

}  // namespace test
