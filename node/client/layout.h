// Which version of each publication point has the paths that it claims.
//
// An Erik tree can hold two manifests that name one path, or a file where another has a folder. A
// file system cannot, so of two such *rivals* only one *stands*, whole.
#pragma once

#include "node/client/relays.h"
#include "rpki/objects/manifest.h"

namespace node {

/// One version of the publication point at one place.
struct Version {
  bool is_current(rpki::Time now) const { return content.validity.covers(now); }
  /// Whether it has the manifest and every essential file, or can have them from the downloads.
  bool is_whole() const {
    return is_read && std::ranges::none_of(awaited, [](const auto& file) {
             return rpki::is_essential(file.second);
           });
  }

  rpki::RsyncUri place;
  /// What the first relay that offers it says of it, until it is read.
  rpki::ManifestRef ref;
  /// The validator had it when the call began.
  bool is_held = false;
  std::vector<mesh::Supplier> suppliers;
  bool is_read = false;
  rpki::ManifestContent content;
  /// The names of the listed files that have yet to come.
  std::map<rpki::Digest, std::string> awaited;
  /// The validator has all of it that there is.
  bool is_written = false;
  /// It is no manifest for its place, or is not its CA's.
  bool is_forged = false;
  /// None of the TALs leads to it.
  bool is_foreign = false;
  /// Every relay that offers it, and makes a statement, says that another CA owns one of its paths.
  bool is_displaced = false;
  /// Parsed only when it is needed.
  std::unique_ptr<rpki::Certificate> ee;
};

/// At each place; a held version comes first.
using Versions = std::map<rpki::RsyncUri, std::list<Version>>;

class Layout {
 public:
  std::vector<Version*> rivals_of(const Version& version) const;
  void add(Version& version) { directories_[version.place.directory().str()].push_back(&version); }
  void remove(const Version& version) {
    std::erase(directories_.at(version.place.directory().str()), &version);
  }
  bool has(const Version& version) const {
    return std::ranges::count(beside(version.place), &version) > 0;
  }
  /// Those in the URI's directory.
  std::span<Version* const> beside(const rpki::RsyncUri& uri) const;
  /// Whether any has stood in that directory.
  bool knows_directory_of(const rpki::RsyncUri& uri) const {
    return directories_.contains(uri.directory().str());
  }
  std::optional<rpki::Digest> file_at(const rpki::RsyncUri& uri) const {
    return file_among(beside(uri), uri.filename());
  }
  static std::optional<rpki::Digest> file_among(std::span<Version* const> versions,
                                                std::string_view name);

 private:
  std::map<std::string, std::vector<Version*>, std::less<>> directories_;
};

}  // namespace node
