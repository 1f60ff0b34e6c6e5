// The stand-in's settings. A validator chooses its command line, so they come from a file and from
// the environment.
#pragma once

#include "node/client/config.h"

namespace node {

struct StandInSettings {
  ClientConfig config;
  /// The real rsync, or empty.
  std::string fallback;
  store::Path file;
  /// Why it was not read, if it was not.
  std::string file_trouble;
  /// For each setting that was given: `key = value`, and where it came from.
  std::vector<std::pair<std::string, std::string>> given;
  /// The first thing that is wrong with them. It is not thrown, since `fallback` may yet be used.
  std::optional<std::string> fault;
};

StandInSettings load_stand_in_settings();

}  // namespace node
