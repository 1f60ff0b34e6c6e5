#include "store/files/write_order.h"

namespace store {

void order_replacements(std::vector<PlacedObject>& files,
                        const std::function<Path(const rpki::RsyncUri&)>& path_of,
                        const std::function<rpki::Bytes(const PlacedObject&)>& read_new) {
  constexpr std::uint64_t largest_manifest = 1U << 30U;
  enum class Turn : std::uint8_t { first, gains, gains_and_loses, loses };
  std::map<rpki::RsyncUri, std::pair<Turn, std::size_t>> turns;
  for (std::size_t i = 0; i < files.size(); ++i) {
    const PlacedObject& manifest = files[i];
    if (!manifest.uri.str().ends_with(".mft")) continue;
    try {
      const rpki::ManifestContent after = rpki::read_manifest_content(read_new(manifest));
      const auto [adds, removes] = rpki::compare_files(
          rpki::read_manifest_content(read_file(path_of(manifest.uri), largest_manifest)), after);
      const Turn losing = adds ? Turn::gains_and_loses : Turn::loses;
      const std::pair turn(removes ? losing : Turn::gains, i);
      turns[manifest.uri] = turn;
      for (const rpki::ManifestFile& file : after.files)
        turns[manifest.uri.sibling(file.name)] = turn;
    } catch (const std::runtime_error&) {
      continue;  // What is on disk is no manifest, so nothing is lost with it.
    }
  }
  std::ranges::stable_sort(files, {}, [&](const PlacedObject& file) {
    const auto turn = turns.find(file.uri);
    return std::pair(turn == turns.end() ? std::pair(Turn::first, std::size_t{0}) : turn->second,
                     file.uri.str().ends_with(".mft"));
  });
}

}  // namespace store
