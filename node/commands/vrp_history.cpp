#include "node/commands/vrp_history.h"

#include "node/commands/commands.h"
#include "node/json.h"
#include "node/monitor/markup.h"
#include "rpki/base/text.h"

namespace node {
namespace {

/// The first columns of rpki-client's CSV.
constexpr std::string_view vrp_columns = "ASN,IP Prefix,Max Length";

void print_csv_rows(std::string_view start, const std::vector<rpki::Vrp>& vrps) {
  for (const rpki::Vrp& vrp : vrps)
    fmt::print("{}AS{},{},{}\n", start, vrp.origin, vrp.prefix.str(), vrp.max_length);
}

/// One entry at a time, since a document of all would take a gigabyte of memory.
void print_json(const Json& metadata,
                const std::vector<std::pair<const char*, std::span<const rpki::Vrp>>>& lists) {
  fmt::print("{{\"metadata\":{}", rpki::trim(to_text(metadata, -1)));
  for (const auto& [name, vrps] : lists) {
    fmt::print(",\n\"{}\":[", name);
    for (const rpki::Vrp& vrp : vrps)
      fmt::print("{}\n{}", &vrp == vrps.data() ? "" : ",", describe_vrp(vrp).dump());
    fmt::print("\n]");
  }
  fmt::print("}}\n");
}

}  // namespace

RecordedVrps::RecordedVrps(store::Record record)
    : round(record.round.value_or(store::RoundFile())) {
  auto& found = record.ccr.vrps;
  if (!found) rpki::reject("{} has no VRPs: its node did not validate payloads", round.name());
  std::ranges::sort(*found);
  vrps = std::move(*found);
}

void print_vrps(const RecordedVrps& recorded, VrpFormat format) {
  const store::RoundFile& round = recorded.round;
  if (format == VrpFormat::json) {
    print_json({{"node", round.node}, {"time", to_json(round.time)}}, {{"roas", recorded.vrps}});
    return;
  }
  fmt::print("{}\n", vrp_columns);
  print_csv_rows("", recorded.vrps);
  tell("{} of {}, as of {}", rpki::counted(recorded.vrps.size(), "VRP"),
       rpki::printable(round.node), rpki::to_rfc3339(round.time));
}

void print_vrp_changes(const RecordedVrps& before, const RecordedVrps& after, VrpFormat format) {
  const std::vector<rpki::Vrp> removed = rpki::vrps_only_in(before.vrps, after.vrps);
  const std::vector<rpki::Vrp> added = rpki::vrps_only_in(after.vrps, before.vrps);
  if (format == VrpFormat::json) {
    print_json({{"node", after.round.node},
                {"since", to_json(before.round.time)},
                {"time", to_json(after.round.time)}},
               {{"removed", removed}, {"added", added}});
    return;
  }
  fmt::print("Change,{}\n", vrp_columns);
  print_csv_rows("removed,", removed);
  print_csv_rows("added,", added);
  tell("{} removed and {} added between the rounds of {} at {} and {}",
       rpki::counted(removed.size(), "VRP"), added.size(), rpki::printable(after.round.node),
       rpki::to_rfc3339(before.round.time), rpki::to_rfc3339(after.round.time));
}

void print_timeline(const store::VrpTimeline& timeline, VrpFormat format) {
  if (format == VrpFormat::csv) fmt::print("Time,Change,{},First Seen By,Nodes,ROA\n", vrp_columns);
  Json changes = Json::array();
  for (const store::VrpChange& change : timeline.changes) {
    const char* kind = change.has_come ? "added" : "removed";
    if (format == VrpFormat::csv) {
      fmt::print("{},{},AS{},{},{},{},{},{}\n", rpki::to_rfc3339(change.time), kind,
                 change.vrp.origin, change.vrp.prefix.str(), change.vrp.max_length,
                 percent_encoded(change.sightings.front().first), change.sightings.size(),
                 percent_encoded(change.roa));
      continue;
    }
    Json& entry = changes.emplace_back(Json{{"time", to_json(change.time)}, {"change", kind}});
    entry.update(describe_vrp(change.vrp));
    entry["roa"] = change.roa.empty() ? Json() : Json(change.roa);
    entry["seen"] = list_of(change.sightings, [](const auto& seen) {
      return Json{{"node", seen.first}, {"time", to_json(seen.second)}};
    });
  }
  if (format == VrpFormat::json) fmt::print("{}", to_text({{"changes", changes}}));
  for (const auto& [node, span] : timeline.spans)
    tell("read the rounds of {} from {} to {}", rpki::printable(node), rpki::to_rfc3339(span.first),
         rpki::to_rfc3339(span.second));
}

}  // namespace node
