#include "mesh/gate/chain_change.h"

namespace mesh {

void ChainChange::extend(ChainChange next) {
  if (!next.new_tals) {
    next.new_tals = std::move(new_tals);
    next.cas.merge(cas);
  }
  *this = std::move(next);
}

std::map<WaiterId, std::optional<ServedCa>> take_served_changes(CaTree& cas) {
  std::map<WaiterId, std::optional<ServedCa>> changes;
  for (const WaiterId id : cas.take_changed()) {
    std::optional<ServedCa>& change = changes[id];
    const Ca* ca = cas.find(id);
    if (ca == nullptr || !ca->serving) continue;
    change = {.id = id,
              .parent = ca->parent != nullptr ? ca->parent->id : 0,
              .tal = ca->tal,
              .certificate_uri = ca->certificate_uri,
              .authority = ca->authority,
              .manifest_uri = ca->held->uri,
              .manifest = ca->held->hash,
              .crl = ca->crl,
              .expires = std::min(ca->held->expires, ca->authority->validity.until)};
  }
  return changes;
}

}  // namespace mesh
