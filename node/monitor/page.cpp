#include "node/monitor/page.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "node/config/values.h"
#include "node/monitor/markup.h"
#include "node/monitor/pictures.h"
#include "node/monitor/verdict.h"
#include "rpki/base/digest.h"

namespace node {
namespace {

constexpr std::string_view page_style = R"(
:root { color-scheme: light dark; --ok: #1a7f37; --warn: #b26a00; --bad: #d1242f; --line: #8884 }
body { font: 15px/1.45 system-ui, sans-serif; max-width: 72rem; margin: 0 auto; padding: 1rem }
h1 { font-size: 1.4rem; margin: 0 } h2 { font-size: 1.1rem; margin: 1.6rem 0 .4rem }
h3 { font-size: .95rem; margin: .8rem 0 .2rem } small { font-weight: 400; opacity: .7 }
header { display: flex; flex-wrap: wrap; gap: .5rem 2rem; align-items: center }
form { display: flex; flex: 1 1 18rem; gap: .4rem } input { flex: 1; min-width: 0 }
input, button { font: inherit; padding: .3rem .6rem }
#verdict, #offline { padding: .7rem 1rem; border-radius: 6px; color: #fff; font-weight: 600;
  background: var(--bad) }
#verdict.well { background: var(--ok) }
.pair { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(20rem, 100%), 1fr));
  gap: 0 2.5rem }
svg { width: 100%; max-height: 30rem } text { fill: currentColor } circle { fill: currentColor }
.link { stroke: var(--line); fill: none } .line { stroke: #2f81f7; stroke-width: 1.5; fill: none }
table { border-collapse: collapse; width: 100% } th { text-align: left; font-weight: 600 }
th, td { padding: .25rem .8rem .25rem 0; border-bottom: 1px solid var(--line); vertical-align: top }
td:first-child, td:last-child { overflow-wrap: anywhere } summary { cursor: pointer; margin: .4rem 0 }
.alive, .ok, .same, .served { color: var(--ok) } .suspect, .behind, .different { color: var(--warn) }
.dead, .failing, .lying, .stalling, .withholding { color: var(--bad) } .left { color: gray }
@media (max-width: 40rem) {
  th { display: none } tr { display: block; padding: .3rem 0; border-bottom: 1px solid var(--line) }
  td { display: block; padding: 0; border: 0; overflow-wrap: anywhere } td:first-child { font-weight: 600 }
  td:empty { display: none } td + td::before { content: attr(data-label) ": "; opacity: .6 }
}
)";

constexpr std::string_view page_script = R"(
async function refresh() {
  const offline = document.getElementById('offline');
  try {
    const text = await (await fetch(location.href)).text();
    const fresh = new DOMParser().parseFromString(text, 'text/html').querySelector('main');
    for (const part of fresh.querySelectorAll('details')) part.open = document.getElementById(part.id)?.open;
    if (getSelection().isCollapsed) document.querySelector('main').replaceWith(fresh);
    offline.hidden = true;
  } catch {
    offline.hidden = false;
  }
  setTimeout(refresh, 3000);
}
setTimeout(refresh, 3000);
)";

/// Markup, as opposed to text that has yet to be escaped.
struct Html {
  std::string markup;
};

Html html(const Json& value) {
  return {escape_markup(plain_text(value))};
}

Html coloured(const Json& state, const Json& text) {
  return {fmt::format(R"(<span class="{}">{}</span>)", html(state).markup, html(text).markup)};
}

/// Rows that need attention are always shown; a long run of others is folded away.
class Table {
 public:
  Table(std::string title, std::vector<std::string_view> columns)
      : title_(std::move(title)), columns_(std::move(columns)) {}

  void add(bool needs_attention, const std::vector<Html>& cells) {
    std::string row = "<tr>";
    for (std::size_t i = 0; i < cells.size(); ++i) {
      row += fmt::format(R"(<td data-label="{}">{}</td>)", columns_.at(i), cells[i].markup);
    }
    rows_.insert(
        needs_attention ? rows_.begin() + static_cast<std::ptrdiff_t>(urgent_++) : rows_.end(),
        row + "</tr>");
  }

  std::string str() const {
    if (rows_.empty()) return "";
    const auto table = [&](std::span<const std::string> rows) {
      return fmt::format("<table><tr><th>{}</th></tr>{}</table>", fmt::join(columns_, "</th><th>"),
                         fmt::join(rows, ""));
    };
    const std::span rows(rows_);
    const std::size_t shown = std::min(rows.size(), std::clamp<std::size_t>(urgent_, 8, 30));
    std::string text = fmt::format("<h2>{} <small>{}</small></h2>{}", title_, rows.size(),
                                   table(rows.first(shown)));
    if (shown == rows.size()) return text;
    return text + fmt::format(R"(<details id="{}"><summary>{} more</summary>{}</details>)", title_,
                              rows.size() - shown, table(rows.subspan(shown)));
  }

 private:
  std::string title_;
  std::vector<std::string_view> columns_;
  std::vector<std::string> rows_;
  std::size_t urgent_ = 0;
};

std::string refusal_table(std::string title, const Json& refusals) {
  Table table(std::move(title), {"URI", "Why"});
  for (const Json& refusal : refusals)
    table.add(false, {html(refusal["uri"]), html(refusal["reason"])});
  return table.str();
}

std::string found_payloads(const Json& found) {
  if (found.is_null()) return "";
  Table table("Payloads", {"AS", "Says", "File", "CA"});
  const auto add = [&](const Json& entry, const char* as_field, const std::string& says) {
    table.add(true, {html(entry[as_field]), html(says), html(entry["uri"]), html(entry["ca"])});
  };
  for (const Json& vrp : found["vrps"])
    add(vrp, "asn",
        fmt::format("{}, up to /{}", plain_text(vrp["prefix"]), vrp["maxLength"].dump()));
  for (const Json& aspa : found["aspas"])
    add(aspa, "customer_asid", "providers " + aspa["providers"].dump());
  for (const Json& key : found["router_keys"])
    add(key, "asn", "router key " + plain_text(key["ski"]));
  return (found["complete"] == true ? "" : "<p>The payloads are not complete yet.</p>") +
         table.str() + refusal_table("Not valid", found["invalid"]);
}

std::string payload_tables(const Json& payloads) {
  if (payloads.is_null()) return "";
  Table table("Payloads by trust anchor",
              {"Trust anchor", "VRPs", "ROAs", "ASPAs", "Router certificates"});
  for (const Json& anchor : payloads["anchors"]) {
    std::vector cells{html(anchor["name"]), html(anchor["vrps"])};
    for (const auto& kind : anchor["valid"].items()) {
      const Json& invalid = anchor["invalid"][kind.key()];
      cells.push_back(
          {kind.value().dump() + (invalid == 0 ? "" : ", and " + invalid.dump() + " not valid")});
    }
    table.add(true, cells);
  }
  return table.str() + refusal_table("Files that give no payload", payloads["invalid"]);
}

std::string lookup_section(const Json& found) {
  if (found.is_null()) return "";
  if (found.contains("error"))
    return fmt::format("<p>Look-up: {}</p>", html(found["error"]).markup);
  Table table("Found", {"Hash", "State", "Type", "Bytes"});
  for (const Json& object : found["objects"]) {
    table.add(true, {html(object["hash"]), coloured(object["state"], object["state"]),
                     html(object["type"]), html(object["size"])});
  }
  const std::string text = table.str() + refusal_table("Refusals", found["refusals"]) +
                           found_payloads(found.value("payloads", Json()));
  return text.empty() ? "<p>Look-up: this node neither holds that, nor has it refused it.</p>"
                      : text;
}

std::string alert_table(const Json& alerts) {
  Table table("Alerts", {"Kind", "Since", "Message"});
  for (const Json& alert : alerts) {
    table.add(true, {coloured("failing", alert["kind"]),
                     html(alert["since"]),
                     {html(alert["uri"]).markup + " " + html(alert["message"]).markup}});
  }
  return table.str();
}

std::string fqdn_table(const Json& heads, const Json& fqdns) {
  Table table("FQDNs", {"FQDN", "Manifests", "Heads, and who has them"});
  for (const auto& fqdn : fqdns.items()) {
    Html holders;
    for (const Json& group : fqdn.value()) {
      holders.markup +=
          fmt::format("<div><code>{}</code> {}</div>",
                      group["hash"].is_null() ? "none" : plain_text(group["hash"]).substr(0, 8),
                      coloured(group["state"], describe_holders(group, 8)).markup);
    }
    table.add(
        fqdn.value().size() > 1,
        {html(fqdn.key()),
         html(heads.contains(fqdn.key()) ? heads[fqdn.key()]["manifests"] : Json(0)), holders});
  }
  return table.str();
}

std::string member_table(const Json& members, const Json& mesh) {
  Table table("Members", {"Name", "State", "URL"});
  for (const Json& member : members) {
    const std::string state = plain_text(member["state"]) + remarks_on(member, mesh);
    table.add(state != "alive",
              {html(member["name"]), coloured(member["state"], state), html(member["url"])});
  }
  return table.str();
}

std::string source_table(const Json& sources) {
  Table table("Sources", {"Source", "Kind", "State", "Last success", "Last error"});
  for (const Json& source : sources) {
    table.add(source["state"] != "ok", {html(source["name"]), html(source["kind"]),
                                        coloured(source["state"], source["state"]),
                                        html(source["last_success"]), html(source["last_error"])});
  }
  return table.str();
}

std::string overview(const PageContent& content) {
  const Json& status = content.status;
  const Json& counts = status["counts"];
  return fmt::format(
      R"(<div class="pair"><div>{}</div><div><h2>This node</h2><p>{} valid CAs, {} of them with nothing to serve. )"
      "{} on disk. Last change {}. Version {}, started {}.</p>{}{}<small>Since the start, or for "
      "the last hour.</small></div></div>",
      draw_members(status["members"], content.mesh["members"]), html(counts["valid_cas"]).markup,
      html(counts["unserved_cas"]).markup, about_size(counts["store_bytes"]),
      status["last_change"].is_null() ? "before the start" : html(status["last_change"]).markup,
      html(status["version"]).markup, html(status["started"]).markup,
      draw_rate(content.rates, "objects", "New objects a second"),
      draw_rate(content.rates, "requests", "Requests a second"));
}

/// How a Content-Security-Policy names an inline script or style.
std::string source_hash(std::string_view text) {
  return fmt::format("'sha256-{}'", rpki::to_base64(rpki::sha256(rpki::as_bytes(text)).bytes));
}

}  // namespace

http::ResponsePtr status_page(const PageContent& content) {
  const Json& status = content.status;
  const std::vector<std::string> troubles = troubles_of(status, content.mesh);
  const std::string verdict =
      troubles.empty()
          ? fmt::format(R"(<p id="verdict" class="well">All is well{}</p>)",
                        status["members"].size() > 1 ? ", and the mesh is in agreement" : "")
          : fmt::format(R"(<p id="verdict">Needs attention: {}</p>)",
                        html(Json(fmt::to_string(fmt::join(troubles, "; ")))).markup);
  const std::string page = fmt::format(
      R"(<!doctype html><html lang="en"><meta charset="utf-8"><title>{0} - erikmesh</title>)"
      R"(<meta name="viewport" content="width=device-width"><link rel="icon" href="data:,"><style>{1}</style>)"
      R"(<header><h1>{0} <small>erikmesh</small></h1><form><input name="q" value="{2}" )"
      R"(placeholder="Hash, URI, prefix or AS" aria-label="What to look up"><button>Look up</button></form></header>)"
      R"(<p id="offline" hidden>The node does not answer. What follows is out of date.</p>)"
      "<main>{3}</main><script>{4}</script></html>\n",
      html(status["name"]).markup, page_style, escape_markup(content.query),
      verdict + lookup_section(content.found) + alert_table(status["alerts"]) + overview(content) +
          fqdn_table(status["heads"], content.mesh["fqdns"]) +
          member_table(status["members"], content.mesh) + source_table(status["sources"]) +
          refusal_table("Refused", status["refusals"]) + payload_tables(status["payloads"]),
      page_script);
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
