#include "rpki/objects/aspa.h"

#include "rpki/base/error.h"

namespace rpki {
namespace {

void require_of_aspa(bool holds, std::string_view fault) {
  if (!holds) reject("{} (draft-ietf-sidrops-aspa-profile)", fault);
}

}  // namespace

Aspa read_aspa_content(ByteView content) {
  der::Reader fields = der::Reader(content, der::Rules::ber).last("the ASPA");
  require_of_aspa(fields.next_is(der::tag::context(0)),
                  "is of version 0, an early form that is no longer valid");
  der::Reader version = fields.enter(der::tag::context(0), "version");
  require_of_aspa(version.long_number("version") == Uint159(1), "is not of version 1");
  version.finish("version");
  return read_aspa(fields);
}

void check_aspa(const SignedObject& object) {
  if (object.content_type != aspa_content_type)
    reject("is not an ASPA: its eContentType is {}", object.content_type);
  const auto [customer, providers] = read_aspa_content(object.content);
  require_of_aspa(customer != 0, "its customer is AS 0");
  require_of_aspa(!providers.empty(), "has no provider");
  require_of_aspa(std::ranges::adjacent_find(providers, std::greater_equal()) == providers.end(),
                  "its providers are not in ascending order, or one stands twice");
  require_of_aspa(!std::ranges::binary_search(providers, customer),
                  "its customer is its own provider");
  require_of_aspa(providers.front() != 0 || providers.size() == 1,
                  "has AS 0 beside other providers");
  Resources expected;
  expected[Family::asn].ranges = {as_range(customer)};
  require_of_aspa(object.ee.resources == expected,
                  fmt::format("its EE certificate must hold AS{} and nothing else", customer));
}

}  // namespace rpki
