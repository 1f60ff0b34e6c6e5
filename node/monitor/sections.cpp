#include "node/monitor/sections.h"

#include <fmt/format.h>

#include "node/config/values.h"
#include "node/monitor/pictures.h"

namespace node {
namespace {

Shown in_its_colour(std::string_view state) {
  return coloured(state, state);
}

Shown refusal_table(const char* id, const char* title, std::span<const mesh::Refusal> refusals,
                    const std::string& note, const Clock& clock) {
  Table table(id, title, {"*File, and why"});
  for (const mesh::Refusal& refusal : refusals)
    table.add(false, refusal.uri, {lookup_link(refusal.uri) + below(clock.prose(refusal.reason))});
  return table.finish(note);
}

Shown invalid_table(const char* id, const char* title, std::span<const InvalidFile> files,
                    const std::string& note, const Clock& clock) {
  Table table(id, title, {"*File, and why"});
  for (const InvalidFile& invalid : files) {
    Shown cell = lookup_link(invalid.file.uri) + below(clock.prose(invalid.reason));
    for (const AnyPayload& payload : invalid.payloads)
      cell = cell + below(words("it would give " + in_words(payload)));
    table.add(!invalid.payloads.empty(), invalid.file.uri, {cell});
  }
  return table.finish(note);
}

Shown alert_table(const Status& status, const Clock& clock) {
  Table table("alerts", "Alerts and warnings", {"", "Since", "*Message"});
  for (const mesh::Alert& alert : status.alerts) {
    table.add(true, fmt::format("{} {}", mesh::name_of(alert.kind), alert.uri),
              {coloured("failing", mesh::name_of(alert.kind)), clock.age(alert.since),
               clock.prose((alert.uri.empty() ? "" : alert.uri + ": ") + alert.message)});
  }
  for (const std::string& warning : status.warnings)
    table.add(true, warning, {coloured("suspect", "warning"), {}, clock.prose(warning)});
  return table.finish();
}

Shown member_table(const Status& status) {
  if (status.members.front().id.empty()) return {};
  Table table("members", "Members",
              {"State", "*Member", "Id", "Version", "Role", "Tree", ">Round trip"});
  for (const MemberStatus& member : status.members) {
    const Comparison::Member* found = status.comparison.find(member.id);
    const Comparison::Member asked = found != nullptr ? *found : Comparison::Member();
    const bool is_sound = member.is_self || (asked.heads && asked.age.count() == 0);
    table.add(member.is_self || !is_sound, member.id,
              {in_its_colour(mesh::name_of(member.state)),
               coloured("name", member.name) + words(" ") + lookup_link(member.url) +
                   below(words(asked.error)),
               short_hash(member.id), words(member.version),
               words(fmt::format("{}{}", member.role, member.is_cut_off ? " (cut off)" : "")),
               coloured(is_sound ? "" : "behind", describe_tree(member, status.comparison)),
               words(asked.round_trip
                         ? fmt::format("{:.0f} ms",
                                       std::max(mesh::to_seconds(*asked.round_trip) * 1000, 1.0))
                         : "")});
  }
  return table.finish("", {draw_members(status)});
}

Shown router_table(const rtr::Report& report, const Clock& clock) {
  Table table("routers", "Routers", {"*Router", ">Version", ">Serial", "Connected"});
  const auto or_none = [](const auto& value) {
    return words(value ? std::to_string(*value) : "none");
  };
  for (const rtr::Report::Router& router : report.routers) {
    const std::string name = fmt::format("{} port {}", router.address, router.port);
    table.add(!router.serial, name,
              {words(name), or_none(router.version), or_none(router.serial),
               clock.age(router.connected)});
  }
  return table.finish(fmt::format("{}; the node's serial is {}", report.routers.size(),
                                  or_none(report.serial).text));
}

Shown source_table(const Status& status, const Clock& clock) {
  Table table("sources", "Trust anchors, peers and imports",
              {"State", "*Source", "Kind", "Last success"});
  for (const mesh::SourceStatus& source : status.sources) {
    const bool is_ok = source.state == "ok";
    // Repositories and sound members have tables of their own.
    if (source.is_repository() || (source.kind == "member" && is_ok)) continue;
    table.add(!is_ok, source.name,
              {in_its_colour(source.state),
               lookup_link(source.name) + below(clock.prose(is_ok ? "" : source.last_error)),
               words(source.kind), clock.age(source.last_success)});
  }
  return table.finish();
}

Shown repository_table(const Status& status, const Clock& clock) {
  Table table("repositories", "Repositories",
              {"State", "*Repository", "Transport", ">CAs", "Last read"});
  std::size_t failing = 0;
  for (const RepositoryStatus& repository : status.repositories) {
    const bool is_only_stale = repository.is_stale() && !repository.is_failing();
    failing += is_only_stale || repository.is_failing() ? 1U : 0U;
    table.add(!repository.last_error.empty() || is_only_stale, repository.name,
              {is_only_stale ? coloured("failing", "stale") : in_its_colour(repository.state),
               lookup_link(repository.name) + below(clock.prose(repository.last_error)),
               words(repository.transport == "rrdp" ? "RRDP" : repository.transport),
               number(repository.cas),
               clock.age(std::max(repository.last_read, repository.last_success))});
  }
  return table.finish(
      failing == 0 ? "" : fmt::format("{} of {} failing", failing, status.repositories.size()));
}

Shown wait_table(const Status& status, const Clock& clock) {
  Table table("waiting", "Manifests that are not served yet", {"*Manifest", "Since"});
  for (const Status::Wait& wait : status.waits)
    table.add(
        false, wait.uri,
        {lookup_link(wait.uri) + below(words("waits for " + wait.cause)), clock.age(wait.since)});
  return table.finish(number(status.report.waits.size()).text);
}

Shown expiry_table(const Status& status, const Clock& clock) {
  Table table("expiring", "Manifests that will soon expire",
              {"*Manifest", ">CAs at stake", "Expires"});
  for (const mesh::Report::Term* term : status.expiring | std::views::take(Status::most_listed)) {
    const std::string& uri = term->point->uri.str();
    table.add(false, uri, {lookup_link(uri), number(term->cas), clock.age(term->point->expires)});
  }
  return table.finish(number(status.expiring.size()).text);
}

Shown fqdn_table(const Status& status, const Clock& clock) {
  const store::Heads& heads = status.view->heads;
  std::multimap<std::uint64_t, rpki::Fqdn, std::greater<>> by_size;
  for (const auto& [fqdn, groups] : status.comparison.fqdns)
    by_size.emplace(heads.contains(fqdn) ? heads.at(fqdn).manifests : 0, fqdn);
  Table table("fqdns", "FQDNs", {"*FQDN", ">Manifests", "Newest", "Head"});
  for (const auto& [manifests, fqdn] : by_size) {
    Shown others;
    for (const Comparison::Group& group : status.comparison.fqdns.at(fqdn)) {
      if (group.state == HeadState::same) continue;
      others =
          others + below(coloured(
                       name_of(group.state),
                       fmt::format("{} {} s: {}",
                                   group.state == HeadState::behind ? "behind by" : "different for",
                                   group.age.count(), rpki::listed(group.names, 8))));
    }
    const bool is_served = heads.contains(fqdn);
    table.add(!others.html.empty(), fqdn.str(),
              {lookup_link(fqdn.str()) + others, number(manifests),
               is_served ? clock.age(heads.at(fqdn).time) : Shown(),
               is_served ? short_hash(heads.at(fqdn).current.base64url()) : Shown()});
  }
  return table.finish();
}

Shown payload_tables(const mesh::Payloads& payloads, const Clock& clock) {
  Table table("payloads", "Payloads by trust anchor",
              {"*Trust anchor", ">VRPs", ">ROAs", ">ASPAs", ">Router certificates", ">Not valid"});
  const auto count = [](std::int64_t value) { return number(static_cast<std::uint64_t>(value)); };
  std::int64_t all_invalid = 0;
  for (const mesh::TalPayloads& tal : payloads.tals) {
    std::vector cells{lookup_link(tal.name), count(tal.vrps)};
    std::ranges::transform(tal.counts.valid, std::back_inserter(cells), count);
    const std::int64_t invalid = std::reduce(tal.counts.invalid.begin(), tal.counts.invalid.end());
    all_invalid += invalid;
    cells.push_back(count(invalid));
    table.add(true, tal.name, cells);
  }
  return table.finish(payloads.is_whole ? "" : "not complete yet") +
         invalid_table("invalid", "Files that give no payload",
                       first_invalid_files(payloads, Status::most_listed), count(all_invalid).text,
                       clock);
}

Shown valid_table(const char* id, const char* title, const std::vector<ValidPayload>& payloads,
                  const Query& query, const Clock& clock) {
  Table table(id, title, {"*Payload, its file and its CA", "Trust anchor", "Expires"});
  for (const ValidPayload& valid : payloads) {
    const std::string_view bearing = bearing_on_route(valid.payload, query);
    table.add(
        true, "",
        {words(in_words(valid.payload) + (bearing.empty() ? "" : fmt::format(" ({})", bearing))) +
             below(valid.is_asserted() ? words("a local exception") : lookup_link(valid.file.uri)) +
             below(lookup_link(valid.file.ca)),
         words(valid.file.ta),
         clock.age(valid.is_asserted() ? std::nullopt : std::optional(valid.validity.until))});
  }
  return table.finish();
}

Shown found_payload_tables(const FoundPayloads& found, const Query& query, const Clock& clock,
                           const Clock& wall_clock) {
  Table withdrawn("found-withdrawn", "Lately withdrawn", {"*VRP, and its ROA", "When"});
  for (const WithdrawnVrp& gone : found.withdrawn)
    withdrawn.add(
        true, "",
        {words(in_words(gone.vrp)) + below(lookup_link(gone.roa)), wall_clock.age(gone.time)});
  return valid_table("found-payloads", "Payloads", found.valid, query, clock) +
         valid_table("found-specific", "More specific VRPs", found.more_specific, query, clock) +
         invalid_table("found-invalid", "Files that do not count", found.invalid, "", clock) +
         withdrawn.finish() +
         paragraph(words(found.is_truncated ? "There are more than are shown." : ""));
}

Shown chain_table(const mesh::Explanation& chain, const std::string& answer, const Clock& clock) {
  Table table("chain", "The chain", {"State", "", "*From the trust anchor down"});
  for (const mesh::ChainLink& link : chain.chain) {
    const std::string_view state = name_of_link_state(link.state);
    table.add(true, "",
              {coloured(state, state == "failed" ? "FAILED" : state), words(link.type),
               lookup_link(link.uri) + below(clock.prose(link.remark))});
  }
  const bool is_said = answer.find(chain.answer) != std::string::npos;
  return table.finish(" ", paragraph(clock.prose(is_said ? "" : chain.answer)));
}

bool is_in_a_chain(const mesh::Refusal& refusal, const Found& found) {
  return std::ranges::any_of(found.chains, [&](const mesh::Explanation& chain) {
    return std::ranges::any_of(chain.chain, [&](const mesh::ChainLink& link) {
      return link.uri == refusal.uri && link.remark == refusal.reason;
    });
  });
}

}  // namespace

Shown status_sections(const Status& status) {
  const Clock clock(status.time);
  const Clock validity(status.validity_time());
  return alert_table(status, clock) + member_table(status) +
         (status.sockets.rtr ? router_table(*status.sockets.rtr, clock) : Shown()) +
         source_table(status, clock) + repository_table(status, clock) + wait_table(status, clock) +
         expiry_table(status, validity) +
         refusal_table("refused", "Refused certificates and manifests", status.refusals(),
                       number(status.report.refused).text, validity) +
         fqdn_table(status, validity) +
         (status.payloads ? payload_tables(*status.payloads, validity) : Shown());
}

Shown lookup_sections(const Found& found) {
  const Clock clock(found.validity_time);
  Shown all = Shown{R"(<p id="answer">)"} + clock.prose(found.answer) + Shown{"</p>", "\n"};
  if (found.payloads)
    all = all + found_payload_tables(*found.payloads, found.query, clock, Clock(found.time));
  for (const mesh::Explanation& chain : found.chains)
    all = all + chain_table(chain, found.answer, clock);
  Table objects("objects", "In the store", {"State", "*Hash", "Type", ">Bytes"});
  for (const HeldObject& object : found.objects) {
    objects.add(true, "",
                {in_its_colour(name_of_standing(object.standing)),
                 lookup_link(object.hash.base64url()), words(object.type), number(object.size)});
  }
  std::vector<mesh::Refusal> refusals = found.refusals;
  std::erase_if(refusals,
                [&](const mesh::Refusal& refusal) { return is_in_a_chain(refusal, found); });
  return all + objects.finish(" ") +
         refusal_table("found-refusals", "Refusals", refusals, "", clock);
}

}  // namespace node
