// The simulator's speed against the clock, and its memory.
#include <sys/resource.h>

#include "bench/bench.h"

namespace test {

void bench_simulator() {
  const sim::TemporaryFolder out;
  const auto run = [&](const char* nodes, const char* duration) {
    return seconds_for([&] {
      sim::Process process(
          {{sim::sibling_program("erikmesh-sim"), "run", source_file("configs/scenarios/size.toml"),
            "--nodes", nodes, "--duration", duration, "--out", out.path()},
           out / "log",
           out / "log"});
      if (process.wait(1h) != 0) throw std::runtime_error(read_text(out / "log"));
    });
  };
  const double seconds = run("100", "5m");
  fmt::print("100 nodes for 5 minutes, with the start: {:.1f} s; {:.1f} times real time\n", seconds,
             300 / seconds);

  const double large = run("1000", "1m");
  rusage children{};
  getrusage(RUSAGE_CHILDREN, &children);
  fmt::print("1,000 nodes for 1 minute: {:.0f} s, peak memory {:.2f} GB\n", large,
             static_cast<double>(children.ru_maxrss) * 1024 / 1e9);
}

}  // namespace test
