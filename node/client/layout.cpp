#include "node/client/layout.h"

namespace node {
namespace {

std::optional<rpki::Digest> claim_of(const Version& version, std::string_view name) {
  if (version.place.filename() == name) return version.ref.hash;
  const rpki::ManifestFile* file = version.content.find(name);
  return file == nullptr ? std::nullopt : std::optional(file->hash);
}

}  // namespace

std::span<Version* const> Layout::beside(const rpki::RsyncUri& uri) const {
  const auto entry =
      directories_.find(std::string_view(uri.str()).substr(0, uri.str().rfind('/') + 1));
  return entry == directories_.end() ? std::span<Version* const>() : entry->second;
}

std::optional<rpki::Digest> Layout::file_among(std::span<Version* const> versions,
                                               std::string_view name) {
  for (const Version* version : versions) {
    if (const auto hash = claim_of(*version, name)) return hash;
  }
  return std::nullopt;
}

std::vector<Version*> Layout::rivals_of(const Version& version) const {
  std::vector<Version*> rivals;
  const auto add_if = [&](std::span<Version* const> others, const auto& clashes) {
    for (Version* other : others) {
      if (other != &version && clashes(*other) && std::ranges::count(rivals, other) == 0)
        rivals.push_back(other);
    }
  };
  const std::string directory = version.place.directory().str();
  const auto claim = [&](std::string_view name, const rpki::Digest& hash) {
    add_if(beside(version.place),
           [&](const Version& other) { return claim_of(other, name).value_or(hash) != hash; });
    const std::string folder = fmt::format("{}{}/", directory, name);
    for (auto below = directories_.lower_bound(folder);
         below != directories_.end() && below->first.starts_with(folder); ++below)
      add_if(below->second, [](const Version&) { return true; });
  };
  claim(version.place.filename(), version.ref.hash);
  for (const rpki::ManifestFile& file : version.content.files) claim(file.name, file.hash);
  for (auto slash = directory.find('/', version.place.module().str().size());
       slash != std::string::npos; slash = directory.find('/', slash + 1)) {
    const rpki::RsyncUri above(directory.substr(0, slash));
    add_if(beside(above),
           [&](const Version& other) { return claim_of(other, above.filename()).has_value(); });
  }
  return rivals;
}

}  // namespace node
