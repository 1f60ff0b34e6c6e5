// The small RPKI that most tests start from.
#pragma once

#include "support/files.h"

namespace test {

using sim::TestCa;

/// A trust anchor with two children, `ca` and `sibling`, and one `grandchild` below `ca`.
struct Family {
  explicit Family(rpki::Time now, sim::RpkiOptions options = {});

  sim::TestRpki rpki;
  TestCa& ca;
  TestCa& sibling;
  TestCa& grandchild;
};

}  // namespace test
