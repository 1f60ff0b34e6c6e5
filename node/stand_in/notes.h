// What the stand-in remembers between calls, where it can write. Notes only
// save time and requests, so every failure to read or write one is passed over.
#pragma once

#include "rpki/base/digest.h"
#include "store/base/file.h"

namespace node {

class Notes {
 public:
  /// With an empty `state`, or a node's, nothing is remembered.
  explicit Notes(const store::Path& state);

  /// Why notes cannot be written, if they cannot.
  std::optional<std::string> obstacle() const;

  /// Whether a call in the last few minutes waited in vain for this relay.
  bool was_silent(const std::string& url) const;
  void set_silent(const std::string& url, bool is_silent) const;

  /// A certificate for this key that had to be fetched from outside the destination.
  std::optional<rpki::Bytes> certificate(const rpki::KeyId& key) const;
  void keep_certificate(const rpki::KeyId& key, rpki::ByteView certificate) const;

  /// One line about a destination; empty if there is none. It needs no state folder where the file
  /// system lets the destination have an extended attribute.
  std::string on_folder(const store::Path& folder) const;
  void keep_on_folder(const store::Path& folder, const std::string& line) const;

 private:
  store::Path folder_file(const store::Path& folder) const;
  store::Path silence_file(const std::string& url) const;
  std::optional<rpki::Bytes> read(const store::Path& file) const;
  void write(const store::Path& file, rpki::ByteView content) const;

  store::Path folder_;
};

}  // namespace node
