#include "node/commands/vrp_reasons.h"

#include "node/monitor/markup.h"
#include "node/vrp_json.h"

namespace node {
namespace {

/// For which a repository's caches may keep a change from a validator.
constexpr std::chrono::minutes cache_time{1};
/// Validators run at least hourly.
constexpr std::chrono::hours oldest_output{3};

/// An empty object if there is none.
Json entry_for(const rpki::Vrp& vrp, const Json& entries) {
  for (const Json& entry : entries) {
    if (entry.at("asn") == vrp.origin && entry.at("prefix") == vrp.prefix.str() &&
        entry.at("maxLength") == vrp.max_length)
      return entry;
  }
  return Json::object();
}

std::optional<rpki::Time> time_in(const Json& entry, const char* field) {
  return rpki::parse_time(plain_text(entry.value(field, Json())));
}

VrpReason reason_in(const Json& found, const DiffSide& record, const rpki::Vrp& vrp,
                    bool is_in_relay) {
  const Json& payloads = found.at("payloads");
  const Json valid = entry_for(vrp, payloads.at("vrps"));
  const Json gone = entry_for(vrp, payloads.at("withdrawn"));
  const std::string roa = (valid.empty() ? gone : valid).value("uri", "");
  const rpki::Time surely_seen = record.written() - record.run_time() - cache_time;
  if (const auto since = time_in(valid, "since"); since >= surely_seen)
    return {true, roa, "the relay got it at " + rpki::to_rfc3339(*since)};
  if (const auto start = time_in(valid, "not_before"); start > record.written())
    return {true, roa, "it is valid from " + rpki::to_rfc3339(*start)};
  if (const auto time = time_in(gone, "time"); time >= surely_seen && found.at("chains").empty())
    return {true, roa, "it was withdrawn or expired at " + rpki::to_rfc3339(*time)};
  for (const Json& file : payloads.at("invalid")) {
    if (!is_in_relay && !entry_for(vrp, file.at("payloads")).empty())
      return {false, file.at("uri"), "the relay refuses it: " + plain_text(file.at("reason"))};
  }
  if (valid.contains("ta") && roa.empty())
    return {false, "", "a local exception of the relay adds it"};
  if (!found.at("chains").empty()) return {false, roa, found.at("chains").at(0).at("answer")};
  if (!gone.empty()) return {false, roa, "the relay lost it at " + plain_text(gone.at("time"))};
  std::string sentence =
      is_in_relay
          ? fmt::format(
                "the relay finds it valid, under the TAL {}; look for it in the validator's log",
                valid.value("ta", ""))
          : "the relay has no ROA for it; the validator may have another TAL or a local exception";
  if (const auto watched = time_in(payloads, "watched_since"); watched > record.written())
    sentence += fmt::format(", or it changed before the relay began to watch at {}",
                            rpki::to_rfc3339(*watched));
  return {false, roa, sentence};
}

}  // namespace

VrpReason ask_for_reason(Remote& remote, const DiffSide& relay, const DiffSide& record,
                         const rpki::Vrp& vrp, bool is_in_relay) {
  const rpki::Bytes body =
      remote.get(relay.name() + "/api/v1/lookup?q=" + percent_encoded(vrp.prefix.str()));
  try {
    const Json found = Json::parse(body);
    VrpReason reason = reason_in(found, record, vrp, is_in_relay);
    if (reason.is_newer && record.written() + oldest_output < rpki::from_unix(std::time(nullptr))) {
      reason.is_newer = false;
      reason.sentence += fmt::format("; that output is of {}, so its validator may have stopped",
                                     rpki::to_rfc3339(record.written()));
    }
    return reason;
  } catch (const Json::exception&) {
    rpki::reject("{} has no look-up of release 0.3.0", relay.name());
  }
}

}  // namespace node
