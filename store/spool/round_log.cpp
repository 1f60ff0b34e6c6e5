#include "store/spool/round_log.h"

#include <fmt/core.h>

#include "rpki/base/text.h"

namespace store {
namespace {

constexpr std::string_view anchor_word = "trust-anchor";
constexpr std::string_view displaced_word = "displaced";
constexpr std::string_view came_word = "vrp-came";
constexpr std::string_view went_word = "vrp-went";

}  // namespace

std::string layout_log_lines(const std::vector<Anchor>& anchors, const Displaced& displaced) {
  std::string lines;
  for (const Anchor& anchor : anchors) {
    for (const std::string& uri : anchor.uris)
      lines += fmt::format("{} {} {}\n", anchor_word, uri, anchor.hash.base64url());
  }
  for (const auto& [hash, is_certain] : displaced)
    lines += fmt::format("{} {}\n", displaced_word, hash.base64url());
  return lines;
}

RoundLayout layout_in_log(std::string_view log) {
  RoundLayout layout;
  for (std::size_t start = 0; log.substr(start).starts_with(anchor_word) ||
                              log.substr(start).starts_with(displaced_word);) {
    const std::size_t end = std::min(log.find('\n', start), log.size() - 1);
    const auto words =
        rpki::split(log.substr(start, std::min<std::size_t>(end - start, 4096)), ' ');
    const auto uri = words.size() == 3 ? rpki::RsyncUri::parse(words[1]) : std::nullopt;
    const auto hash = rpki::Digest::from_base64url(words.back());
    if (uri && hash && !uri->filename().empty()) layout.anchors.push_back({*uri, *hash});
    if (hash && words.front() == displaced_word) layout.displaced.emplace(*hash, false);
    start = end + 1;
  }
  return layout;
}

std::string vrp_log_line(const LoggedVrp& change) {
  return fmt::format("{} {} AS{} {} {} {}\n", change.has_come ? came_word : went_word,
                     rpki::to_rfc3339(change.time), change.vrp.origin, change.vrp.prefix.str(),
                     change.vrp.max_length, change.roa);
}

std::vector<LoggedVrp> vrps_in_log(std::string_view log) {
  std::vector<LoggedVrp> changes;
  for (const std::string_view line : rpki::split(log, '\n')) {
    if (!line.starts_with(came_word) && !line.starts_with(went_word)) continue;
    const auto words = rpki::split(line.substr(0, 4096), ' ');
    if (words.size() != 6) continue;
    const auto time = rpki::parse_time(words[1]);
    const auto origin = rpki::parse_as_number(words[2]);
    const auto prefix = rpki::Prefix::parse(words[3]);
    const auto max_length = rpki::parse_number<std::uint8_t>(words[4]);
    if (time && origin && prefix && max_length)
      changes.push_back(
          {*time, words[0] == came_word, {*origin, *prefix, *max_length}, std::string(words[5])});
  }
  return changes;
}

}  // namespace store
