#include "node/stand_in/rsync_call.h"

#include <algorithm>

#include <fnmatch.h>

#include "node/cli/command_line.h"
#include "node/config/values.h"
#include "node/stand_in/rsync_options.h"
#include "rpki/base/text.h"

namespace node {
namespace {

/// To rsync, a bare K, M or G is a power of 1024.
std::uint64_t parse_rsync_size(const std::string& option, std::string text) {
  if (!text.empty() && rpki::is_letter(text.back()) && text.back() != 'B' && text.back() != 'b')
    text += "iB";
  return as_usage(option, [&] { return parse_size(text); });
}

bool matches(std::string pattern, const std::string& path, bool is_folder) {
  if (pattern.ends_with('/')) {
    if (!is_folder) return false;
    pattern.pop_back();
  }
  const int flags = pattern.find("**") == std::string::npos ? FNM_PATHNAME : 0;
  if (pattern.starts_with('/')) return fnmatch(&pattern[1], path.c_str(), flags) == 0;
  // Without a leading slash, it may match the end of the path from any folder on.
  const std::string rooted = "/" + path;
  for (std::size_t at = 0; at != std::string::npos; at = rooted.find('/', at + 1)) {
    if (fnmatch(pattern.c_str(), &rooted[at + 1], flags) == 0) return true;
  }
  return pattern.starts_with("**") && fnmatch(pattern.c_str(), rooted.c_str(), flags) == 0;
}

RsyncOption known_option(const std::string& name) {
  if (const auto option = find_rsync_option(name)) return *option;
  const auto meant = name.starts_with("--") ? closest_rsync_option(name) : std::nullopt;
  throw UsageError(fmt::format("rsync has no option {}{}", rpki::printable(name),
                               meant ? fmt::format("; did you mean {}?", *meant) : ""));
}

void follow_option(RsyncCall& call, const std::string& name, const std::string& value) {
  if (name.starts_with("--delete") || name == "--del") call.deletes = true;
  if (name == "--compare-dest") call.compare_with.push_back(call.destination / value);
  if (name == "--min-size") call.min_size = parse_rsync_size(name, value);
  if (name == "--max-size") call.max_size = parse_rsync_size(name, value);
  if (name == "--include" || name == "--exclude")
    call.filters.emplace_back(value, name == "--include");
}

/// The options in one word, such as `-rtO` or `--timeout=30`, each with the value that is attached.
std::vector<std::pair<std::string, std::optional<std::string>>> options_in(
    const std::string& word) {
  if (word.starts_with("--")) {
    const std::size_t equals = word.find('=');
    if (equals == std::string::npos) return {{word, std::nullopt}};
    return {{word.substr(0, equals), word.substr(equals + 1)}};
  }
  if (word.size() < 2 || !word.starts_with('-'))
    throw UsageError(fmt::format("'{}' is not an option; give one source", rpki::printable(word)));
  std::vector<std::pair<std::string, std::optional<std::string>>> options;
  for (std::size_t at = 1; at < word.size(); ++at) {
    auto& [name, value] = options.emplace_back(std::string{'-', word[at]}, std::nullopt);
    if (!known_option(name).takes_value || at + 1 == word.size()) continue;
    value = word.substr(at + 1);
    break;
  }
  return options;
}

}  // namespace

RsyncSource::RsyncSource(std::string_view text) : uri(text) {
  // An RPKI file's name ends in a dot and three letters (RFC 9286 section 4.2.2).
  const std::string_view name = uri.filename();
  is_file = uri.as_directory() != uri.module() && name.size() > 4 && name[name.size() - 4] == '.';
  if (!is_file) uri = uri.as_directory();
}

bool RsyncSource::covers(const rpki::RsyncUri& file) const {
  return is_file ? file == uri : file.str().starts_with(uri.str());
}

bool RsyncSource::covers_directory_of(const rpki::RsyncUri& manifest) const {
  return is_file ? manifest.directory() == directory() : covers(manifest);
}

std::string RsyncSource::path_of(const rpki::RsyncUri& file) const {
  return file.str().substr(uri.str().rfind('/') + 1);
}

RsyncCall RsyncCall::parse(std::span<const std::string> arguments) {
  const auto is_option = [](const std::string& word) { return word.starts_with('-'); };
  if (arguments.size() < 2 || std::ranges::any_of(arguments.last(2), is_option)) {
    if (arguments.size() == 1 && is_option(arguments.front())) known_option(arguments.front());
    throw UsageError("the last two arguments must be an rsync URI and a destination; see --help");
  }
  RsyncCall call{arguments[arguments.size() - 2], arguments.back()};
  auto words = arguments.first(arguments.size() - 2);
  if (!words.empty() && words.back() == "--") words = words.first(words.size() - 1);
  for (std::size_t i = 0; i < words.size(); ++i) {
    const std::string& word = words[i];
    for (auto& [name, value] : options_in(word)) {
      const RsyncOption option = known_option(name);
      if (value && !option.takes_value) throw UsageError(name + " takes no value");
      if (!value && option.takes_value) {
        if (++i == words.size()) throw UsageError(name + " needs a value");
        value = words[i];
      }
      if (!option.is_supported) call.unsupported = word;
      follow_option(call, name, value.value_or(""));
    }
  }
  return call;
}

bool RsyncCall::names_a_file(const RsyncSource& asked) const {
  return asked.is_file && destination.has_filename() && !std::filesystem::is_directory(destination);
}

bool RsyncCall::selects(const std::string& path) const {
  // Each folder on the way must pass too.
  for (std::size_t end = path.find('/');; end = path.find('/', end + 1)) {
    const bool is_folder = end != std::string::npos;
    const auto first = std::ranges::find_if(filters, [&](const auto& filter) {
      return matches(filter.first, path.substr(0, end), is_folder);
    });
    if (first != filters.end() && !first->second) return false;
    if (!is_folder) return true;
  }
}

}  // namespace node
