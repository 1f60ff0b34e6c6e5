#include "node/cli/progress.h"
#include "node/commands/commands.h"
#include "node/config/option.h"
#include "node/json.h"
#include "node/monitor/markup.h"
#include "rpki/base/text.h"
#include "store/spool/archive_writer.h"
#include "store/spool/audit.h"
#include "store/spool/compact.h"
#include "store/spool/restore.h"
#include "store/spool/vrp_timeline.h"

namespace node {
namespace {

constexpr std::size_t most_missing_shown = 20;

Options archive_limit_options(store::ArchiveLimits& limits, bool writes_a_tree) {
  Options options;
  options.group("Limits on archives");
  options.size("max-object-size", "The largest object", limits.object_bytes);
  options.size("max-round-file-size", "The largest CCR, log or file of metrics",
               limits.round_file_bytes);
  options.size("max-unpacked-size", "The largest archive, unpacked", limits.total_bytes);
  options.count("max-members", "The most files (tar members) in one archive", limits.members);
  if (writes_a_tree) options.size("max-tree-size", "The most that it may write", limits.tree_bytes);
  return options;
}

/// What each of the commands starts from.
struct SpoolJob {
  explicit SpoolJob(const Arguments& arguments) {
    archive_limit_options(limits, true).read(arguments);
    for (const std::string& name : arguments.all("archives")) archives.emplace_back(name);
  }

  store::ArchiveLimits limits;
  std::vector<store::Path> archives;
  Progress progress;
  store::OnProgress on_progress = [this](const store::Path& file, double fraction) {
    progress.show([&] { return fmt::format("{:3.0f}% {}", fraction * 100, file.string()); });
  };
};

std::string written_size(const store::Path& file) {
  return about_size(std::filesystem::file_size(file));
}

void print_missing(const std::vector<std::string>& missing, std::uint64_t count) {
  for (const std::string& object :
       std::span(missing).first(std::min(missing.size(), most_missing_shown)))
    tell("no archive has {}", object);
  if (count > most_missing_shown) tell("nor {} more", count - most_missing_shown);
}

int spool_initstate(const Arguments& arguments) {
  std::map<std::string, store::Path> trees;
  for (const std::string& pair : arguments.all("trees")) {
    as_usage(pair, [&] {
      const std::size_t equals = pair.find('=');
      rpki::require(equals != std::string::npos, "is not NODE=DIR");
      const std::string node = parse_node_name(pair.substr(0, equals));
      rpki::require(node != "static", "that name is the folder of objects by hash");
      rpki::require(std::filesystem::is_directory(pair.substr(equals + 1)),
                    "there is no such folder");
      rpki::require(trees.emplace(node, pair.substr(equals + 1)).second,
                    "that node is named twice");
    });
  }
  SpoolJob job(arguments);
  const store::Path out = arguments.text("--out");
  const std::uint64_t members =
      store::write_initstate(out, trees, job.limits, [&](std::uint64_t done) {
        job.progress.show([&] { return fmt::format("{} files", done); });
      });
  job.progress.clear();
  fmt::print("{}: {} of {} in {}\n", out.string(), rpki::counted(members, "file"),
             rpki::counted(trees.size(), "node"), written_size(out));
  return 0;
}

int spool_compact(const Arguments& arguments) {
  SpoolJob job(arguments);
  const store::Path out = arguments.text("--out");
  const store::Compaction result = store::compact(out, job.archives, {job.limits, job.on_progress});
  job.progress.clear();
  fmt::print("{}: {} objects and {} files of rounds in {}; {} duplicates left out\n", out.string(),
             result.objects, result.round_files, written_size(out), result.duplicates);
  for (const auto& [file, fault] : result.truncated)
    tell("{}; the files before that point were taken", fault);
  return result.truncated.empty() ? 0 : 1;
}

int spool_restore(const Arguments& arguments) {
  SpoolJob job(arguments);
  const store::Path out = arguments.text("--out");
  const store::Restoration result = store::restore(
      {arguments.text("--node"), arguments.read("--time", parse_moment), job.archives, true}, out,
      {job.limits, job.on_progress});
  job.progress.clear();
  fmt::print("{}: {} files, as of {}\n", out.string(), result.files, result.basis);
  print_missing(result.missing, result.missing.size());
  if (!result.unwritten.empty()) throw store::StoreError(result.unwritten);
  return result.missing.empty() ? 0 : 1;
}

/// The VRPs of one recording round.
struct RecordedVrps {
  store::RoundFile round;
  /// Sorted.
  std::vector<rpki::Vrp> vrps;
};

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

/// Throws BadInput if the round has no payloads.
RecordedVrps vrps_at(SpoolJob& job, const std::string& node, std::optional<rpki::Time> time) {
  store::Record record =
      store::find_record({node, time, job.archives}, {job.limits, job.on_progress});
  job.progress.clear();
  const store::RoundFile round = record.round.value_or(store::RoundFile());
  auto& found = record.ccr.vrps;
  if (!found) rpki::reject("{} has no VRPs: its node did not validate payloads", round.name());
  std::ranges::sort(*found);
  return {round, std::move(*found)};
}

void print_vrps(const RecordedVrps& recorded, bool as_json) {
  const store::RoundFile& round = recorded.round;
  if (as_json) {
    print_json({{"node", round.node}, {"time", to_json(round.time)}}, {{"roas", recorded.vrps}});
    return;
  }
  fmt::print("{}\n", vrp_columns);
  print_csv_rows("", recorded.vrps);
  tell("{} of {}, as of {}", rpki::counted(recorded.vrps.size(), "VRP"),
       rpki::printable(round.node), rpki::to_rfc3339(round.time));
}

void print_vrp_changes(const RecordedVrps& before, const RecordedVrps& after, bool as_json) {
  const std::vector<rpki::Vrp> removed = rpki::vrps_only_in(before.vrps, after.vrps);
  const std::vector<rpki::Vrp> added = rpki::vrps_only_in(after.vrps, before.vrps);
  if (as_json) {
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

void print_timeline(const store::VrpTimeline& timeline, bool as_json) {
  if (!as_json) fmt::print("Time,Change,{},First Seen By,Nodes,ROA\n", vrp_columns);
  Json changes = Json::array();
  for (const store::VrpChange& change : timeline.changes) {
    const char* kind = change.has_come ? "added" : "removed";
    if (!as_json) {
      fmt::print("{},{},AS{},{},{},{},{},{}\n", rpki::to_rfc3339(change.time), kind,
                 change.vrp.origin, change.vrp.prefix.str(), change.vrp.max_length,
                 percent_encoded(change.sightings.front().first), change.sightings.size(),
                 percent_encoded(change.roa));
      continue;
    }
    Json& entry = changes.emplace_back(Json{{"time", to_json(change.time)}, {"change", kind}});
    entry.update(describe_vrp(change.vrp));
    entry["roa"] = null_if_empty(change.roa);
    entry["seen"] = list_of(change.sightings, [](const auto& seen) {
      return Json{{"node", seen.first}, {"time", to_json(seen.second)}};
    });
  }
  if (as_json) fmt::print("{}", to_text({{"changes", changes}}));
  for (const auto& [node, span] : timeline.spans)
    tell("read the rounds of {} from {} to {}", rpki::printable(node), rpki::to_rfc3339(span.first),
         rpki::to_rfc3339(span.second));
}

int spool_payloads(const Arguments& arguments) {
  SpoolJob job(arguments);
  const auto time = arguments.read("--time", parse_moment);
  const auto since = arguments.read("--since", parse_moment);
  if (time && since > time) throw UsageError("--since must not be later than --time");
  const bool as_json = arguments.is_on("--json");
  const RecordedVrps after = vrps_at(job, arguments.text("--node"), time);
  if (since) {
    print_vrp_changes(vrps_at(job, after.round.node, since), after, as_json);
  } else {
    print_vrps(after, as_json);
  }
  return 0;
}

int spool_history(const Arguments& arguments) {
  SpoolJob job(arguments);
  const std::string subject(rpki::trim(arguments.text("subject")));
  const auto prefix = as_usage("", [&] { return rpki::Prefix::parse(subject); });
  const auto origin = rpki::parse_as_number(subject);
  if (!prefix && !origin)
    throw UsageError("a prefix or an AS number comes first, and '{}' is neither",
                     rpki::printable(subject));
  const store::TimelineQuery query{
      [&](const rpki::Vrp& vrp) {
        return prefix ? vrp.prefix.covers(*prefix) || prefix->covers(vrp.prefix)
                      : vrp.origin == origin;
      },
      arguments.read("--since", parse_moment).value_or(rpki::Time::min()),
      arguments.read("--time", parse_moment).value_or(rpki::Time::max()), job.archives};
  if (query.since > query.until) throw UsageError("--since must not be later than --time");
  const store::VrpTimeline timeline = store::read_timeline(query, {job.limits, job.on_progress});
  job.progress.clear();
  rpki::require(
      !timeline.spans.empty(),
      "the archives have no round with VRPs; a node records them only if it validates payloads");
  print_timeline(timeline, arguments.is_on("--json"));
  return 0;
}

int spool_list(const Arguments& arguments) {
  const SpoolJob job(arguments);
  const bool is_long = arguments.is_on("--long");
  for (const store::Path& archive : job.archives) {
    store::ArchiveReader reader(archive, {job.limits});
    while (const store::ArchiveMember* member = reader.next()) {
      if (is_long) fmt::print("{} {:>9} ", rpki::to_rfc3339(member->modified), member->size);
      fmt::print("{}\n", rpki::printable(member->name, member->name.size()));
      if (std::ferror(stdout) != 0) return 1;
    }
  }
  return 0;
}

bool verify_together(const std::vector<store::Path>& archives, const std::string& heading,
                     bool wants_complete, SpoolJob& job) {
  const store::Audit audit = store::audit(archives, {job.limits, job.on_progress});
  job.progress.clear();
  for (const std::string& fault : audit.faults) tell("{}", fault);
  // Without the day's initstate, most of what a CCR refers to is rightly elsewhere.
  const bool must_be_complete = audit.has_initstate || wants_complete;
  print_missing(audit.missing, audit.missing_count);
  if (!audit.missing.empty() && !must_be_complete)
    tell("the day's initstate may have them; name it too, to check");
  const bool is_sound = audit.faults.empty() && (audit.missing.empty() || !must_be_complete);
  fmt::print("{}{}: {}, {}, {}\n", heading, is_sound ? "sound" : "faulty",
             rpki::counted(audit.members, "member"),
             rpki::counted(audit.objects, "distinct object"), rpki::counted(audit.ccrs, "CCR"));
  return is_sound;
}

/// Each day of a folder is checked alone, since it must restore without the others.
int spool_verify(const Arguments& arguments) {
  SpoolJob job(arguments);
  std::map<std::string, std::vector<store::Path>> by_heading;
  for (const store::Path& path : job.archives) {
    if (std::error_code error; !std::filesystem::is_directory(path, error)) {
      by_heading[""].push_back(path);
      continue;
    }
    for (const auto& [day, archives] : store::days_in(path)) {
      by_heading[fmt::format("{}, {}: ", path.string(), rpki::to_rfc3339(day).substr(0, 10))]
          .assign(archives.begin(), archives.end());
    }
  }
  bool is_sound = true;
  for (const auto& [heading, archives] : by_heading)
    is_sound = verify_together(archives, heading, arguments.is_on("--complete"), job) && is_sound;
  return is_sound ? 0 : 1;
}

}  // namespace

std::vector<Command> spool_commands() {
  const Flag out_file = required("--out", "FILE", "The .tar.zst to write");
  const Flag archives = one_or_more("archives", "ARCHIVE", "Tar archives, plain or zstd");
  Flag archives_or_folder = archives;
  archives_or_folder.help = "Tar archives, plain or zstd, or a --spool folder";
  const Flag node{.name = "--node",
                  .value = "NAME",
                  .help = "The node whose record to read; needed if the archives have several"};
  const Flag time{.name = "--time",
                  .value = "TIME",
                  .help = "Use the last record made by this time; default the latest"};
  std::vector<Command> commands{
      {"spool initstate",
       "Pack copies of the RPKI into an initstate: the archive of how a day began",
       {out_file, one_or_more("trees", "NODE=DIR", "Each node's host/module/path tree")},
       {"erikmesh spool initstate --out 20260301-initstate.tar.zst ams=trees/ams "
        "syd=trees/syd"},
       spool_initstate},
      {"spool compact",
       "Merge the hourly archives of any number of nodes into one for the day",
       {out_file, archives},
       {"erikmesh spool compact --out 20260301-rpkispool.tar.zst */20260301T*.tar"},
       spool_compact},
      {"spool restore",
       "Write out the files that a node served at some time",
       {node, time, required("--out", "DIR", "A new folder"), archives_or_folder},
       {"erikmesh spool restore --out latest /var/lib/erikmesh/spool",
        "erikmesh spool restore --node ams --time 2026-03-01T12:00:00Z --out noon "
        "20260301-*.tar.zst"},
       spool_restore},
      {"spool payloads",
       "Print the VRPs that a node had at some time, or how they changed, as CSV",
       {node,
        time,
        {.name = "--since", .value = "TIME", .help = "Print only the changes since then"},
        json_flag(),
        archives_or_folder},
       {"erikmesh spool payloads --time 2026-03-01T12:00:00Z /var/lib/erikmesh/spool",
        "erikmesh spool payloads --node ams --since 2026-03-01T09:00:00Z --json "
        "20260301-rpkispool.tar.zst"},
       spool_payloads},
      {"spool history",
       "List each time that a prefix's or an AS's VRPs came or went, as CSV",
       {{.name = "--since", .value = "TIME", .help = "Leave out earlier changes"},
        {.name = "--time", .value = "TIME", .help = "Leave out later changes"},
        json_flag(),
        required("subject", "PREFIX-OR-AS",
                 "An origin AS, or a prefix with all that cover it or lie within it"),
        archives_or_folder},
       {"erikmesh spool history 192.0.2.0/24 /var/lib/erikmesh/spool",
        "erikmesh spool history --since 2026-03-01T00:00:00Z AS64496 ams/spool nyc/spool"},
       spool_history},
      {"spool list",
       "List the files in an archive",
       {{.name = "--long", .help = "With times and sizes"}, archives},
       {"erikmesh spool list 20260301-rpkispool.tar.zst"},
       spool_list},
      {"spool verify",
       "Check that archives are undamaged, and lack no object",
       {{.name = "--complete", .help = "Fail for a missing object even if no initstate is named"},
        archives_or_folder},
       {"erikmesh spool verify 20260301-initstate.tar.zst 20260301-rpkispool.tar.zst",
        "erikmesh spool verify /var/lib/erikmesh/spool"},
       spool_verify}};
  store::ArchiveLimits defaults;
  for (Command& command : commands) {
    const Options limits = archive_limit_options(defaults, command.name == "spool restore");
    std::ranges::move(limits.flags(), std::back_inserter(command.flags));
  }
  return commands;
}

}  // namespace node
