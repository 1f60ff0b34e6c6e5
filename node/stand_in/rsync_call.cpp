#include "node/stand_in/rsync_call.h"

#include <algorithm>

#include <fnmatch.h>

#include "node/cli/command_line.h"
#include "node/config/values.h"
#include "rpki/text.h"

namespace node {
namespace {

/// To rsync, a bare K, M or G is a power of 1024.
std::uint64_t parse_rsync_size(std::string text) {
  if (!text.empty() && rpki::is_letter(text.back()) && text.back() != 'B' && text.back() != 'b')
    text += "iB";
  return as_usage("--max-size", [&] { return parse_size(text); });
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

/// Whether it tells rsync to spare files that this program would replace or delete.
bool spares_files(std::string_view option) {
  constexpr auto names = std::to_array<std::string_view>(
      {"--dry-run", "--list-only", "--backup", "--backup-dir", "--update", "--existing",
       "--ignore-existing", "--max-delete", "--filter", "--exclude-from", "--include-from",
       "--files-from"});
  const bool is_short = option.starts_with('-') && !option.starts_with("--");
  // The letters e, B, M and T take the rest of the word as their value.
  return is_short ? option.find_first_of("nbufF") < option.find_first_of("eBMT")
                  : std::ranges::count(names, option) > 0;
}

}  // namespace

RsyncCall RsyncCall::parse(std::span<const std::string> arguments) {
  if (arguments.size() < 2 || arguments.back().starts_with('-') ||
      arguments[arguments.size() - 2].starts_with('-')) {
    throw UsageError("the last two arguments must be an rsync URI and a destination; see --help");
  }
  RsyncCall call{arguments[arguments.size() - 2], arguments.back()};
  const auto options = arguments.first(arguments.size() - 2);
  for (std::size_t i = 0; i < options.size(); ++i) {
    const std::size_t equals = options[i].find('=');
    const std::string name = options[i].substr(0, equals);
    const auto value = [&] {
      if (equals != std::string::npos) return options[i].substr(equals + 1);
      if (++i == options.size()) throw UsageError(name + " needs a value");
      return options[i];
    };
    if (spares_files(name))
      throw UsageError(name + " asks for what only the real rsync does; nothing was changed");
    if (name.starts_with("--delete") || name == "--del") call.deletes = true;
    if (name == "--compare-dest") call.compare_with.push_back(call.destination / value());
    if (name == "--max-size") call.max_size = parse_rsync_size(value());
    if (name == "--include" || name == "--exclude")
      call.filters.emplace_back(value(), name == "--include");
  }
  return call;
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
