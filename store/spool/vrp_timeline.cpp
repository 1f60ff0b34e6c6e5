#include "store/spool/vrp_timeline.h"

namespace store {
namespace {

/// The sought VRPs in one round.
struct RoundVrps {
  /// Empty if it has no CCR with payloads.
  std::optional<std::set<rpki::Vrp>> held;
  std::vector<LoggedVrp> logged;
};
using RoundsOfNode = std::map<rpki::Time, RoundVrps>;

struct Sighting {
  LoggedVrp change;
  std::string node;
  /// The node's round before, by which it had not seen the change.
  rpki::Time unseen_at;
};

/// Of a folder, the days from the one before `since`, which has the state then, to the one after
/// `until`.
std::vector<Path> archives_for(const TimelineQuery& query) {
  constexpr std::chrono::days day{1};
  std::vector<Path> archives;
  for (const Path& path : query.archives) {
    if (std::error_code error; !std::filesystem::is_directory(path, error)) {
      archives.push_back(path);
      continue;
    }
    for (const auto& [start, of_day] : days_in(path)) {
      if (start - day <= query.until) archives.insert(archives.end(), of_day.begin(), of_day.end());
      if (start + day <= query.since) break;
    }
  }
  std::erase_if(archives,
                [](const Path& path) { return path.native().ends_with("-initstate.tar.zst"); });
  return archives;
}

void read_round_file(const RoundFile& file, ArchiveReader& reader, const TimelineQuery& query,
                     RoundVrps& round) {
  if (file.extension == "log") {
    std::ranges::copy_if(vrps_in_log(rpki::as_text(reader.content())),
                         std::back_inserter(round.logged), query.is_sought, &LoggedVrp::vrp);
  } else if (const auto all =
                 file.is_ccr() ? rpki::decode_ccr(reader.gunzipped()).vrps : std::nullopt) {
    std::set<rpki::Vrp>& held = round.held.emplace();
    std::ranges::copy_if(*all, std::inserter(held, held.end()), query.is_sought);
  }
}

void add_sightings(const std::string& node, const RoundsOfNode& rounds,
                   std::vector<Sighting>& sightings) {
  std::map<rpki::Vrp, bool> is_held;
  std::optional<rpki::Time> last_round;
  const auto see = [&](const LoggedVrp& change) {
    // Before the first round's CCR, nothing is known but what its log says.
    const bool was_held =
        is_held.try_emplace(change.vrp, !last_round && !change.has_come).first->second;
    is_held[change.vrp] = change.has_come;
    if (was_held != change.has_come)
      sightings.push_back({change, node, last_round.value_or(change.time)});
  };
  for (const auto& [time, round] : rounds) {
    std::ranges::for_each(round.logged, see);
    if (!round.held) continue;
    for (const rpki::Vrp& vrp : *round.held) is_held.try_emplace(vrp, !last_round);
    for (const auto& [vrp, was_held] : is_held) see({time, round.held->contains(vrp), vrp});
    last_round = time;
  }
}

/// A sighting belongs to an earlier change if that is still the latest, or came after the node last
/// looked.
std::vector<VrpChange> merge_sightings(std::vector<Sighting> sightings) {
  std::ranges::stable_sort(sightings, {},
                           [](const Sighting& sighting) { return sighting.change.time; });
  std::vector<VrpChange> changes;
  std::map<rpki::Vrp, std::vector<std::size_t>> by_vrp;
  for (const Sighting& sighting : sightings) {
    std::vector<std::size_t>& earlier = by_vrp[sighting.change.vrp];
    const auto same = std::ranges::find_if(earlier, [&](std::size_t index) {
      const VrpChange& known = changes[index];
      return known.has_come == sighting.change.has_come &&
             (index == earlier.back() || known.time >= sighting.unseen_at) &&
             std::ranges::count(known.sightings, sighting.node,
                                [](const auto& seen) { return seen.first; }) == 0;
    });
    const std::size_t index = same != earlier.end() ? *same : earlier.emplace_back(changes.size());
    if (index == changes.size()) changes.push_back({sighting.change});
    changes[index].sightings.emplace_back(sighting.node, sighting.change.time);
    if (changes[index].roa.empty()) changes[index].roa = sighting.change.roa;
  }
  return changes;
}

}  // namespace

VrpTimeline read_timeline(const TimelineQuery& query, const ArchiveOptions& options) {
  std::map<std::string, RoundsOfNode> nodes;
  std::set<std::string> names_read;
  for_each_member(archives_for(query), options,
                  [&](const ArchiveMember& member, ArchiveReader& reader) {
                    if (!member.round || !names_read.insert(member.name).second) return;
                    rpki::naming(member.name, [&] {
                      read_round_file(*member.round, reader, query,
                                      nodes[member.round->node][member.round->time]);
                    });
                  });
  VrpTimeline timeline;
  std::vector<Sighting> sightings;
  for (const auto& [node, rounds] : nodes) {
    add_sightings(node, rounds, sightings);
    for (const auto& [time, round] : rounds) {
      if (round.held) timeline.spans.try_emplace(node, time, time).first->second.second = time;
    }
  }
  timeline.changes = merge_sightings(std::move(sightings));
  std::erase_if(timeline.changes, [&](const VrpChange& change) {
    return change.time < query.since || change.time > query.until;
  });
  return timeline;
}

}  // namespace store
