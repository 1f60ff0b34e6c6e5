// The fuzz targets and their round-trip properties, on seeded changes to their seeds.
#include "fuzz/targets.h"
#include "support/catch.h"

namespace test {
namespace {

void mutate(rpki::Bytes& bytes, sim::Random& random) {
  if (bytes.empty()) return;
  const auto at = bytes.begin() + static_cast<std::ptrdiff_t>(random.below(bytes.size()));
  switch (random.below(6)) {
    case 0:
      bytes.erase(at);
      break;
    case 1:
      bytes.insert(at, std::uint8_t{random.pick(bytes)});
      break;
    case 2:
      bytes.erase(at, bytes.end());
      break;
    default:
      *at ^= static_cast<std::uint8_t>(1U << random.below(8));
  }
}

}  // namespace

TEST_CASE("Every parser keeps its properties under seeded mutations, and reports only bad input",
          "[medium][hostile]") {
  for (const FuzzTarget& target : fuzz_targets()) {
    CAPTURE(target.name);
    const std::vector<rpki::Bytes> seeds = target.seeds();
    CHECK(std::ranges::count_if(seeds, target.run) * 2 > std::ssize(seeds));
    sim::Random random(1);
    int refused = 0;
    for (int round = 0; round < 1500; ++round) {
      rpki::Bytes input = random.pick(seeds);
      for (std::uint64_t left = random.between(1, 3); left > 0; --left) mutate(input, random);
      INFO(rpki::to_base64(input));
      REQUIRE_NOTHROW(refused += target.run(input) ? 0 : 1);
    }
    CHECK(refused > 100);
  }
}

}  // namespace test
