// A CA that gets a new key may keep its directory and its file names. While the old key's manifest
// lingers, two manifests name one path. The repository can have only one file there, and so can a
// validator's cache, so the later manifest owns it.
//
// Anyone can name any directory and choose a date. So this holds only among CAs to which one parent
// has given the same resources, and which name the same repository.
#pragma once

#include <map>

#include "mesh/publish/updates.h"
#include "mesh/publish/valid_ca.h"
#include "store/db/objects.h"

namespace mesh {

struct Occupant {
  const ValidCa* ca;
  const Point* point;
};

/// Takes children of one parent. For each that has lost a file, gives the URI of that file.
std::map<CaId, rpki::RsyncUri> find_overwritten(std::vector<Occupant> siblings,
                                                store::ObjectWriter& objects);

}  // namespace mesh
