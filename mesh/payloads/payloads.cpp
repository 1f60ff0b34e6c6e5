#include "mesh/payloads/payloads.h"

namespace mesh {

void pack(rpki::der::Writer& out, const JudgedFile& file) {
  write_text(out, file.name);
  out.octets(file.hash.bytes);
  write_text(out, file.fault);
  out.octets(file.attestation);
}

std::vector<JudgedFile> CaPayloads::files() const {
  std::vector<JudgedFile> all;
  rpki::der::Reader in(packed_files);
  const auto next = [&] { return in.content(rpki::der::tag::octet_string, "a field"); };
  while (!in.at_end())
    all.push_back({rpki::as_text(next()), in.digest("a hash"), rpki::as_text(next()), next()});
  return all;
}

const CaPayloads* Payloads::find(CaId ca) const {
  const CaRow* row = cas.lower_bound({ca});
  return row != nullptr && row->id == ca ? row->payloads.get() : nullptr;
}

rpki::Time Payloads::expiry_of(CaId ca) const {
  rpki::Time expiry = rpki::Time::max();
  for (const CaPayloads* link = find(ca); link != nullptr; link = find(link->ca.parent))
    expiry = std::min(expiry, link->ca.expires);
  return expiry;
}

}  // namespace mesh
