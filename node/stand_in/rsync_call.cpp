#include "node/stand_in/rsync_call.h"

#include <algorithm>
#include <deque>

#include <fmt/ranges.h>
#include <fnmatch.h>
#include <getopt.h>

#include "node/cli/command_line.h"
#include "node/config/values.h"
#include "rpki/base/text.h"

namespace node {
namespace {

/// Those that the stand-in follows; then those about the transfer, the output, or kinds of file and
/// attribute that relays do not have. One that takes a value ends in '='.
constexpr std::string_view long_options =
    "compare-dest= del delete delete-after delete-before delete-delay delete-during exclude= "
    "include= max-size= min-size= "
    "address= archive bwlimit= checksum chmod= compress compress-choice= compress-level= "
    "contimeout= copy-links copy-unsafe-links debug= delay-updates dirs force fsync group "
    "hard-links human-readable ignore-errors ignore-times info= inplace ipv4 ipv6 itemize-changes "
    "links log-file= mkpath modify-window= no-compress no-devices no-group no-implied-dirs "
    "no-links "
    "no-motd no-owner no-perms no-specials no-whole-file numeric-ids omit-dir-times "
    "omit-link-times out-format= owner partial partial-dir= perms port= progress protect-args "
    "prune-empty-dirs quiet recursive safe-links size-only sockopts= stats stop-after= temp-dir= "
    "time-limit= timeout= times update verbose whole-file";
constexpr const char* short_options = "+468@:AB:DEHIJKLNOPST:UWXacdghiklmopqrstuvxyz";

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

void follow_option(RsyncCall& call, const std::string& name, const std::string& value) {
  if (name.starts_with("--delete") || name == "--del") call.given.deletes = true;
  // Relative to the destination, as in rsync.
  if (name == "--compare-dest") call.given.compare_with.push_back(call.given.destination / value);
  if (name == "--min-size") call.given.min_size = parse_rsync_size(name, value);
  if (name == "--max-size") call.given.max_size = parse_rsync_size(name, value);
  if (name == "--include" || name == "--exclude")
    call.filters.emplace_back(value, name == "--include");
}

void follow_options(RsyncCall& call) {
  std::deque<std::string> names;
  std::vector<option> table;
  for (const std::string_view entry : rpki::split(long_options, ' ')) {
    const std::string& name = names.emplace_back(entry.substr(0, entry.find('=')));
    table.push_back({name.c_str(), entry.ends_with('=') ? required_argument : no_argument});
  }
  table.emplace_back();
  std::vector<char*> words{names.front().data()};
  for (std::string& word : call.options) words.push_back(word.data());
  const int count = static_cast<int>(words.size());
  opterr = 0;
  for (int at = 1, index = 0; at < count && call.unsupported.empty(); at = optind) {
    // NOLINTNEXTLINE(concurrency-mt-unsafe): there is no other thread yet.
    const int found = getopt_long(count, words.data(), short_options, table.data(), &index);
    if (found == '?' || found == -1) call.unsupported = words.at(static_cast<std::size_t>(at));
    if (found == 0)
      follow_option(call, "--" + names.at(static_cast<std::size_t>(index)),
                    optarg != nullptr ? optarg : "");
  }
}

}  // namespace

RsyncSource::RsyncSource(std::string_view text) : uri(text) {
  // An RPKI file's name ends in a dot and three letters (RFC 9286 section 4.2.2).
  const std::string_view name = uri.filename();
  is_file = uri.as_directory() != uri.module() && name.size() > 4 && name[name.size() - 4] == '.';
  if (!is_file) uri = uri.as_directory();
}

RsyncCall RsyncCall::parse(std::span<const std::string> arguments) {
  const auto is_option = [](const std::string& word) { return word.starts_with('-'); };
  if (arguments.size() < 2 || std::ranges::any_of(arguments.last(2), is_option))
    throw UsageError("the last two arguments must be an rsync URI and a destination; see --help");
  RsyncCall call{arguments[arguments.size() - 2], {.destination = arguments.back()}};
  auto words = arguments.first(arguments.size() - 2);
  if (!words.empty() && words.back() == "--") words = words.first(words.size() - 1);
  call.options.assign(words.begin(), words.end());
  follow_options(call);
  return call;
}

Target RsyncCall::target() const {
  const RsyncSource asked(source);
  Target target = given;
  target.prefix = asked.uri.directory().str();
  target.selects = [call = *this](const std::string& path) { return call.selects(path); };
  target.terms = fmt::format("{} {} {} {}", given.deletes, given.min_size, given.max_size, filters);
  if (!asked.is_file) return target;
  target.single_file.emplace(asked.uri.filename(), asked.uri.filename());
  if (given.destination.has_filename() && !is_directory(given.destination)) {
    target.single_file->second = given.destination.filename();
    target.destination = absolute(given.destination).parent_path();
  }
  return target;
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
