// Plain GETs, for commands that ask a relay something and exit.
#pragma once

#include "node/platform/platform.h"

namespace node {

class Remote {
 public:
  /// Takes `--ca-file` from the arguments.
  explicit Remote(const Arguments& arguments);

  /// Empty for a 404. Throws for any other trouble, naming the URL.
  std::optional<rpki::Bytes> find(const std::string& url);
  rpki::Bytes get(const std::string& url);

 private:
  Platform platform_;
};

}  // namespace node
