// erikmesh-fuzz --target=NAME CORPUS [libFuzzer's flags]: puts the target's seeds in the corpus
// folder, and fuzzes it. Without a target, it lists them.
#include "fuzz/targets.h"
#include "support/loopback.h"

namespace {

test::FuzzTarget& chosen() {
  static test::FuzzTarget target;
  return target;
}

}  // namespace

// NOLINTNEXTLINE(readability-non-const-parameter): libFuzzer's signature.
extern "C" int LLVMFuzzerInitialize(int* count, char*** arguments) {
  test::confine_to_loopback();
  const std::vector<std::string> words(*arguments, *arguments + *count);
  for (const test::FuzzTarget& target : test::fuzz_targets()) {
    if (words.size() > 2 && words[1] == "--target=" + target.name) chosen() = target;
    if (words.size() == 1) fmt::print("{}\n", target.name);
  }
  if (!chosen().run) {
    if (words.size() > 1)
      fmt::print(stderr, "give --target=NAME and a folder; no arguments lists the names\n");
    std::ignore = std::fflush(stdout);
    std::_Exit(words.size() > 1 ? 2 : 0);
  }
  if (!std::filesystem::is_directory(words[2])) return 0;  // One input, to be run again.
  for (const rpki::Bytes& seed : chosen().seeds())
    store::write_file(store::Path(words[2]) / ("seed-" + rpki::sha256(seed).hex()), seed);
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  chosen().run({data, size});
  return 0;
}
