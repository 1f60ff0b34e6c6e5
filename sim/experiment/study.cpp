#include "sim/experiment/study.h"

#include "rpki/base/text.h"

namespace sim {
namespace {

using node::Options;
using node::UsageError;

void add_sweep(Study& study, const node::TomlEntry& entry) {
  Scenario scratch = study.base;
  const Options options = scenario_options(scratch);
  if (entry.values.empty()) throw UsageError(entry.where + ": give a list of values");
  for (const std::string& value : entry.values)
    options.read(node::TomlEntry{entry.key, entry.where, {value}}, "");
  std::erase_if(study.sweeps, [&](const Sweep& sweep) { return sweep.key == entry.key; });
  study.sweeps.push_back({entry.key, entry.values});
}

Options study_options(Study& study) {
  Options options = scenario_options(study.base);
  options.group("Sweeps");
  options.count("seeds", "Runs of each variation, with seeds counting up", study.seeds);
  return options;
}

void read_study_file(Study& study, const store::Path& file) {
  const Options options = study_options(study);
  for (const node::TomlEntry& entry : node::read_toml(file).entries) {
    if (entry.key == "sweep" && entry.values.empty()) {
      for (const node::TomlTable& table : entry.tables) {
        for (const node::TomlEntry& swept : table.entries) add_sweep(study, swept);
      }
    } else {
      read_scenario_entry(study.base, entry, options, file.parent_path());
    }
  }
}

}  // namespace

Scenario Study::variant(const Sweep& sweep, const std::string& value) const {
  Scenario scenario = base;
  scenario_options(scenario).read(node::TomlEntry{sweep.key, "sweep: " + sweep.key, {value}}, "");
  return scenario;
}

std::vector<node::Flag> study_flags() {
  Study defaults;
  std::vector<node::Flag> flags = study_options(defaults).flags();
  flags.push_back({.name = "--sweep",
                   .value = "KEY=A,B,C",
                   .help = "Run once for each value of a setting",
                   .repeats = true,
                   .group = "Sweeps"});
  flags.insert(flags.begin(), {.name = "scenario",
                               .value = "SCENARIO.toml",
                               .help = "A file whose keys are these flags; flags win"});
  return flags;
}

Study load_study(const node::Arguments& arguments) {
  Study study;
  if (arguments.has("scenario")) read_study_file(study, arguments.text("scenario"));
  study_options(study).read(arguments);
  // A flag pins a setting that the file sweeps.
  std::erase_if(study.sweeps, [&](const Sweep& sweep) { return arguments.has("--" + sweep.key); });
  std::erase_if(study.base.given_at,
                [&](const auto& entry) { return arguments.has("--" + entry.first); });
  for (const std::string& text : arguments.all("--sweep")) {
    const std::size_t equals = text.find('=');
    if (equals == std::string::npos)
      throw UsageError(fmt::format("--sweep: '{}' is not KEY=A,B,C", text));
    const auto values = rpki::split(std::string_view(text).substr(equals + 1), ',');
    add_sweep(study, {text.substr(0, equals),
                      "--sweep " + text.substr(0, equals),
                      {values.begin(), values.end()}});
  }
  return study;
}

}  // namespace sim
