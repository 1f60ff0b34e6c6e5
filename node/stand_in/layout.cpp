#include "node/stand_in/layout.h"

namespace node {

Layout::Layout(std::deque<Contender>& contenders, Referee& referee) {
  for (Contender& contender : contenders) {
    if (!contender.is_struck) add(contender, referee);
  }
  std::erase_if(winners_, [&](const Contender* winner) { return displaced_.contains(winner); });
}

void Layout::add(Contender& contender, Referee& referee) {
  const std::string directory = contender.place.directory().str();
  std::vector<std::pair<std::string, rpki::Digest>> files{
      {contender.place.str(), contender.version->ref.hash}};
  for (const rpki::ManifestFile& file : contender.content.files)
    files.emplace_back(directory + file.name, file.hash);

  std::vector<Contender*> rivals;
  find_files_above(contender.place, rivals);
  for (const auto& [path, hash] : files) find_obstacles(path, hash, rivals);
  if (!std::ranges::all_of(rivals,
                           [&](Contender* rival) { return referee.prefers(contender, *rival); }))
    return;
  displaced_.insert(rivals.begin(), rivals.end());
  winners_.push_back(&contender);
  for (auto& [path, hash] : files) claims_.emplace(std::move(path), Claim{hash, &contender});
}

void Layout::find_obstacles(const std::string& path, const rpki::Digest& hash,
                            std::vector<Contender*>& found) const {
  for (auto claim = claims_.lower_bound(path);
       claim != claims_.end() && claim->first.starts_with(path); ++claim) {
    const auto& [other, owner] = claim->second;
    const bool clashes = claim->first == path ? other != hash : claim->first[path.size()] == '/';
    if (clashes && !displaced_.contains(owner) && std::ranges::count(found, owner) == 0)
      found.push_back(owner);
  }
}

void Layout::find_files_above(const rpki::RsyncUri& uri, std::vector<Contender*>& found) const {
  const std::string_view path = uri.str();
  for (auto slash = path.find('/', uri.module().str().size()); slash != std::string_view::npos;
       slash = path.find('/', slash + 1)) {
    for (auto [claim, end] = claims_.equal_range(path.substr(0, slash)); claim != end; ++claim) {
      if (!displaced_.contains(claim->second.owner)) found.push_back(claim->second.owner);
    }
  }
}

std::vector<Contender*> Layout::obstacles_to(const rpki::RsyncUri& uri,
                                             const rpki::Digest& hash) const {
  std::vector<Contender*> found;
  find_files_above(uri, found);
  find_obstacles(uri.str(), hash, found);
  return found;
}

std::optional<rpki::Digest> Layout::file_at(const rpki::RsyncUri& uri) const {
  for (auto [claim, end] = claims_.equal_range(uri.str()); claim != end; ++claim) {
    if (!displaced_.contains(claim->second.owner)) return claim->second.hash;
  }
  return std::nullopt;
}

}  // namespace node
