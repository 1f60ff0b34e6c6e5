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
  /// Like `get`, but also gives the body of a 400, which says what is wrong with the question.
  rpki::Bytes get_with_refusal(const std::string& url);

 private:
  Platform platform_;
};

}  // namespace node
