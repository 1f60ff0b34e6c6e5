#include "node/config/option.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "rpki/base/text.h"

namespace node {
namespace {

store::Path parse_path(std::string_view text) {
  rpki::require(!text.empty(), "is empty; give a path");
  std::string path = std::filesystem::absolute(expand_home(text)).string();
  while (path.size() > 1 && path.ends_with('/')) path.pop_back();
  return path;
}

std::string format_path(const store::Path& path) {
  return path.string();
}

std::string as_is(const std::string& text) {
  return text;
}

}  // namespace

std::string Places::of(const std::string& key) const {
  if (keys.contains(key)) return keys.at(key);
  return table.empty() ? "--" + key : table + ": " + key;
}

Option& Options::add(Option option) {
  option.group = group_;
  return options_.emplace_back(std::move(option));
}

void Options::real(std::string name, std::string value, std::string help, double& target) {
  one(std::move(name), std::move(value), std::move(help), target, parse_real, [](double number) {
    return fmt::format("{}", number);
  }).is_bare = true;
}

void Options::toggle(std::string name, std::string help, bool& target) {
  one(std::move(name), "", std::move(help), target, parse_switch, [](bool on) {
    return on ? "true" : "false";
  }).is_bare = true;
}

void Options::size(std::string name, std::string help, std::uint64_t& target) {
  one(std::move(name), "SIZE", std::move(help), target, parse_size, format_size);
}

void Options::duration(std::string name, std::string help, mesh::Duration& target,
                       mesh::Duration (*parse)(std::string_view)) {
  one(std::move(name), "DURATION", std::move(help), target, parse, format_duration);
}

void Options::moment(std::string name, std::string help, std::optional<rpki::Time>& target) {
  one(std::move(name), "TIME", std::move(help), target, parse_moment,
      [](const std::optional<rpki::Time>& time) { return time ? rpki::to_rfc3339(*time) : ""; });
}

void Options::text(std::string name, std::string value, std::string help, std::string& target,
                   const std::function<std::string(std::string_view)>& parse) {
  one(std::move(name), std::move(value), std::move(help), target, parse, as_is);
}

void Options::urls(std::string name, std::string help, std::vector<std::string>& target) {
  many(std::move(name), "URL", std::move(help), target, parse_base_url, as_is);
}

void Options::path(std::string name, std::string value, std::string help, store::Path& target) {
  one(std::move(name), std::move(value), std::move(help), target, parse_path, format_path).is_path =
      true;
}

void Options::paths(std::string name, std::string value, std::string help,
                    std::vector<store::Path>& target) {
  many(std::move(name), std::move(value), std::move(help), target, parse_path, format_path)
      .is_path = true;
}

std::string Options::join_words(const std::vector<std::string>& words) {
  return fmt::format("{}", fmt::join(words, "|"));
}

std::size_t Options::position_of(std::string_view text, const std::vector<std::string>& words) {
  const auto word = std::ranges::find(words, rpki::to_lower(rpki::trim(text)));
  if (word == words.end())
    rpki::reject("'{}' is not one of {}", rpki::printable(text), fmt::join(words, ", "));
  return static_cast<std::size_t>(word - words.begin());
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
    std::string help = option.help;
    const Option::Values present = option.get();
    if (!present.empty() && !option.value.empty())
      help += fmt::format(" [{}]", fmt::join(present, ", "));
    all.push_back({"--" + option.name, option.value, help, option.repeats, false, option.group});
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
