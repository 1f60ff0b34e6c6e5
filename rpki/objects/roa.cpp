#include "rpki/objects/roa.h"

#include "rpki/base/envelope.h"
#include "rpki/base/error.h"

namespace rpki {
namespace {

/// ::ffff:0:0/96
constexpr Prefix ipv4_mapped{Family::ipv6, {0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff}, 96};

}  // namespace

std::vector<Vrp> read_roa_content(ByteView content) {
  der::Reader fields = der::Reader(content, der::Rules::ber).last("the ROA");
  read_default_version(fields);
  return read_vrps(fields);
}

void check_roa(const SignedObject& object) {
  if (object.content_type != roa_content_type)
    reject("is not a ROA: its eContentType is {} (RFC 9582 section 3)", object.content_type);
  const std::vector<Vrp> vrps = read_roa_content(object.content);
  require(!vrps.empty(), "has no prefix (RFC 9582 section 4)");
  const Resources& held = object.ee.resources;
  require(!held[Family::ipv4].inherits && !held[Family::ipv6].inherits,
          "its EE certificate inherits its addresses (RFC 9582 section 5)");
  for (const Vrp& vrp : vrps) {
    check_max_length(vrp);
    if (ipv4_mapped.covers(vrp.prefix))
      reject("{} is an IPv4 prefix written as IPv6 (RFC 9582 section 4.3.1)", vrp.prefix.str());
    if (!held.holds(vrp.prefix.family, vrp.prefix.range()))
      reject("its EE certificate does not hold {} (RFC 9582 section 5)", vrp.prefix.str());
  }
  require(held[Family::asn] == ResourceSet(),
          "its EE certificate has AS resources (RFC 9582 section 5)");
}

}  // namespace rpki
