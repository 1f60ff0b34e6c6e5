#include "sim/ca/oids.h"

#include "rpki/base/openssl.h"

namespace sim {

void write_oid(rpki::der::Writer& out, std::string_view dotted) {
  const rpki::Owned<ASN1_OBJECT, ASN1_OBJECT_free> oid(OBJ_txt2obj(std::string(dotted).c_str(), 1));
  rpki::check_openssl(oid != nullptr, "OBJ_txt2obj");
  out.oid({OBJ_get0_data(oid.get()), OBJ_length(oid.get())});
}

void write_algorithm(rpki::der::Writer& out, std::string_view dotted, bool null_parameters) {
  out.sequence([&] {
    write_oid(out, dotted);
    if (null_parameters) out.element(rpki::der::tag::null, {});
  });
}

}  // namespace sim
