#include "store/spool/round_log.h"

#include <fmt/core.h>

#include "rpki/base/text.h"

namespace store {
namespace {

constexpr std::string_view anchor_word = "trust-anchor";
constexpr std::string_view displaced_word = "displaced";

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

}  // namespace store
