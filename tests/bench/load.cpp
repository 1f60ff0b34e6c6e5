#include "bench/load.h"

#include <list>

#include "rpki/base/text.h"

namespace test {
namespace {

/// h2load takes the scheme and the host from the base URI, and only the paths from the list.
Args h2load(const Target& server, const std::string& list) {
  return {"h2load", "-i", list, "-B", fmt::format("https://127.0.0.1:{}", server.port)};
}

/// From "finished in 1.25s" or "finished in 800.1ms".
double seconds_reported(const std::string& output) {
  const std::string rest = output.substr(output.find("finished in ") + 12);
  std::size_t digits = 0;
  const double amount = std::stod(rest, &digits);
  return rest.at(digits) == 'm' ? amount / 1000 : amount;
}

}  // namespace

std::string write_paths(const Path& file, std::span<const std::string> paths) {
  std::string lines;
  for (const std::string& path : paths) lines += "https://127.0.0.1" + path + "\n";
  return write_text(file, lines);
}

Rate apply_load(const Target& server, const std::vector<Loader>& loaders,
                const std::string& cores) {
  const sim::TemporaryFolder folder;
  const double cpu_before = cpu_seconds_of(server.process);
  std::list<sim::Process> processes;
  for (const Loader& loader : loaders) {
    const Path output = folder / std::to_string(processes.size());
    processes.emplace_back(sim::Launch{Args{"taskset", "-c", cores} + h2load(server, loader.list) +
                                           Args{"-n", std::to_string(loader.requests)} +
                                           loader.options,
                                       output, output});
  }
  for (sim::Process& process : processes) process.wait(10min);

  double requests = 0;
  double seconds = 0;
  for (std::size_t i = 0; i < loaders.size(); ++i) {
    const std::string output = read_text(folder / std::to_string(i));
    if (output.find(fmt::format(" {} 2xx", loaders[i].requests)) == std::string::npos)
      throw std::runtime_error(server.name + " did not answer every request: " + output);
    requests += static_cast<double>(loaders[i].requests);
    seconds = std::max(seconds, seconds_reported(output));
  }
  return {requests / seconds, (cpu_seconds_of(server.process) - cpu_before) * 1e6 / requests};
}

std::vector<double> sample_latency(const Target& server, const std::string& list, int per_second) {
  const sim::TemporaryFolder folder;
  must_run(h2load(server, list) +
           Args{"-c", "16", "-m", "128", "-n", std::to_string(per_second * 2), "--rps",
                std::to_string(per_second / 16.0), "--log-file", folder / "log"});
  std::vector<double> latencies;
  const std::string log = read_text(folder / "log");
  for (const std::string_view line : rpki::split(rpki::trim(log), '\n')) {
    const auto cells = rpki::split(line, '\t');
    if (cells.at(1) != "200") throw std::runtime_error(server.name + " failed a request");
    latencies.push_back(std::stod(std::string(cells.at(2))));
  }
  return latencies;
}

}  // namespace test
