// The files that the validator already has. They are the stand-in's only state.
//
// A call names the folders that hold its source: the destination, and each --compare-dest. Every
// validator lays these out as ROOT/host/module, so the same roots also show what it has of other
// modules and hosts. All of this is only read, and is checked like anything from a relay.
#pragma once

#include <functional>

#include "rpki/base/digest.h"
#include "rpki/base/uri.h"
#include "store/base/file.h"

namespace node {

class ValidatorCache {
 public:
  enum class Where : std::uint8_t { nowhere, first_folder, elsewhere };
  using Visit = std::function<void(const rpki::RsyncUri&, const rpki::Bytes&)>;

  /// An empty cache.
  ValidatorCache() = default;
  /// `folders` hold copies of the directory `source`.
  ValidatorCache(const rpki::RsyncUri& source, std::vector<store::Path> folders,
                 std::uint64_t max_size);

  /// By content: two objects can have one size and one time, and a forger would see to it.
  Where locate(const rpki::RsyncUri& uri, const rpki::Digest& hash) const;
  /// Each version of the file that there is.
  std::vector<rpki::Bytes> copies(const rpki::RsyncUri& uri) const;
  /// Visits the files of a host whose names end in `suffix`, those in the first folder first.
  void for_each(const rpki::Fqdn& host, std::string_view suffix, const Visit& visit) const;

 private:
  std::vector<store::Path> paths_of(const rpki::RsyncUri& uri) const;
  std::optional<rpki::Bytes> read(const store::Path& path) const;
  void walk(const store::Path& folder, const std::string& uri, std::string_view suffix,
            const Visit& visit) const;

  std::string source_;
  std::vector<store::Path> folders_;
  std::vector<store::Path> roots_;
  std::uint64_t max_size_ = 0;
};

}  // namespace node
