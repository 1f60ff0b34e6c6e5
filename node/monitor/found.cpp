// The verdict that sums up the answer to a look-up, and that answer as JSON.
#include "node/monitor/lookup.h"
#include "node/monitor/status_json.h"

namespace node {
namespace {

using mesh::Finding;
using Conclusion = std::pair<std::string_view, std::string>;

constexpr std::size_t most_holders_told = 3;

std::string_view name_of_finding(Finding finding) {
  return std::array{"served",  "not-carried", "waiting",      "stuck",
                    "refused", "unlisted",    "no-such-file", "no-such-ca"}
      .at(static_cast<std::size_t>(finding));
}

std::string what_they_allow(const std::vector<ValidPayload>& covering) {
  std::optional<unsigned> longest;
  for (const ValidPayload& valid : covering) {
    const auto* vrp = std::get_if<rpki::Vrp>(&valid.payload);
    if (vrp != nullptr && vrp->origin != 0)
      longest = std::max<unsigned>(longest.value_or(0), vrp->max_length);
  }
  return longest ? fmt::format("allow routes only up to /{}", *longest)
                 : "are for AS 0, which allows no route";
}

/// The state of a route for the prefix, from the origin that was given or from any; and that in
/// words.
Conclusion state_of_route(const Query& query, const FoundPayloads& payloads) {
  const std::string prefix = query.prefix->str();
  const std::string route = query.as_number
                                ? fmt::format("The route {} from AS{}", prefix, *query.as_number)
                                : "A route for " + prefix;
  if (payloads.valid.empty())
    return {"not-found",
            route + " is not found: no VRP covers it, so it is neither valid nor invalid."};
  std::vector<std::string> origins;
  origins.reserve(payloads.valid_origins.size());
  for (const std::uint32_t origin : payloads.valid_origins)
    origins.push_back(fmt::format("AS{}", origin));
  if (origins.empty()) {
    return {"invalid",
            fmt::format("{} is invalid{}: the VRPs that cover it {}.", route,
                        query.as_number ? "" : " from any AS", what_they_allow(payloads.valid))};
  }
  const std::string allowed = rpki::listed(origins, 10);
  if (!query.as_number)
    return {"", fmt::format("{} is valid from {}, and invalid from any other AS.", route, allowed)};
  if (payloads.valid_origins.contains(*query.as_number)) return {"valid", route + " is valid."};
  return {"invalid", fmt::format("{} is invalid: the VRPs that cover it allow it only from {}.",
                                 route, allowed)};
}

std::string remarks_on(const FoundPayloads& payloads) {
  std::string remarks;
  if (!payloads.more_specific.empty())
    remarks += fmt::format(" It has {}.",
                           rpki::counted(payloads.more_specific.size(), "more specific VRP"));
  if (!payloads.invalid.empty())
    remarks += fmt::format(" It is named in {} that {} not count.",
                           rpki::counted(payloads.invalid.size(), "file"),
                           payloads.invalid.size() == 1 ? "does" : "do");
  if (!payloads.withdrawn.empty())
    remarks +=
        fmt::format(" It has lately lost {}.", rpki::counted(payloads.withdrawn.size(), "VRP"));
  return remarks;
}

Conclusion conclude_on_resources(Found& found) {
  const Query& query = found.query;
  const FoundPayloads& payloads = *found.payloads;
  std::string_view verdict = payloads.valid.empty() ? "no-payload" : "served";
  std::string answer =
      payloads.valid.empty()
          ? "No valid ROA, ASPA or router certificate covers it."
          : fmt::format("Found {}.", rpki::counted(payloads.valid.size(), "valid payload"));
  if (query.prefix && !query.is_address)
    std::tie(found.validity, answer) = state_of_route(query, payloads);
  if (query.is_route() && found.validity == "invalid") verdict = "invalid";
  // More VRPs could change any state but "valid".
  if (found.validity != "valid" &&
      std::ranges::count(found.chains, Finding::not_carried, &mesh::Explanation::finding) > 0) {
    if (verdict != "served") verdict = "not-carried";
    found.validity = {};
    answer = "This node cannot tell, since it does not carry every host that may have its ROAs.";
  }
  answer += remarks_on(payloads);
  for (const mesh::Explanation& holder : found.chains | std::views::take(most_holders_told))
    answer += " " + holder.answer;
  return {verdict, answer};
}

Conclusion conclude_on_file(const Found& found) {
  const mesh::Explanation* chain = found.chains.empty() ? nullptr : &found.chains.front();
  const store::Standing standing =
      found.objects.empty() ? store::Standing::absent : found.objects.front().standing;
  const bool is_other_bytes = found.query.hash && standing != store::Standing::served;
  if (is_other_bytes && !found.refusals.empty())
    return {"refused", fmt::format("It is refused: {}.", found.refusals.front().reason)};
  const bool is_unexplained = chain == nullptr || chain->finding >= Finding::unlisted ||
                              (is_other_bytes && chain->finding == Finding::served);
  if (is_unexplained && found.superseded) {
    return {
        "superseded",
        fmt::format("{} was replaced or withdrawn at {}, and can be fetched only a little longer.",
                    found.superseded->first.str(), rpki::to_rfc3339(found.superseded->second))};
  }
  if (is_other_bytes && (chain == nullptr || chain->finding == Finding::served)) {
    if (standing == store::Standing::superseded)
      return {"superseded", "It has been replaced, and can be fetched only a little longer."};
    if (standing == store::Standing::held)
      return {"unlisted", "It is in the store, but no served manifest lists it."};
    return {"unknown", "This node has no object with that hash."};
  }
  if (chain == nullptr && found.query.hash) return {"served", "It is served."};
  if (chain == nullptr) {
    return {"no-such-file",
            "This node knows no host of that name, and no manifest that lists a file of that name. "
            "Give a file's whole rsync URI to learn more."};
  }
  if (chain->finding == Finding::served && found.payloads && found.payloads->invalid.size() == 1 &&
      found.payloads->invalid.front().file.uri == chain->uri)
    return {"invalid", fmt::format("It is served, but validators will refuse it: {}.",
                                   found.payloads->invalid.front().reason)};
  return {name_of_finding(chain->finding), chain->answer};
}

Json describe_chain(const mesh::Explanation& explanation) {
  return {{"uri", explanation.uri},
          {"verdict", name_of_finding(explanation.finding)},
          {"answer", explanation.answer},
          {"links", list_of(explanation.chain, [](const mesh::ChainLink& link) {
             return Json{{"type", link.type},
                         {"uri", link.uri},
                         {"state", name_of_link_state(link.state)},
                         {"remark", link.remark}};
           })}};
}

}  // namespace

std::string_view name_of_link_state(mesh::ChainLink::State state) {
  return std::array{"valid", "failed", "unreached"}.at(static_cast<std::size_t>(state));
}

std::string_view name_of_standing(store::Standing standing) {
  return std::array{"absent", "stored, but not served", "superseded", "served"}.at(
      static_cast<std::size_t>(standing));
}

void conclude(Found& found) {
  std::tie(found.verdict, found.answer) =
      found.query.is_for_resources() ? conclude_on_resources(found) : conclude_on_file(found);
  if (found.subjects.empty()) return;
  const bool has_no_chain =
      found.chains.empty() || found.chains.front().finding == Finding::no_such_ca;
  if (!found.query.is_for_resources() && has_no_chain) {
    found.chains.clear();
    found.answer.clear();
    found.verdict = found.subjects.front().verdict;
  }
  for (const Subject& subject : found.subjects)
    found.answer += (found.answer.empty() ? "" : " ") + subject.answer;
}

Json describe(const Found& found) {
  if (found.verdict.empty()) return {{"error", found.answer}};
  const auto describe_object = [](const HeldObject& object) {
    return Json{{"hash", object.hash.base64url()},
                {"state", name_of_standing(object.standing)},
                {"type", object.type},
                {"size", object.size}};
  };
  Json json{{"verdict", found.verdict},
            {"answer", found.answer},
            {"chains", list_of(found.chains, describe_chain)},
            {"objects", list_of(found.objects, describe_object)},
            {"refusals", list_of(found.refusals, describe_refusal)}};
  if (found.query.prefix) json["validity"] = null_if_empty(found.validity);
  if (found.verdict == "superseded" && found.superseded)
    json["superseded"] = to_json(found.superseded->second);
  if (found.payloads) json["payloads"] = describe_found(*found.payloads, found.query);
  return json;
}

}  // namespace node
