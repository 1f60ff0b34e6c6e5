#include "node/commands/commands.h"
#include "node/commands/diff_side.h"
#include "node/json.h"
#include "node/monitor/markup.h"
#include "rpki/base/text.h"

namespace node {
namespace {

// Why a relay and a record differ in a VRP, by the relay's look-up.

struct VrpReason {
  /// The relay only knows of a later change, so the two do not disagree.
  bool is_newer = false;
  /// Empty if the relay knows of none.
  std::string roa;
  std::string sentence;
};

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

/// Throws BadInput if the relay's look-up cannot be used.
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

using Sides = std::array<DiffSide, 2>;

/// Each takes one look-up.
constexpr std::size_t most_reasons = 5000;

std::string_view verdict_on(const rpki::ManifestRef* first, const rpki::ManifestRef* second) {
  if (first == nullptr || second == nullptr)
    return first != nullptr ? "only in first" : "only in second";
  const auto by_number = first->number <=> second->number;
  const bool are_timed = first->this_update && second->this_update;
  if (std::is_eq(by_number) ||
      (are_timed && (first->this_update <=> second->this_update) != by_number))
    return "conflict";
  return std::is_gt(by_number) ? "first is newer" : "second is newer";
}

Json brief(const rpki::ManifestRef* ref) {
  if (ref == nullptr) return {};
  return {{"number", ref->number.decimal()},
          {"this_update", to_json(ref->this_update)},
          {"hash", ref->hash.base64url()}};
}

std::set<rpki::Fqdn> listed_fqdns(Sides& sides) {
  auto first = sides[0].fqdns();
  auto second = sides[1].fqdns();
  if (!first && !second)
    throw UsageError(
        "neither relay lists its FQDNs; check the URLs, or name the FQDNs with --fqdn");
  if (first && second) first->merge(*second);
  return first ? *first : *second;
}

/// Appends one entry for each manifest that differs. False if neither side has the FQDN.
bool compare_manifests(Sides& sides, const rpki::Fqdn& fqdn, Json& differences) {
  std::array partitions{sides[0].partitions_of(fqdn), sides[1].partitions_of(fqdn)};
  const std::size_t shared =
      std::erase_if(partitions[0], [&](const auto& hash) { return partitions[1].erase(hash) > 0; });
  const std::array manifests{sides[0].manifests_of(fqdn, partitions[0]),
                             sides[1].manifests_of(fqdn, partitions[1])};
  ManifestsByCa all = manifests[0];
  all.insert(manifests[1].begin(), manifests[1].end());
  for (const auto& entry : all) {
    const auto side = [&](const ManifestsByCa& refs) {
      return refs.contains(entry.first) ? &refs.at(entry.first) : nullptr;
    };
    const rpki::ManifestRef* first = side(manifests[0]);
    const rpki::ManifestRef* second = side(manifests[1]);
    if (first != nullptr && second != nullptr && first->hash == second->hash) continue;
    differences.push_back({{"fqdn", fqdn.str()},
                           {"uri", entry.first.first},
                           {"verdict", verdict_on(first, second)},
                           {"first", brief(first)},
                           {"second", brief(second)}});
  }
  return shared > 0 || !all.empty();
}

/// Null unless both sides have payloads. Between a relay and a record, each difference gets its
/// reason.
Json compare_vrps(Remote& remote, Sides& sides) {
  const std::array lists{sides[0].vrps(!sides[1].has_manifests()),
                         sides[1].vrps(!sides[0].has_manifests())};
  if (!lists[0] || !lists[1]) return {};
  const std::size_t relay = sides[0].is_relay() ? 0 : 1;
  std::size_t reasons_left = sides[0].is_relay() != sides[1].is_relay() ? most_reasons : 0;
  Json differences = Json::array();
  for (const std::size_t side : {0U, 1U}) {
    for (const rpki::Vrp& vrp : rpki::vrps_only_in(*lists.at(side), *lists.at(1 - side))) {
      Json& entry = differences.emplace_back(describe_vrp(vrp));
      entry["verdict"] = side == 0 ? "only in first" : "only in second";
      if (reasons_left == 0) continue;
      try {
        const VrpReason reason =
            ask_for_reason(remote, sides.at(relay), sides.at(1 - relay), vrp, side == relay);
        entry.update({{"newer", reason.is_newer},
                      {"roa", null_if_empty(reason.roa)},
                      {"reason", reason.sentence}});
        if (--reasons_left == 0) tell("only the first {} VRPs get a reason", most_reasons);
      } catch (const rpki::BadInput& fault) {
        tell("for reasons, name the relay by its operator's address: {}", fault.what());
        reasons_left = 0;
      }
    }
  }
  return differences;
}

std::size_t count_newer(const Json& vrps) {
  return static_cast<std::size_t>(
      std::ranges::count_if(vrps, [](const Json& vrp) { return vrp.value("newer", false); }));
}

Json compare_sides(Remote& remote, Sides& sides, std::set<rpki::Fqdn> fqdns) {
  const bool are_named = !fqdns.empty();
  const bool have_manifests = std::ranges::all_of(sides, &DiffSide::has_manifests);
  if (are_named && !have_manifests)
    throw UsageError("--fqdn: a validator's VRPs do not say which host they are from");
  if (!are_named && have_manifests) fqdns = listed_fqdns(sides);
  Json differences = Json::array();
  for (const rpki::Fqdn& fqdn : fqdns) {
    if (!compare_manifests(sides, fqdn, differences) && are_named)
      rpki::reject("neither relay has an index for {}", fqdn.str());
  }
  for (const DiffSide& side : sides) {
    if (have_manifests && !side.is_fruitful())
      tell("{} has no index for any of the FQDNs", side.name());
  }
  const Json vrps = are_named ? Json() : compare_vrps(remote, sides);
  rpki::require(have_manifests || !vrps.is_null(),
                "one side has no VRPs; start the relay with --payloads");
  std::string_view result = vrps.empty() ? "same" : "newer";
  if (!differences.empty() || count_newer(vrps) < vrps.size()) result = "different";
  return {
      {"result", result}, {"fqdns", names_of(fqdns)}, {"differences", differences}, {"vrps", vrps}};
}

std::string brief_text(const Json& side) {
  if (side.is_null()) return "none";
  const Json& time = side["this_update"];
  return fmt::format("number {}{}", side["number"].get<std::string>(),
                     time.is_null() ? "" : " of " + time.get<std::string>());
}

void print_comparison(const Json& comparison) {
  for (const Json& entry : comparison["differences"]) {
    fmt::print("{}: {} (first: {}; second: {})\n", plain_text(entry["uri"]),
               plain_text(entry["verdict"]), brief_text(entry["first"]),
               brief_text(entry["second"]));
  }
  const Json& vrps = comparison["vrps"];
  for (const Json& vrp : vrps) {
    fmt::print("AS{} {}, up to /{}: {}{}\n", shown(vrp, "asn"), shown(vrp, "prefix"),
               shown(vrp, "maxLength"), shown(vrp, "verdict"),
               vrp.value("newer", false) ? ", and newer than that output" : "");
    const std::string roa = shown(vrp, "roa");
    if (vrp.contains("reason"))
      fmt::print("  {}{}{}\n", roa, roa.empty() ? "" : ": ", shown(vrp, "reason"));
  }
  if (!vrps.is_null()) {
    const std::size_t newer = count_newer(vrps);
    fmt::print("{}{}\n", rpki::counted(vrps.size() - newer, "differing VRP"),
               newer == 0 ? "" : fmt::format(", besides {} newer than that output", newer));
  }
  if (comparison["fqdns"].empty() && !vrps.is_null()) return;
  fmt::print("{} in {}\n", rpki::counted(comparison["differences"].size(), "differing manifest"),
             rpki::counted(comparison["fqdns"].size(), "FQDN"));
}

int diff(const Arguments& arguments) {
  Remote remote(arguments);
  std::set<rpki::Fqdn> fqdns;
  for (const std::string& name : arguments.all("--fqdn"))
    fqdns.insert(as_usage("--fqdn", [&] { return parse_fqdn(name); }));
  Json comparison;
  try {
    Sides sides{DiffSide(remote, arguments.text("first")),
                DiffSide(remote, arguments.text("second"))};
    comparison = compare_sides(remote, sides, std::move(fqdns));
  } catch (const UsageError&) {
    throw;
  } catch (const std::runtime_error& error) {
    // The exit status is that of a difference, so the output has to tell the two apart.
    if (arguments.is_on("--json")) {
      fmt::print("{}", to_text({{"result", "failed"}, {"error", error.what()}}));
    } else {
      fmt::print("not compared, so it is not known whether the two differ\n");
    }
    throw;
  }
  if (arguments.is_on("--json")) {
    fmt::print("{}", to_text(comparison));
  } else {
    print_comparison(comparison);
  }
  return comparison["result"] == "different" ? 1 : 0;
}

}  // namespace

Command diff_command() {
  return {
      .name = "diff",
      .summary =
          "Compare a relay with another, a CCR or a validator's VRPs; exit 1 if they disagree",
      .flags = {required("first", "URL-OR-FILE", "A relay, a CCR, or a validator's JSON or CSV"),
                required("second", "URL-OR-FILE", "What to compare it with"),
                {.name = "--fqdn",
                 .value = "NAME",
                 .help = "Compare only these hosts' manifests",
                 .repeats = true},
                json_flag(),
                ca_file_flag()},
      .examples = {"erikmesh diff https://a.example.net https://b.example.net",
                   "erikmesh diff https://a.example.net /var/lib/rpki-client/rpki.ccr",
                   "erikmesh diff http://127.0.0.1:8471 /var/lib/rpki-client/json"},
      .run = diff};
}

}  // namespace node
