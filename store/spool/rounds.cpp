#include "store/spool/rounds.h"

#include <fmt/format.h>

#include "rpki/base/text.h"

namespace store {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t most_nodes_named = 20;
constexpr std::chrono::seconds least_cover = 2h;
/// If a day's first round is later, its initstate does not show how the day began.
constexpr std::chrono::seconds latest_first_round = 15min;

bool is_archive_name(std::string_view name) {
  return name.ends_with(".tar") || name.ends_with(".tar.zst");
}

std::string date_of(rpki::Time time) {
  return rpki::to_rfc3339(time).substr(0, 10);
}

/// Looks through more and more archives for the last record by one time.
class RecordSearch {
 public:
  RecordSearch(const RecordQuery& query, rpki::Time time, const ArchiveOptions& options)
      : query_(query), time_(time), options_(options) {
    record_.node = query.node;
  }

  /// Reads the named archives, and of each folder the last day by then, or the one before that.
  void read(std::ptrdiff_t days_back) {
    std::vector<Path> more;
    for (const Path& path : query_.archives) {
      if (std::error_code error; !std::filesystem::is_directory(path, error)) {
        if (days_back == 0) more.push_back(path);
        continue;
      }
      const SpoolDays days = days_in(path);
      const auto day = std::ranges::next(days.lower_bound(time_), days_back, days.end());
      if (day != days.end()) more.insert(more.end(), day->second.begin(), day->second.end());
      folders_.insert(fmt::format("; {} has days from {} to {}", path.string(),
                                  date_of(days.rbegin()->first), date_of(days.begin()->first)));
    }
    record_.archives.insert(record_.archives.end(), more.begin(), more.end());
    std::erase_if(more, [&](const Path& path) {
      return !query_.takes_initstate && path.native().ends_with("-initstate.tar.zst");
    });
    for_each_member(more, options_, std::bind_front(&RecordSearch::take, this));
    if (query_.node.empty() && nodes_.size() > 1)
      rpki::reject("the archives are of several nodes; choose one with --node: {}",
                   fmt::join(nodes_, ", "));
  }

  std::optional<Record> result() {
    const auto first = rounds_.lower_bound(initstate_day_.value_or(rpki::Time::max()));
    const bool has_begun_late = initstate_day_ && first != rounds_.end() &&
                                *first < *initstate_day_ + 24h &&
                                *first > *initstate_day_ + latest_first_round;
    if (record_.round && (initstate_day_ <= record_.round->time || has_begun_late)) {
      if (!covers(record_.round->time)) return std::nullopt;
      record_.ccr = rpki::naming(record_.round->name(), [&] {
        return rpki::decode_ccr(
            gunzip(ccr_, std::min(options_.round_file_bytes, options_.total_bytes)));
      });
      record_.layout = std::move(layouts_[record_.round->time]);
      return std::move(record_);
    }
    if (record_.initstate.empty() || has_begun_late || (initstate_day_ && !covers(*initstate_day_)))
      return std::nullopt;
    record_.round.reset();
    return std::move(record_);
  }

  [[noreturn]] void refuse() const {
    std::string spans;
    const std::chrono::seconds longest_pause = cover();
    for (auto round = rounds_.begin(); round != rounds_.end(); ++round) {
      spans +=
          (spans.empty() ? "; its rounds are from " : ", and from ") + rpki::to_rfc3339(*round);
      while (std::next(round) != rounds_.end() && *std::next(round) - *round <= longest_pause)
        ++round;
      spans += " to " + rpki::to_rfc3339(*round);
    }
    if (initstate_day_) spans += "; it has an initstate of " + date_of(*initstate_day_);
    if (spans.empty())
      spans = fmt::format("; their nodes are: {}",
                          nodes_.empty() ? "none" : fmt::to_string(fmt::join(nodes_, ", ")));
    rpki::reject(
        "the archives have no {}{}{}{}{}", query_.takes_initstate ? "CCR or initstate" : "CCR",
        record_.node.empty() ? "" : fmt::format(" of node '{}'", rpki::printable(record_.node)),
        query_.time ? " that covers " + rpki::to_rfc3339(time_) : "", spans,
        fmt::join(folders_, ""));
  }

 private:
  void take(const ArchiveMember& member, ArchiveReader& reader) {
    if (member.static_hash || (!member.round && !query_.takes_initstate)) return;
    const std::string node = member.round ? member.round->node : NodeFile::parse(member.name).node;
    if (node.empty()) return;
    if (nodes_.size() < most_nodes_named) nodes_.insert(rpki::printable(node));
    if (record_.node.empty()) record_.node = node;
    if (node != record_.node) return;
    if (member.round) {
      take_round_file(*member.round, reader);
    } else if (const auto day = day_in_name(reader.path().filename().string());
               day <= time_ &&
               std::tie(day, reader.path()) > std::tie(initstate_day_, record_.initstate)) {
      initstate_day_ = day;
      record_.initstate = reader.path();
    }
  }

  /// After the clock has gone back, two rounds may have one time. The one that was written later
  /// counts.
  void take_round_file(const RoundFile& file, ArchiveReader& reader) {
    if (file.is_ccr()) rounds_.insert(file.time);
    if (file.time > time_ || (record_.round && file.time < record_.round->time)) return;
    if (file.is_ccr()) {
      record_.round = file;
      ccr_ = reader.content();
    } else if (file.extension == "log") {
      layouts_[file.time] = layout_in_log(rpki::as_text(reader.content()));
      // The last may be of a round that was never finished.
      if (layouts_.size() > 2) layouts_.erase(layouts_.begin());
    }
  }

  std::chrono::seconds cover() const {
    std::vector<std::chrono::seconds> gaps;
    for (auto round = rounds_.begin(); round != rounds_.end() && std::next(round) != rounds_.end();
         ++round)
      gaps.push_back(*std::next(round) - *round);
    std::ranges::sort(gaps);
    return gaps.empty() ? least_cover : std::max(least_cover, 2 * gaps[(gaps.size() - 1) / 2]);
  }

  /// Whatever the interval, each day begins with a round.
  bool covers(rpki::Time made) const {
    const rpki::Time next_day = std::chrono::floor<std::chrono::days>(made) + 24h;
    return !query_.time || time_ <= std::min(made + cover(), next_day + least_cover);
  }

  const RecordQuery& query_;
  rpki::Time time_;
  const ArchiveOptions& options_;
  Record record_;
  rpki::Bytes ccr_;
  std::map<rpki::Time, RoundLayout> layouts_;
  /// If its name says.
  std::optional<rpki::Time> initstate_day_;
  std::set<rpki::Time> rounds_;
  std::set<std::string> nodes_;
  std::set<std::string> folders_;
};

}  // namespace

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

void for_each_member(const std::vector<Path>& archives, const ArchiveOptions& options,
                     const std::function<void(const ArchiveMember&, ArchiveReader&)>& visit) {
  for (const Path& path : archives) {
    try {
      ArchiveReader reader(path, options);
      while (const ArchiveMember* member = reader.next()) visit(*member, reader);
    } catch (const Truncated&) {
      if (!is_hourly(path)) throw;
    }
  }
}

Record find_record(const RecordQuery& query, const ArchiveOptions& options) {
  // The recorder's clock may be a little ahead of this one.
  rpki::Time time = query.time.value_or(rpki::from_unix(std::time(nullptr)) + 1min);
  for (;;) {
    RecordSearch search(query, time, options);
    for (const std::ptrdiff_t days_back : {0, 1}) {
      search.read(days_back);
      if (auto record = search.result()) return std::move(*record);
    }
    if (query.time || time == rpki::Time::max()) search.refuse();
    time = rpki::Time::max();
  }
}

}  // namespace store
