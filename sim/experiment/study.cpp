#include "sim/experiment/study.h"

#include <utility>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "rpki/base/text.h"
#include "sim/experiment/scenario.h"

namespace sim {
namespace {

// Settings that the rest of a scenario leaves without effect.

/// By key, why each has none.
std::map<std::string, std::string> idle_settings(const Scenario& scenario, Mode mode) {
  std::map<std::string, std::string> idle;
  const auto unless = [&](bool applies, const std::vector<std::string>& keys, const char* reason) {
    if (applies) return;
    for (const std::string& key : keys) idle.emplace(key, reason);
  };
  unless(mode == Mode::simulated, {"announcements", "patches", "dictionaries", "compression"},
         "real nodes always announce and compress; turn that off in `run`");
  unless(mode == Mode::simulated,
         {"rrdp-share", "max-withdrawal-delay", "step-time", "shared-checks",
          "retransmission-timeout", "light-validators", "hostile-moves"},
         "it works in `run` only");

  std::vector<std::string> events{"burst-size", "stage-time"};
  for (const auto& [name, weight] : churn_events) events.emplace_back(name);
  const char* const replayed = "a replay takes the RPKI and its churn from the archives";
  unless(scenario.replay.empty(),
         {"cas", "objects", "fqdns", "real-shape", "manifest-age", "manifest-lifetime", "ee-keys",
          "churn", "hostile-moves"},
         replayed);
  unless(scenario.replay.empty(), events, replayed);
  unless(!scenario.replay.empty(), {"replay-node", "tal"}, "it is for a replay");
  unless(scenario.churn > 0, events, "churn is 0");
  unless(scenario.mix.burst > 0, {"burst-size"}, "burst is 0");

  unless(scenario.uses_rrdp(),
         {"repository-delay", "split-updates", "session-resets", "split-time", "delta-interval",
          "deltas-kept"},
         "nothing uses RRDP; set rrdp-share, or add a validator with that protocol");
  unless(scenario.split_updates > 0, {"split-time"}, "split-updates is 0");
  unless(scenario.topology == Topology::gossip, {"announcements"},
         "only members that gossip announce their changes");
  unless(scenario.dictionaries, {"patches"}, "without dictionaries there are no patches either");
  unless(!scenario.sites.empty(), {"local-rtt"}, "without sites, no two nodes share one");
  const auto every_pair_has = [&](const auto& has_own) {
    std::set<std::set<std::string>> pairs;
    for (const SiteLink& entry : scenario.site_links) {
      if (has_own(entry.link)) pairs.emplace(entry.between.begin(), entry.between.end());
    }
    const std::size_t sites = scenario.sites.size();
    return sites > 0 && pairs.size() == sites * (sites - 1) / 2 && !scenario.uses_rrdp();
  };
  const char* const overridden = "no two sites are left without a [[link]] that sets its own";
  unless(!every_pair_has([](const LinkSpec& link) { return link.rtt >= 0s; }), {"rtt"}, overridden);
  unless(!every_pair_has([](const LinkSpec& link) { return link.loss >= 0; }), {"loss"},
         overridden);
  unless(scenario.member_churn > 0, {"joins", "leaves", "crashes", "downtime"},
         "member-churn is 0");
  unless(scenario.plain_validators.count > 0,
         {"validator-interval", "validator-relays", "validator-protocol", "light-validators"},
         "validators is 0, and a [[validator]] table has keys of its own");
  unless(scenario.plain_validators.protocol != SyncProtocol::rrdp &&
             scenario.plain_validators.protocol != SyncProtocol::rsync,
         {"validator-relays"}, "with that protocol they ask no relay");
  unless(!scenario.partition_counts.empty(), {"partition-interval"}, "partition-counts is empty");
  return idle;
}

using node::Options;
using node::UsageError;

constexpr std::uint64_t most_runs = 100'000;

Options study_options(Study& study) {
  Options options = scenario_options(study.base);
  options.group("Sweeps");
  options.count("seeds", "Runs of each variation, with seeds counting up", study.seeds);
  return options;
}

void add_sweep(std::vector<Sweep>& sweeps, const node::TomlEntry& entry) {
  Scenario scratch;
  const Options options = scenario_options(scratch);
  if (!entry.tables.empty() || options.find("validator-" + entry.key) != nullptr) {
    throw UsageError(entry.where +
                     ": a table's keys cannot be varied; in place of [[validator]], use plain "
                     "keys such as validators and validator-relays");
  }
  if (entry.values.empty()) throw UsageError(entry.where + ": give a list of values");
  for (const std::string& value : entry.values)
    options.read(node::TomlEntry{entry.key, entry.where, {value}}, "");
  std::erase_if(sweeps, [&](const Sweep& sweep) { return sweep.key == entry.key; });
  sweeps.push_back({entry.key, entry.values, entry.where});
}

void read_sweeps(std::vector<Sweep>& sweeps, const node::TomlEntry& entry, const Options& options) {
  for (const node::TomlTable& table : entry.tables) {
    for (const node::TomlEntry& swept : table.entries) {
      const node::Option* option = options.find(swept.key);
      if (option != nullptr && (!swept.is_array || swept.key == "sites")) {
        throw UsageError(fmt::format(
            "{}: stands below [{}], so it is read as a setting to vary; move it above the first "
            "table{}",
            swept.where, entry.key, swept.is_array ? "" : ", or give a list of values"));
      }
      add_sweep(sweeps, swept);
    }
  }
}

void read_study_file(Study& study, const store::Path& file) {
  const Options options = study_options(study);
  for (const node::TomlEntry& entry : node::read_toml(file).entries) {
    if ((entry.key == "sweep" || entry.key == "grid") && entry.values.empty()) {
      read_sweeps(entry.key == "grid" ? study.grid : study.sweeps, entry, options);
    } else {
      read_scenario_entry(study.base, entry, options, file.parent_path());
    }
  }
}

void read_sweep_flag(std::vector<Sweep>& sweeps, const node::Arguments& arguments,
                     const std::string& flag) {
  for (const std::string& text : arguments.all(flag)) {
    const std::size_t equals = text.find('=');
    if (equals == std::string::npos)
      throw UsageError(fmt::format("{}: '{}' is not KEY=A,B,C", flag, text));
    const std::string key = text.substr(0, equals);
    const auto values = rpki::split(std::string_view(text).substr(equals + 1), ',');
    add_sweep(sweeps, {key, fmt::format("{} {}", flag, key), {values.begin(), values.end()}});
  }
}

/// One variant for each of `from` and each value.
std::vector<Variant> varied(const std::vector<Variant>& from, const Sweep& sweep) {
  std::vector<Variant> variants;
  for (const Variant& original : from) {
    for (const std::string& value : sweep.values) {
      Variant& variant = variants.emplace_back(original);
      scenario_options(variant.scenario).read(node::TomlEntry{sweep.key, sweep.where, {value}}, "");
      variant.changes.emplace_back(sweep.key, value);
    }
  }
  return variants;
}

/// A key at its default is let be, so that a list of all settings reads back.
void refuse_idle_settings(std::vector<Variant> variants, Mode mode) {
  Scenario defaults;
  const Options unset = scenario_options(defaults);
  std::map<std::string, std::string> complaints;
  std::set<std::string> effective;
  for (Variant& variant : variants) {
    const auto idle = idle_settings(variant.scenario, mode);
    const Options options = scenario_options(variant.scenario);
    for (const node::Option& option : options.all()) {
      if (option.get() == unset.find(option.name)->get()) continue;
      if (!idle.contains(option.name)) {
        effective.insert(option.name);
        continue;
      }
      complaints[option.name] =
          fmt::format("{}: would have no effect: {}", variant.scenario.where.of(option.name),
                      idle.at(option.name));
    }
  }
  for (const auto& [key, complaint] : complaints) {
    if (!effective.contains(key)) throw UsageError(complaint);
  }
}

}  // namespace

std::vector<Variant> Study::variants(Mode mode) const {
  auto runs = static_cast<double>(seeds);
  for (const Sweep& sweep : grid) runs *= static_cast<double>(sweep.values.size());
  if (runs > most_runs)
    throw UsageError(fmt::format("seeds and grid: a study may have at most {} runs", most_runs));
  const std::vector<Variant> alone{{base, {}}};
  std::vector<Variant> all;
  if (sweeps.empty() && grid.empty()) all = alone;
  for (const Sweep& sweep : sweeps)
    std::ranges::move(varied(alone, sweep), std::back_inserter(all));
  if (!grid.empty())
    std::ranges::move(varied(varied(alone, grid.at(0)), grid.at(1)), std::back_inserter(all));
  // On copies, so that a wrong variant is refused before any run starts.
  for (const Variant& variant : all) Scenario(variant.scenario).complete();
  refuse_idle_settings(all, mode);
  return all;
}

std::string to_toml(Study study) {
  std::string text = study_options(study).to_toml() + tables_to_toml(study.base);
  for (const auto& [table, sweeps] :
       {std::pair("sweep", study.sweeps), std::pair("grid", study.grid)}) {
    if (!sweeps.empty()) text += fmt::format("\n[{}]\n", table);
    for (Sweep sweep : sweeps) {
      std::ranges::transform(sweep.values, sweep.values.begin(), node::toml_string);
      text += fmt::format("{} = [{}]\n", sweep.key, fmt::join(sweep.values, ", "));
    }
  }
  return text;
}

std::vector<node::Flag> study_flags() {
  Study defaults;
  std::vector<node::Flag> flags = study_options(defaults).flags();
  for (const auto& [name, help] :
       {std::pair("--sweep", "Run once for each value of a setting"),
        std::pair("--grid", "Give it twice, to run each pair of two settings' values")}) {
    flags.push_back(
        {.name = name, .value = "KEY=A,B,C", .help = help, .repeats = true, .group = "Sweeps"});
  }
  flags.insert(flags.begin(),
               {.name = "scenario",
                .value = "SCENARIO.toml",
                .help = "A TOML file with these flags as its keys; flags override it"});
  return flags;
}

Study load_study(const node::Arguments& arguments) {
  Study study;
  if (arguments.has("scenario")) read_study_file(study, arguments.text("scenario"));
  study_options(study).read(arguments);
  // A flag pins a setting that the file varies.
  const auto is_pinned = [&](const Sweep& sweep) { return arguments.has("--" + sweep.key); };
  std::erase_if(study.sweeps, is_pinned);
  if (std::erase_if(study.grid, is_pinned) > 0)
    std::ranges::move(std::exchange(study.grid, {}), std::back_inserter(study.sweeps));
  read_sweep_flag(study.sweeps, arguments, "--sweep");
  read_sweep_flag(study.grid, arguments, "--grid");
  if (!study.grid.empty() && study.grid.size() != 2)
    throw UsageError(study.grid.back().where + ": a grid takes exactly two settings");
  return study;
}

}  // namespace sim
