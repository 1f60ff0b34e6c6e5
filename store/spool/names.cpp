#include "store/spool/names.h"

#include <fmt/core.h>

#include "rpki/base/text.h"

namespace store {

std::string static_name(const rpki::Digest& hash) {
  const std::string text = hash.base64url();
  return fmt::format("static/{}/{}/{}", text.substr(39, 2), text.substr(41, 2), text);
}

std::string RoundFile::name() const {
  const std::string digits = rpki::to_generalized_time(time);
  return fmt::format("{}/{}/{}/{}T{}-{}.{}", digits.substr(0, 4), digits.substr(4, 2),
                     digits.substr(6, 2), digits.substr(0, 8), digits.substr(8), node, extension);
}

std::optional<RoundFile> RoundFile::parse(std::string_view name) {
  constexpr std::size_t stamp_at = std::string_view("YYYY/MM/DD/").size();
  constexpr std::size_t node_at = stamp_at + std::string_view("YYYYMMDDTHHMMSSZ-").size();
  const std::size_t dot =
      name.rfind('.', name.ends_with(".gz") ? name.size() - 4 : std::string_view::npos);
  if (dot == std::string_view::npos || dot <= node_at ||
      name.find('/', stamp_at) != std::string_view::npos)
    return std::nullopt;
  const auto time = rpki::parse_generalized_time(
      std::string(name.substr(stamp_at, 8)).append(name.substr(stamp_at + 9, 7)));
  if (!time) return std::nullopt;
  RoundFile file{*time, std::string(name.substr(node_at, dot - node_at)),
                 std::string(name.substr(dot + 1))};
  return file.name() == name ? std::optional(std::move(file)) : std::nullopt;
}

NodeFile NodeFile::parse(std::string_view name) {
  const std::size_t slash = name.find('/');
  if (slash == std::string_view::npos) return {};
  return {std::string(name.substr(0, slash)),
          rpki::RsyncUri::parse(std::string("rsync:/").append(name.substr(slash)))};
}

std::string name_in_message(std::string_view uri, const rpki::Digest& hash) {
  return fmt::format("{} ({})", rpki::printable(uri, 2048), hash.base64url());
}

std::string day_name(rpki::Time time) {
  return rpki::to_generalized_time(time).substr(0, 8);
}

std::optional<rpki::Time> day_in_name(std::string_view file_name) {
  return rpki::parse_generalized_time(std::string(file_name.substr(0, 8)) + "000000Z");
}

bool is_hourly(const std::filesystem::path& file) {
  const std::string name = file.filename().string();
  return name.size() > 12 && name[8] == 'T' && name[11] == '-' && name.ends_with(".tar");
}

}  // namespace store
