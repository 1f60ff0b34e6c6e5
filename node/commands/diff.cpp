#include "node/commands/commands.h"
#include "node/commands/diff_side.h"
#include "node/vrp_json.h"
#include "rpki/base/text.h"

namespace node {
namespace {

using Sides = std::array<DiffSide, 2>;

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

/// Null unless both sides have payloads.
Json compare_vrps(Sides& sides) {
  const auto first = sides[0].vrps();
  const auto second = first ? sides[1].vrps() : std::nullopt;
  if (!second) return {};
  Json differences = Json::array();
  const auto add = [&](const auto& these, const auto& those, std::string_view verdict) {
    for (const rpki::Vrp& vrp : rpki::vrps_only_in(these, those))
      differences.emplace_back(describe_vrp(vrp))["verdict"] = verdict;
  };
  add(*first, *second, "only in first");
  add(*second, *first, "only in second");
  return differences;
}

Json compare_sides(Sides& sides, std::set<rpki::Fqdn> fqdns) {
  const bool are_named = !fqdns.empty();
  if (!are_named) fqdns = listed_fqdns(sides);
  Json differences = Json::array();
  for (const rpki::Fqdn& fqdn : fqdns) {
    if (!compare_manifests(sides, fqdn, differences) && are_named)
      rpki::reject("neither relay has an index for {}", fqdn.str());
  }
  for (const DiffSide& side : sides) {
    if (!side.is_fruitful())
      fmt::print(stderr, "erikmesh: {} has no index for any of the FQDNs\n", side.name());
  }
  // A VRP does not say which FQDN it comes from.
  const Json vrps = are_named ? Json() : compare_vrps(sides);
  return {{"result", differences.empty() && vrps.empty() ? "same" : "different"},
          {"fqdns", names_of(fqdns)},
          {"differences", differences},
          {"vrps", vrps}};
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
  for (const Json& vrp : vrps)
    fmt::print("{}: {}\n", payload_in_words(vrp), plain_text(vrp["verdict"]));
  if (!vrps.is_null()) fmt::print("{}\n", rpki::counted(vrps.size(), "differing VRP"));
  fmt::print("{} in {}\n", rpki::counted(comparison["differences"].size(), "differing manifest"),
             rpki::counted(comparison["fqdns"].size(), "FQDN"));
}

int diff(const Arguments& arguments) {
  Remote remote(arguments);
  Sides sides{DiffSide(remote, arguments.text("first")),
              DiffSide(remote, arguments.text("second"))};
  std::set<rpki::Fqdn> fqdns;
  for (const std::string& name : arguments.all("--fqdn"))
    fqdns.insert(as_usage("--fqdn", [&] { return parse_fqdn(name); }));
  Json comparison;
  try {
    comparison = compare_sides(sides, std::move(fqdns));
  } catch (const UsageError&) {
    throw;
  } catch (const std::runtime_error& error) {
    // The exit status is that of a difference, so the output has to tell the two apart.
    arguments.is_on("--json")
        ? fmt::print("{}", to_text({{"result", "failed"}, {"error", error.what()}}))
        : fmt::print("not compared, so it is not known whether the two differ\n");
    throw;
  }
  arguments.is_on("--json") ? fmt::print("{}", to_text(comparison)) : print_comparison(comparison);
  return comparison["result"] == "same" ? 0 : 1;
}

}  // namespace

Command diff_command() {
  return {
      .name = "diff",
      .summary = "Compare the manifests and VRPs of two relays or CCR files; exit 1 if they differ",
      .flags =
          {{.name = "first", .value = "URL-OR-FILE", .help = "A relay or a CCR", .required = true},
           {.name = "second",
            .value = "URL-OR-FILE",
            .help = "The relay or CCR to compare it with",
            .required = true},
           {.name = "--fqdn",
            .value = "NAME",
            .help = "Compare only these hosts' manifests",
            .repeats = true},
           json_flag(),
           ca_file_flag()},
      .examples = {"erikmesh diff https://a.example.net https://b.example.net",
                   "erikmesh diff https://a.example.net /var/lib/rpki-client/rpki.ccr"},
      .run = diff};
}

}  // namespace node
