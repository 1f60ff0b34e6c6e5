// How fresh a relay is. The real RPKI gains a manifest every few seconds, so a relay whose newest
// manifest is old has been cut off. All its hosts count, since a small one may be quiet for days.
//
// An index only claims a time. The manifest behind it is fetched and its signature checked.
#pragma once

#include "node/stand_in/client.h"

namespace node {

struct NewestManifest {
  rpki::RsyncUri uri;
  rpki::Time this_update;
};

/// The newest manifest that the relay can show, or the first that is from `good_enough` or later.
std::optional<NewestManifest> find_newest_manifest(Client& client, RelayId relay,
                                                   rpki::Time good_enough);

/// Why none of these relays is fresh enough, if none is.
std::optional<std::string> check_age(Client& client, const RelaySet& relays,
                                     mesh::Duration max_age);

/// "40 s old", "3 hours old".
std::string describe_age(rpki::Time this_update, rpki::Time now);

}  // namespace node
