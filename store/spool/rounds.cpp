#include "store/spool/rounds.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "rpki/base/text.h"

namespace store {
namespace {

constexpr std::size_t most_nodes_named = 20;

bool is_archive_name(std::string_view name) {
  return name.ends_with(".tar") || name.ends_with(".tar.zst");
}

bool is_initstate_name(const Path& file) {
  return file.filename().string().ends_with("-initstate.tar.zst");
}

void add_days(const Path& folder, rpki::Time time, unsigned earlier_days, std::vector<Path>& to) {
  const SpoolDays days = days_in(folder);
  auto day = days.lower_bound(time);
  if (day == days.end()) {
    rpki::reject("the archives in {} begin on {}, after that time", folder.string(),
                 rpki::to_rfc3339(days.rbegin()->first).substr(0, 10));
  }
  for (unsigned taken = 0; day != days.end() && taken <= earlier_days; ++day, ++taken)
    to.insert(to.end(), day->second.begin(), day->second.end());
}

}  // namespace

bool NodeChoice::takes(const std::string& node) {
  if (node.empty()) return false;
  if (seen_.size() < most_nodes_named) seen_.insert(rpki::printable(node));
  if (chosen_.empty()) chosen_ = node;
  return node == chosen_;
}

const std::string& NodeChoice::chosen() const {
  if (!is_named_ && seen_.size() > 1)
    rpki::reject("the archives are of several nodes; choose one with --node: {}", all());
  return chosen_;
}

std::string NodeChoice::all() const {
  return seen_.empty() ? "none" : fmt::to_string(fmt::join(seen_, ", "));
}

void LatestRoundFile::consider(const RoundFile& found, ArchiveReader& reader) {
  if (file && file->time >= found.time) return;
  file = found;
  content = reader.content();
}

rpki::Ccr LatestRoundFile::decode(const ArchiveLimits& limits) const {
  return rpki::naming(file.value_or(RoundFile()).name(),
                      [&] { return rpki::decode_ccr(gunzip(content, limits.round_file_bytes)); });
}

SpoolDays days_in(const Path& folder) {
  SpoolDays days;
  for (const auto& entry : std::filesystem::directory_iterator(folder)) {
    const std::string name = entry.path().filename().string();
    if (const auto day = day_in_name(name); day && is_archive_name(name)) days[*day].insert(entry);
  }
  if (days.empty())
    rpki::reject("{} has no archive with a name such as 20260301-rpkispool.tar.zst",
                 folder.string());
  return days;
}

std::vector<Path> archives_for(const std::vector<Path>& paths, rpki::Time time,
                               unsigned earlier_days) {
  std::vector<Path> archives;
  for (const Path& path : paths) {
    std::error_code error;
    std::filesystem::is_directory(path, error) ? add_days(path, time, earlier_days, archives)
                                               : archives.push_back(path);
  }
  return archives;
}

LatestRoundFile find_ccr(const std::vector<Path>& paths, const std::string& node, rpki::Time time,
                         const ArchiveLimits& limits, const OnProgress& on_progress) {
  NodeChoice choice(node);
  LatestRoundFile ccr;
  std::set<Path> searched;
  // Before a day's first round, the last one of the day before counts.
  for (unsigned earlier_days = 0; earlier_days < 2 && !ccr.file; ++earlier_days) {
    for (const Path& archive : archives_for(paths, time, earlier_days)) {
      if (is_initstate_name(archive) || !searched.insert(archive).second) continue;
      ArchiveReader reader(archive, limits, on_progress);
      while (const ArchiveMember* member = reader.next()) {
        const std::optional<RoundFile>& round = member->round;
        if (round && choice.takes(round->node) && round->is_ccr() && round->time <= time)
          ccr.consider(*round, reader);
      }
    }
  }
  const std::string& chosen = choice.chosen();
  if (ccr.file) return ccr;
  rpki::reject("the archives have no CCR{}{}; the nodes of their rounds are: {}",
               chosen.empty() ? "" : fmt::format(" of node '{}'", rpki::printable(chosen)),
               time == rpki::Time::max() ? "" : " at or before " + rpki::to_rfc3339(time),
               choice.all());
}

}  // namespace store
