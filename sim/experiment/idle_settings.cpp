#include "sim/experiment/idle_settings.h"

namespace sim {

std::map<std::string, std::string> idle_settings(Scenario scenario, Mode mode) {
  std::map<std::string, std::string> idle;
  const auto unless = [&](bool applies, const std::vector<std::string>& keys, const char* reason) {
    if (applies) return;
    for (const std::string& key : keys) idle.emplace(key, reason);
  };
  unless(mode == Mode::simulated, {"announcements", "patches", "dictionaries", "compression"},
         "real nodes always announce and compress; turn that off in `run`");
  unless(mode == Mode::simulated,
         {"rrdp-share", "max-withdrawal-delay", "step-time", "shared-checks",
          "retransmission-timeout", "light-validators"},
         "it works in `run` only");

  std::vector<std::string> events{"burst-size", "stage-time"};
  const node::Options options = scenario_options(scenario);
  for (const node::Option& option : options.all()) {
    if (option.value == "WEIGHT" && option.group == options.find("churn")->group)
      events.push_back(option.name);
  }
  const char* const replayed = "a replay takes the RPKI and its churn from the archives";
  unless(scenario.replay.empty(),
         {"cas", "objects", "fqdns", "real-shape", "manifest-age", "manifest-lifetime", "ee-keys",
          "churn"},
         replayed);
  unless(scenario.replay.empty(), events, replayed);
  unless(!scenario.replay.empty(), {"replay-node", "tal"}, "it is for a replay");
  unless(scenario.churn > 0, events, "churn is 0");
  unless(scenario.mix.burst > 0, {"burst-size"}, "burst is 0");

  unless(scenario.uses_rrdp(),
         {"repository-delay", "split-updates", "session-resets", "split-time", "delta-interval",
          "deltas-kept"},
         "nothing uses RRDP; set rrdp-share, or add a validator with that protocol");
  unless(scenario.split_updates > 0, {"split-time"}, "split-updates is 0");
  unless(scenario.topology == Topology::gossip, {"announcements"},
         "only members that gossip announce their changes");
  unless(scenario.dictionaries, {"patches"}, "without dictionaries there are no patches either");
  unless(!scenario.sites.empty(), {"local-rtt"}, "without sites, no two nodes share one");
  const auto every_pair_has = [&](const auto& has_own) {
    std::set<std::set<std::string>> pairs;
    for (const SiteLink& entry : scenario.site_links) {
      if (has_own(entry.link)) pairs.emplace(entry.between.begin(), entry.between.end());
    }
    const std::size_t sites = scenario.sites.size();
    return sites > 0 && pairs.size() == sites * (sites - 1) / 2 && !scenario.uses_rrdp();
  };
  const char* const overridden = "no two sites are left without a [[link]] that sets its own";
  unless(!every_pair_has([](const LinkSpec& link) { return link.rtt >= 0s; }), {"rtt"}, overridden);
  unless(!every_pair_has([](const LinkSpec& link) { return link.loss >= 0; }), {"loss"},
         overridden);
  unless(scenario.member_churn > 0, {"joins", "leaves", "crashes", "downtime"},
         "member-churn is 0");
  unless(scenario.plain_validators.count > 0,
         {"validator-interval", "validator-relays", "validator-protocol", "light-validators"},
         "validators is 0, and a [[validator]] table has keys of its own");
  unless(scenario.plain_validators.protocol != SyncProtocol::rrdp &&
             scenario.plain_validators.protocol != SyncProtocol::rsync,
         {"validator-relays"}, "with that protocol they ask no relay");
  unless(!scenario.partition_counts.empty(), {"partition-interval"}, "partition-counts is empty");
  return idle;
}

}  // namespace sim
