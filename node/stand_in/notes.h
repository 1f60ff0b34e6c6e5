// What the stand-in remembers between calls if it has a state folder that it can write. Notes only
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

 private:
  store::Path silence_file(const std::string& url) const;
  void write(const store::Path& file, rpki::ByteView content) const;

  store::Path folder_;
};

}  // namespace node
