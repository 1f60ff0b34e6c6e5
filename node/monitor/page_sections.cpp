#include "node/monitor/page_sections.h"

#include <fmt/format.h>

#include "node/monitor/pictures.h"
#include "node/monitor/verdict.h"
#include "node/vrp_json.h"

namespace node {
namespace {

/// A second, fainter line in a cell.
Html below(const Html& remark) {
  return remark.markup.empty() ? Html() : Html{R"(<div class="faint">)"} + remark + Html{"</div>"};
}

Html short_hash(const Json& hash) {
  if (hash.is_null()) return {};
  return {fmt::format(R"(<code title="{}">{}</code>)", html(hash).markup,
                      html(plain_text(hash).substr(0, 8)).markup)};
}

Html faults(const char* id, const char* title, const Json& entries, const std::string& note,
            const Clock& clock) {
  Table table(id, title, {"*File, and why"});
  for (const Json& entry : entries)
    table.add(false, {lookup_link(entry["uri"]) + below(clock.prose(entry["reason"]))});
  return table.finish(note);
}

Html chain_table(const Json& chain, const Json& answer, const Clock& clock) {
  Table table("chain", "The chain", {"State", "", "*From the trust anchor down"});
  for (const Json& link : chain["links"]) {
    table.add(true, {coloured(link["state"], link["state"]), html(link["type"]),
                     lookup_link(link["uri"]) + below(clock.prose(link["remark"]))});
  }
  return table.finish(" ", chain["answer"] == answer
                               ? Html()
                               : Html{"<p>"} + clock.prose(chain["answer"]) + Html{"</p>"});
}

Html found_payloads(const Json& found, const Clock& clock) {
  if (found.is_null()) return {};
  Table valid("found-payloads", "Payloads",
              {"*Payload, its file and its CA", "Trust anchor", "Expires"});
  for (const char* list : {"vrps", "aspas", "router_keys"}) {
    for (const Json& entry : found[list]) {
      valid.add(true, {html(payload_in_words(entry)) + below(lookup_link(entry["uri"])) +
                           below(lookup_link(entry["ca"])),
                       html(entry["ta"]), clock.age(entry["expires"])});
    }
  }
  Table invalid("found-invalid", "Not valid", {"*File, and why"});
  for (const Json& entry : found["invalid"]) {
    Html cell = lookup_link(entry["uri"]) + below(clock.prose(entry["reason"]));
    for (const Json& payload : entry["payloads"])
      cell = cell + below(html("It would give " + payload_in_words(payload)));
    invalid.add(true, {cell});
  }
  return valid.finish(found["truncated"] == true ? "there are more than these" : "") +
         invalid.finish();
}

}  // namespace

Html alert_section(const Json& status, const Clock& clock) {
  Table table("alerts", "Alerts and warnings", {"", "Since", "*Message"});
  for (const Json& alert : status["alerts"]) {
    const std::string uri = plain_text(alert["uri"]);
    table.add(true, {coloured("failing", alert["kind"]), clock.age(alert["since"]),
                     clock.prose((uri.empty() ? "" : uri + ": ") + plain_text(alert["message"]))});
  }
  for (const Json& warning : status["warnings"])
    table.add(true, {coloured("suspect", "warning"), {}, clock.prose(warning)});
  return table.finish();
}

Html member_section(const Json& members, const Json& mesh) {
  if (!members.at(0).contains("id")) return {};
  Table table("members", "Members",
              {"State", "*Member", "Id", "Version", "Role", "Tree", ">Round trip"});
  for (const Json& member : members) {
    const Json& asked = comparison_of(member, mesh);
    const std::string heads =
        member["self"] == true ? "this node" : describe_heads_of(member, mesh);
    const Json round_trip = asked.value("round_trip_seconds", Json());
    const Json error = asked.value("error", Json());
    const bool is_sound = member["self"] == true || asked.value("heads", Json()) == "same" ||
                          asked.value("seconds", Json()) == 0;
    table.add(member["self"] == true || !is_sound,
              {coloured(member["state"], member["state"]),
               Html{"<b>"} + html(member["name"]) + Html{R"(</b> <span class="faint">)"} +
                   unbroken(member["url"]) + Html{"</span>"} + below(html(error)),
               short_hash(member["id"]),
               member["version"].is_null() ? Html{"0.1.0"} : html(member["version"]),
               html(describe_role(member)),
               coloured(is_sound ? "" : "behind", error.is_null() ? heads : "unknown"),
               {round_trip.is_null()
                    ? ""
                    : fmt::format("{:.0f} ms", std::max(round_trip.get<double>() * 1000, 1.0))}});
  }
  return table.finish("", {draw_members(members, mesh["members"])});
}

Html source_section(const Json& sources, const Clock& clock) {
  Table table("sources", "Trust anchors, peers and imports",
              {"State", "*Source", "Kind", "Last success"});
  for (const Json& source : sources) {
    const bool is_ok = source["state"] == "ok";
    // Repositories and sound members have tables of their own.
    if (source["kind"] == "rrdp" || source["kind"] == "rsync" ||
        (source["kind"] == "member" && is_ok))
      continue;
    table.add(!is_ok,
              {coloured(source["state"], source["state"]),
               unbroken(source["name"]) + below(is_ok ? Html() : clock.prose(source["last_error"])),
               html(source["kind"]), clock.age(source["last_success"])});
  }
  return table.finish();
}

Html repository_section(const Json& repositories, const Clock& clock) {
  Table table("repositories", "Repositories",
              {"State", "*Repository", "Transport", ">CAs", "Last read"});
  std::size_t failing = 0;
  for (const Json& repository : repositories) {
    const bool is_stale =
        repository.value("fresh", Json()) == false && repository["state"] != "failing";
    const Json state = is_stale ? Json("failing") : repository["state"];
    failing += state == "failing" ? 1U : 0U;
    table.add(
        !repository["last_error"].is_null() || is_stale,
        {coloured(state, is_stale ? Json("stale") : state),
         unbroken(repository["name"]) + below(clock.prose(repository["last_error"])),
         html(repository["transport"] == "rrdp" ? "RRDP" : repository["transport"]),
         number(repository["cas"]),
         clock.age(std::max(repository.value("last_read", Json()), repository["last_success"]))});
  }
  return table.finish(failing == 0 ? ""
                                   : fmt::format("{} of {} failing", failing, repositories.size()));
}

Html wait_section(const Json& status, const Clock& clock) {
  Table table("waiting", "Manifests that are not served yet", {"*Manifest", "*Waits for", "Since"});
  for (const Json& wait : status["waiting"])
    table.add(false,
              {lookup_link(wait["uri"]), html(plain_text(wait["for"])), clock.age(wait["since"])});
  return table.finish(number(status["counts"]["delayed_withdrawals"]).markup);
}

Html expiry_section(const Json& expiring, const Clock& clock) {
  Table table("expiring", "Manifests that will soon expire",
              {"*Manifest", ">CAs at stake", "Expires"});
  for (const Json& manifest : expiring["soonest"])
    table.add(false, {lookup_link(manifest["uri"]), number(manifest["cas"]),
                      clock.age(manifest["expires"])});
  return table.finish(number(expiring["manifests"]).markup);
}

Html fqdn_section(const Json& heads, const Json& fqdns, const Clock& clock) {
  std::multimap<std::uint64_t, std::string, std::greater<>> by_size;
  for (const auto& fqdn : fqdns.items())
    by_size.emplace(heads.value(fqdn.key(), Json::object()).value("manifests", std::uint64_t{0}),
                    fqdn.key());
  Table table("fqdns", "FQDNs", {"*FQDN", ">Manifests", "Newest", "Head"});
  for (const auto& [manifests, name] : by_size) {
    Html others;
    for (const Json& group : fqdns[name]) {
      if (group["state"] != "same")
        others = others + below(coloured(group["state"], describe_holders(group, 8)));
    }
    const Json head = heads.value(name, Json::object());
    table.add(!others.markup.empty(),
              {unbroken(name) + others, number(manifests), clock.age(head.value("time", Json())),
               short_hash(head.value("hash", Json()))});
  }
  return table.finish();
}

Html refusal_section(const Json& status, const Clock& clock) {
  return faults("refused", "Refused certificates and manifests", status["refusals"],
                number(status["counts"]["refused"]).markup, clock);
}

Html payload_section(const Json& payloads, const Clock& clock) {
  if (payloads.is_null()) return {};
  Table table("payloads", "Payloads by trust anchor",
              {"*Trust anchor", ">VRPs", ">ROAs", ">ASPAs", ">Router certificates", ">Not valid"});
  std::uint64_t all_invalid = 0;
  for (const Json& anchor : payloads["anchors"]) {
    std::vector cells{html(anchor["name"]), number(anchor["vrps"])};
    for (const Json& count : anchor["valid"]) cells.push_back(number(count));
    std::uint64_t invalid = 0;
    for (const Json& count : anchor["invalid"]) invalid += count.get<std::uint64_t>();
    all_invalid += invalid;
    cells.push_back(number(invalid));
    table.add(true, cells);
  }
  return table.finish(payloads["complete"] == true ? "" : "not complete yet") +
         faults("invalid", "Files that give no payload", payloads["invalid"],
                number(all_invalid).markup, clock);
}

Html lookup_section(const Json& found, const Clock& clock) {
  if (found.is_null()) return {};
  Html all =
      Html{
          R"(<div id="found"><h2>Look-up <small><a href="./">close</a></small></h2><p id="answer">)"} +
      clock.prose(found.value("answer", found.value("error", Json()))) + Html{"</p>"};
  if (found.contains("error")) return all + Html{"</div>"};
  all = all + found_payloads(found.value("payloads", Json()), clock);
  for (const Json& chain : found["chains"]) all = all + chain_table(chain, found["answer"], clock);
  Table objects("objects", "In the store", {"State", "*Hash", "Type", ">Bytes"});
  for (const Json& object : found["objects"])
    objects.add(true, {coloured(object["state"], object["state"]), unbroken(object["hash"]),
                       html(object["type"]), number(object["size"])});
  return all + objects.finish(" ") +
         faults("found-refusals", "Refusals", found["refusals"], "", clock) + Html{"</div>"};
}

}  // namespace node
