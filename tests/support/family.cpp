#include "support/family.h"

namespace test {

Family::Family(rpki::Time now, sim::RpkiOptions options)
    : rpki(now, std::move(options)),
      ca(rpki.add_ca(rpki.anchor())),
      sibling(rpki.add_ca(rpki.anchor())),
      grandchild(rpki.add_ca(ca)) {
  for (TestCa* issuer : {&ca, &sibling, &grandchild}) issuer->add_roa();
  rpki.issue_all();
}

}  // namespace test
