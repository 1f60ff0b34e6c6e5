// The names of archive members (draft-snijders-rpkispool-format-00 section 3).
#pragma once

#include <filesystem>

#include "rpki/base/digest.h"
#include "rpki/base/time.h"
#include "rpki/base/uri.h"

namespace store {

/// `static/XX/YY/HASH`, where XXYY are the last four characters of the hash.
std::string static_name(const rpki::Digest& hash);

/// A CCR, log or other file of one recording round: `YYYY/MM/DD/YYYYMMDDTHHMMSSZ-NODE.EXTENSION`.
struct RoundFile {
  rpki::Time time;
  std::string node;
  std::string extension;

  static std::optional<RoundFile> parse(std::string_view name);
  std::string name() const;
  bool is_ccr() const { return extension == "ccr" || extension == "ccr.gz"; }
};

/// A file of an initstate: `NODE/host/module/path`.
struct NodeFile {
  std::string node;
  /// Empty if the rest is not of that form; real initstates hold what validators' caches do.
  std::optional<rpki::RsyncUri> uri;

  static NodeFile parse(std::string_view name);
};

/// "URI (HASH)", for a message about an object that no archive has.
std::string name_in_message(std::string_view uri, const rpki::Digest& hash);

/// YYYYMMDD, which archives' own names start with.
std::string day_name(rpki::Time time);
std::optional<rpki::Time> day_in_name(std::string_view file_name);
/// As in 20260301T13-NODE.tar, which a recorder appends to.
bool is_hourly(const std::filesystem::path& file);

}  // namespace store
