#include "mesh/publish/path_owners.h"

#include <ranges>
#include <utility>

#include "mesh/publish/updates.h"

namespace mesh {
namespace {

/// Each costs the host a run of rsync.
constexpr std::size_t most_questions_per_host = 16;

/// The folders on the way to it whose names a manifest could list as a file's.
std::vector<std::string> folders_like_files(const rpki::RsyncUri& uri) {
  std::vector<std::string> folders;
  const std::string& text = uri.str();
  for (auto slash = text.find('/', uri.module().str().size()); slash != std::string::npos;
       slash = text.find('/', slash + 1)) {
    if (text[slash - 4] == '.') folders.push_back(text.substr(0, slash));
  }
  return folders;
}

std::vector<std::size_t> homes_of(const Point& point) {
  std::vector<std::string> paths = folders_like_files(point.uri);
  paths.push_back(point.uri.str());
  std::vector<std::size_t> homes;
  homes.reserve(paths.size());
  for (const std::string_view path : paths)
    homes.push_back(std::hash<std::string_view>()(path.substr(0, path.rfind('/'))));
  return homes;
}

/// With --trust-sources there are no certificates, and no source is a stranger.
bool are_one_ca(const ValidCa& one, const ValidCa& other) {
  return !one.authority || one.key_id == other.key_id ||
         (one.parent_id == other.parent_id &&
          repository_of(*one.authority) == repository_of(*other.authority) &&
          one.authority->resources.overlaps(other.authority->resources));
}

}  // namespace

void PathOwners::add(const ValidCa& ca, const Point& point, std::uint64_t since) {
  const bool was_displaced = point.is_restored && ruling_.displaced.contains(point.ref.hash);
  Resident& resident =
      residents_.try_emplace(ca.id, Resident{.since = since + (was_displaced ? 1 : 0)})
          .first->second;
  resident.ca = &ca;
  resident.point = &point;
  for (const std::size_t home : homes_of(point)) {
    // If there are more, they have listed theirs already.
    const auto first = homes_.lower_bound({home, 0});
    if (first != homes_.end() && first->first == home) {
      list_claims(residents_.at(first->second));
      list_claims(resident);
    }
    homes_.emplace(home, ca.id);
  }
}

void PathOwners::list_claims(Resident& resident) {
  if (!resident.paths.empty()) return;
  const Point& point = *resident.point;
  const auto claim = [&](const std::string& path, const rpki::Digest& hash) {
    const auto entry = paths_.try_emplace(path).first;
    if (entry->second.try_emplace(resident.ca->id, &resident, hash).second)
      resident.paths.push_back(entry);
    if (entry->second.size() == 1) return;
    shared_paths_.insert(path);
    has_news_ = true;
  };
  claim(point.uri.str(), point.ref.hash);
  for (const std::string& folder : folders_like_files(point.uri)) claim(folder, {});
  for (const auto& file : rpki::read_manifest_content(objects_.must_get(point.ref.hash)).files)
    claim(point.uri.sibling(file.name).str(), file.hash);
}

void PathOwners::remove(const ValidCa& ca, const Point& point, bool has_successor) {
  for (const std::size_t home : homes_of(point)) homes_.erase({home, ca.id});
  for (const Paths::iterator entry : std::exchange(residents_.at(ca.id).paths, {})) {
    entry->second.erase(ca.id);
    has_news_ = has_news_ || !entry->second.empty();
    if (entry->second.size() == 1) shared_paths_.erase(entry->first);
    if (entry->second.empty()) paths_.erase(entry);
  }
  if (!has_successor) residents_.erase(ca.id);
}

bool PathOwners::is_confirmed(const Resident& resident) const {
  const auto found = word_.keys.find(resident.point->uri);
  return found != word_.keys.end() && found->second == resident.ca->key_id;
}

void PathOwners::settle(const Claims& claims, Ruling& ruling) const {
  const auto rank = [&](const Resident& it) {
    return std::tuple(!is_confirmed(it), word_.refuted.contains(it.point->ref.hash), it.since,
                      it.ca->depth);
  };
  const auto share_a_repository = [&](const Resident& one, const Resident& other) {
    return are_one_ca(*one.ca, *other.ca) || (is_confirmed(one) && is_confirmed(other));
  };
  const auto [owner, its_hash] =
      std::ranges::min(std::views::values(claims), [&](const auto& one, const auto& other) {
        return share_a_repository(*one.first, *other.first)
                   ? one.first->point->edition() > other.first->point->edition()
                   : rank(*one.first) < rank(*other.first);
      });
  const auto ask = [&](const Resident& resident) {
    std::set<rpki::RsyncUri>& questions = ruling.questions[resident.point->uri.host()];
    if (questions.size() < most_questions_per_host) questions.insert(resident.point->uri);
  };
  for (const auto& [loser, hash] : std::views::values(claims)) {
    if (hash == its_hash) continue;
    const bool is_one_ca = are_one_ca(*owner->ca, *loser->ca);
    ruling.displaced[loser->point->ref.hash] |=
        is_one_ca || is_confirmed(*owner) || word_.refuted.contains(loser->point->ref.hash);
    if (is_one_ca) continue;
    ask(*owner);
    if (!is_confirmed(*owner) || is_confirmed(*loser)) ask(*loser);
  }
}

const PathOwners::Ruling& PathOwners::rule(const HostWord& word) {
  if (!std::exchange(has_news_, false) && word == word_) return ruling_;
  word_ = word;
  ruling_ = {};
  for (const std::string& path : shared_paths_) settle(paths_.at(path), ruling_);
  return ruling_;
}

}  // namespace mesh
