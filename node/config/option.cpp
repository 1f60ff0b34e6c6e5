#include "node/config/option.h"

#include "rpki/base/text.h"

namespace node {

std::string Places::of(const std::string& key) const {
  if (keys.contains(key)) return keys.at(key);
  return table.empty() ? "--" + key : table + ": " + key;
}

Option& Options::add(Text name, Text value, Text help) {
  const Flag flag{.name = std::string(name),
                  .value = std::string(value),
                  .help = std::string(help),
                  .group = group_};
  return options_.emplace_back(Option{flag});
}

const Option* Options::find(std::string_view name) const {
  const auto option = std::ranges::find(options_, name, &Option::name);
  return option == options_.end() ? nullptr : &*option;
}

std::vector<std::string> Options::names() const {
  std::vector<std::string> all;
  std::ranges::transform(options_, std::back_inserter(all), &Option::name);
  return all;
}

std::vector<Flag> Options::flags() const {
  std::vector<Flag> all;
  for (const Option& option : options_) {
    Flag& flag = all.emplace_back(option);
    flag.name = "--" + option.name;
    const Option::Values present = option.get();
    if (!present.empty() && !option.value.empty())
      flag.help += fmt::format(" [{}]", fmt::join(present, ", "));
  }
  return all;
}

void Options::read(const TomlEntry& entry, const store::Path& folder) const {
  const Option* option = find(entry.key);
  if (option == nullptr) reject_unknown_key(entry, names());
  as_usage(entry.where, [&] {
    rpki::require(entry.tables.empty(), "takes a value, not a table");
    rpki::require(option->repeats || !entry.is_array, "takes one value, not a list");
    rpki::require(!option->is_path || (entry.values != Option::Values{"false"} &&
                                       entry.values != Option::Values{"true"}),
                  "takes a path, not true or false; for none, leave the key out");
    Option::Values values = entry.values;
    for (std::string& value : values) {
      if (option->is_path && !value.empty()) value = (folder / expand_home(value)).string();
    }
    option->set(values);
  });
  if (places_ != nullptr) places_->keys[entry.key] = entry.where;
}

void Options::read(const Arguments& arguments) const {
  for (const Option& option : options_) {
    const std::string flag = "--" + option.name;
    if (!arguments.has(flag)) continue;
    as_usage(flag, [&] { option.set(arguments.all(flag)); });
    if (places_ != nullptr) places_->keys.erase(option.name);
  }
}

std::string Options::to_toml() const {
  std::string text;
  std::string_view heading;
  for (const Option& option : options_) {
    if (option.group != heading)
      text += fmt::format("{}# {}\n", text.empty() ? "" : "\n", option.group);
    heading = option.group;
    Option::Values values = option.get();
    if (!option.is_bare) std::ranges::transform(values, values.begin(), toml_string);
    if (option.repeats) {
      text += fmt::format("{} = [{}]\n", option.name, fmt::join(values, ", "));
    } else if (values.empty()) {
      text += fmt::format("# {} is not set\n", option.name);
    } else {
      text += fmt::format("{} = {}\n", option.name, values.front());
    }
  }
  return text;
}

}  // namespace node
