#include "bench/bench.h"
#include "node/cli/command_line.h"
#include "support/loopback.h"

int main(int argc, char** argv) {
  return node::run_guarded("erikmesh-bench", [&] {
    const std::map<std::string, void (*)()> all{
        {"serving", test::bench_serving},     {"joining", test::bench_joining},
        {"latency", test::bench_latency},     {"rrdp", test::bench_rrdp_memory},
        {"clients", test::bench_clients},     {"spool", test::bench_spool},
        {"simulator", test::bench_simulator}, {"payloads", test::bench_payloads},
        {"reissue", test::bench_reissue},     {"routers", test::bench_routers},
        {"tenfold", test::bench_tenfold}};
    test::confine_to_loopback();
    std::ignore = std::setvbuf(stdout, nullptr, _IOLBF, 0);
    const std::set<std::string> named(argv + 1, argv + argc);
    for (const std::string& name : named) {
      if (all.contains(name)) continue;
      throw node::UsageError("'" + name +
                             "' is not one of serving, joining, clients, payloads, latency, rrdp, "
                             "reissue, routers, spool, simulator, tenfold");
    }
    for (const auto& [name, run] : all) {
      // The tenfold one needs 60 GB of disk, so it runs only when it is named.
      if (named.empty() ? name == "tenfold" : !named.contains(name)) continue;
      fmt::print("\n== {}\n", name);
      run();
    }
    return 0;
  });
}
