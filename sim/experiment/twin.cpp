#include "sim/experiment/twin.h"

#include <fmt/format.h>

namespace sim {

void Twin::fetch(const Files& published, const CanReach& can_reach, mesh::Instant now) {
  fetched_ = now;
  // Nothing is deleted. Unlisted files do not count, and a validator goes on using a point whose
  // manifest has vanished (RFC 9286 section 6.6).
  for (const auto& [uri, blob] : published) {
    if (can_reach(uri.host())) files_[uri] = blob;
  }
  published_ = published;
  const bool reaches_all = std::ranges::all_of(
      published, [&](const auto& file) { return can_reach(file.first.host()); });
  cut_off_since_ = reaches_all ? std::nullopt : std::optional(cut_off_since_.value_or(now));
}

std::optional<std::string> Twin::compare(const std::set<rpki::Vrp>& found, TreeValidator& validator,
                                         rpki::Time time) {
  const auto vrps_in = [&](const Files& files) {
    return validator
        .run(
            [&](const rpki::RsyncUri& uri) {
              return files.contains(uri) ? files.at(uri) : nullptr;
            },
            time)
        .vrps;
  };
  const std::set<rpki::Vrp> own = vrps_in(files_);
  std::vector<rpki::Vrp> differing;
  std::ranges::set_symmetric_difference(own, found, std::back_inserter(differing));
  // A twin that is cut off from a repository is behind, and the mesh may do better than it.
  if (!differing.empty()) {
    const std::set<rpki::Vrp> current = vrps_in(published_);
    std::erase_if(differing,
                  [&](const rpki::Vrp& vrp) { return current.contains(vrp) != own.contains(vrp); });
  }
  const auto before = std::exchange(differing_since_, {});
  std::optional<std::string> fault;
  for (const rpki::Vrp& vrp : differing) {
    const std::pair key(vrp, own.contains(vrp));
    const mesh::Instant since = differing_since_[key] =
        before.contains(key) ? before.at(key) : fetched_;
    // A validator that lags within the bound and then loses the repository has no way to catch up.
    const mesh::Instant last_chance = cut_off_since_ > since ? *cut_off_since_ : fetched_;
    if (last_chance - since <= bound_) continue;
    fault = fmt::format("for {:.0f} s it has {} {} for AS{}, unlike its twin that fetches alone",
                        mesh::to_seconds(fetched_ - since), key.second ? "lacked" : "kept",
                        vrp.prefix_and_length(), vrp.origin);
  }
  return fault;
}

}  // namespace sim
