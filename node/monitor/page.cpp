#include "node/monitor/page.h"

#include <fmt/format.h>

#include "node/config/values.h"
#include "node/monitor/page_sections.h"
#include "node/monitor/page_style.h"
#include "node/monitor/pictures.h"
#include "node/monitor/verdict.h"
#include "rpki/base/digest.h"

namespace node {
namespace {

constexpr std::size_t most_troubles_shown = 6;

/// A sentence that starts with a URI or a name keeps its spelling.
std::string capitalised(std::string sentence) {
  const std::string_view first = rpki::split(sentence, ' ').front();
  if (!first.empty() && first.front() >= 'a' && std::ranges::all_of(first, rpki::is_letter))
    sentence.front() = static_cast<char>(sentence.front() - 'a' + 'A');
  return sentence;
}

Html banner(const std::vector<Trouble>& troubles, const PageContent& content, const Html& sections,
            const Clock& clock) {
  const auto link_to = [&](const std::string& section) {
    if (sections.markup.find(fmt::format(R"(<section id="{}")", section)) == std::string::npos)
      return std::string();
    return fmt::format(R"( <a href="#{}">Details</a>)", section);
  };
  if (troubles.empty()) {
    const std::string health = describe_health(content.status, content.mesh);
    const bool is_sure = health.find(", but ") == std::string::npos;
    return {fmt::format(
        R"(<div id="verdict" class="{}">{}{}</div>)", is_sure ? "well" : "unsure",
        html(capitalised(health)).markup,
        is_sure ? "" : link_to(content.status["warnings"].empty() ? "members" : "alerts"))};
  }
  std::string items;
  for (const Trouble& trouble :
       std::span(troubles).first(std::min(troubles.size(), most_troubles_shown)))
    items += fmt::format("<li>{}.{}</li>", clock.prose(capitalised(trouble.sentence)).markup,
                         link_to(trouble.section));
  if (troubles.size() > most_troubles_shown)
    items += fmt::format("<li>And {} more.</li>", troubles.size() - most_troubles_shown);
  return {fmt::format(R"(<div id="verdict">Needs attention<ul>{}</ul></div>)", items)};
}

Html overview(const PageContent& content, const Clock& clock, const Clock& validity_clock) {
  const Json& status = content.status;
  const Json& counts = status["counts"];
  std::string facts;
  const auto add = [&](std::string_view name, const Html& value) {
    facts += fmt::format("<div><dt>{}</dt><dd>{}</dd></div>", name, value.markup);
  };
  add("Manifests", number(counts["manifests"]));
  add("CAs with nothing to serve", number(counts["unserved_cas"]));
  if (!status["payloads"].is_null()) add("VRPs", number(status["payloads"]["vrps"]));
  add("Newest manifest", validity_clock.age(status["newest_manifest"]));
  if (!status["last_change"].is_null()) add("Last change", clock.age(status["last_change"]));
  add("On disk", html(about_size(counts["store_bytes"])));
  add("Started", clock.age(status["started"]));
  if (!status["tls_certificate_expires"].is_null())
    add("TLS certificate expires", clock.age(status["tls_certificate_expires"]));
  if (status["validates"] != true) add("Chain", coloured("suspect", "not validated"));
  if (!status["at"].is_null()) add("Clock fixed at", coloured("suspect", status["at"]));
  return {
      fmt::format(R"(<dl>{}</dl><div class="pair"><div>{}</div><div>{}</div></div>)", facts,
                  draw_rate(content.rates, content.rate_spacing, "objects", "New objects a second"),
                  draw_rate(content.rates, content.rate_spacing, "requests", "Requests a second"))};
}

/// How a Content-Security-Policy names an inline script or style.
std::string source_hash(std::string_view text) {
  return fmt::format("'sha256-{}'", rpki::to_base64(rpki::sha256(rpki::as_bytes(text)).bytes));
}

}  // namespace

http::ResponsePtr status_page(const PageContent& content) {
  const Json& status = content.status;
  const Clock clock(status["time"]);
  const Clock validity_clock(status["at"].is_null() ? status["time"] : status["at"]);
  const Html sections =
      lookup_section(content.found, validity_clock) + overview(content, clock, validity_clock) +
      alert_section(status, clock) + member_section(status["members"], content.mesh) +
      source_section(status["sources"], clock) + repository_section(status["repositories"], clock) +
      wait_section(status, clock) + expiry_section(status["expiring"], validity_clock) +
      refusal_section(status, validity_clock) +
      fqdn_section(status["heads"], content.mesh["fqdns"], validity_clock) +
      payload_section(status["payloads"], validity_clock);
  const std::vector<Trouble> troubles = troubles_of(status, content.mesh);
  const std::string page = fmt::format(
      R"(<!doctype html><html lang="en"><meta charset="utf-8"><title>{5}{0} - erikmesh</title>)"
      R"(<meta name="viewport" content="width=device-width"><link rel="icon" href="data:,"><style>{1}</style>)"
      R"(<header><h1>{0} <small>erikmesh {6}</small></h1><form><input name="q" value="{2}" )"
      R"(placeholder="URI, file name, hash, prefix or AS" aria-label="What to look up"><button>Look up</button></form></header>)"
      R"(<p id="offline" hidden>The node does not answer. What follows is out of date.</p>)"
      "<main>{3}</main><script>{4}</script></html>\n",
      html(status["name"]).markup, page_style, html(content.query).markup,
      (banner(troubles, content, sections, clock) + sections).markup, page_script,
      troubles.empty() ? "" : "(!) ", html(status["version"]).markup);
  const std::string policy = fmt::format(
      "default-src 'none'; script-src {}; style-src {}; connect-src 'self'; img-src data:; "
      "form-action 'self'",
      source_hash(page_script), source_hash(page_style));
  return std::make_shared<http::Response>(
      http::Response{.headers = {{"content-type", "text/html; charset=utf-8"},
                                 {"cache-control", "no-store"},
                                 {"content-security-policy", policy}},
                     .body = rpki::to_bytes(rpki::as_bytes(page))});
}

}  // namespace node
