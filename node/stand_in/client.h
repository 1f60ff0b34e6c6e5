// The parts that any use of the relays needs, wired together for the length of one call.
#pragma once

#include "node/stand_in/issuers.h"

namespace node {

struct Client {
  /// Large downloads go to `scratch`.
  Client(const PullConfig& config, ValidatorCache held, store::Path scratch)
      : settings(config.relay),
        now(settings.policy.at.value_or(
            std::chrono::floor<std::chrono::seconds>(std::chrono::system_clock::now()))),
        log(config.log, "erikmesh-rsync: "),
        notes(config.state),
        cache(std::move(held)),
        downloads(std::move(scratch)),
        relays(config, log, downloads, notes) {}

  const mesh::Settings& settings;
  rpki::Time now;
  StderrLog log;
  Notes notes;
  ValidatorCache cache;
  Downloads downloads;
  Relays relays;
  Catalogue catalogue{cache, downloads, relays, settings.limits};
  TrustAnchors anchors{catalogue, settings, now, log};
  Issuers issuers{catalogue, anchors, notes};
};

}  // namespace node
