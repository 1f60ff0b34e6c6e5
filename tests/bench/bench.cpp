#include "bench/bench.h"

#include <thread>

namespace test {

Corpus::Corpus(int object_count)
    : objects(object_count),
      tree(source_file(fmt::format("build/corpus/{}/tree", objects))),
      tals(tree.parent_path() / "tals") {
  if (std::filesystem::exists(tals)) return;
  std::filesystem::remove_all(tree);
  fmt::print("generating {}\n", tree.parent_path().string());
  sim::Process generator(
      {{sim::sibling_program("erikmesh-sim"), "generate", "--cas", std::to_string(objects / 10),
        "--objects", std::to_string(objects), "--valid-for", "300d", "--out", tree.parent_path()}});
  if (generator.wait(2h) != 0) throw std::runtime_error("the corpus could not be made");
}

void await(const std::function<bool()>& condition) {
  for (int minute = 0; minute < 20; ++minute) {
    if (eventually(condition)) return;
  }
  throw std::runtime_error("a node is stuck");
}

void await_ready(const Daemon& node) {
  await([&] { return !node.heads().is_null(); });
}

void await_idle(const Daemon& node) {
  await([&] {
    const double before = cpu_seconds_of(node.id());
    std::this_thread::sleep_for(1s);
    return cpu_seconds_of(node.id()) - before < 0.05;
  });
}

double memory_of(int process, const std::string& field) {
  const std::string status = read_text(fmt::format("/proc/{}/status", process));
  return std::stod(status.substr(status.find(field + ":") + field.size() + 1)) * 1024 / 1e6;
}

}  // namespace test
