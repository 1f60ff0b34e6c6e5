// A small validator: what a tree of files gives, from the trust anchors down. It shares the checks
// of single objects with the product, and nothing of the gate or the client.
#pragma once

#include <functional>
#include <ranges>
#include <set>

#include "mesh/host/shared_checks.h"
#include "rpki/base/payloads.h"
#include "rpki/objects/authority.h"
#include "rpki/objects/tal.h"
#include "sim/ca/test_ca.h"

namespace sim {

struct Validation {
  std::set<rpki::Vrp> vrps;
  /// Those that the TALs and the valid certificates name.
  std::set<rpki::RsyncUri> modules;
};

class TreeValidator {
 public:
  /// Null if there is no such file.
  using Read = std::function<Blob(const rpki::RsyncUri&)>;

  explicit TreeValidator(const std::vector<rpki::Tal>& tals);

  /// The first rsync URI of each.
  auto anchor_uris() const { return std::views::keys(anchors_); }
  /// Any thread may ask.
  Validation run(const Read& read, rpki::Time now);

 private:
  class Run;

  std::vector<std::pair<rpki::RsyncUri, rpki::PublicKey>> anchors_;
  mesh::SharedChecks checked_;
};

}  // namespace sim
