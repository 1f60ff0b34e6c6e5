#include "bench/bench.h"

#include <unistd.h>

#include "rpki/text.h"

namespace test {

Corpus::Corpus() : tree(source_file("build/corpus/tree")), tals(source_file("build/corpus/tals")) {
  if (std::filesystem::exists(tals)) return;
  std::filesystem::remove_all(tree);
  fmt::print("generating {}\n", tree.parent_path().string());
  must_run({sim::sibling_program("erikmesh-sim"), "generate", "--cas", "5000", "--objects", "50000",
            "--valid-for", "300d", "--out", tree.parent_path()});
}

double memory_of(int process, const std::string& field) {
  const std::string status = read_text(fmt::format("/proc/{}/status", process));
  return std::stod(status.substr(status.find(field + ":") + field.size() + 1)) * 1024 / 1e6;
}

double cpu_seconds_of(int process) {
  const std::string stat = read_text(fmt::format("/proc/{}/stat", process));
  const auto fields = rpki::split(std::string_view(stat).substr(stat.rfind(')')), ' ');
  return (std::stod(std::string(fields.at(12))) + std::stod(std::string(fields.at(13)))) /
         static_cast<double>(sysconf(_SC_CLK_TCK));
}

}  // namespace test
