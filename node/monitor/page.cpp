#include "node/monitor/page.h"

#include <embedded/page.h>
#include <fmt/format.h>

#include "node/config/values.h"
#include "node/monitor/markup.h"
#include "node/monitor/verdict.h"
#include "node/version.h"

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

std::string banner(const Verdict& verdict, const std::string& sections, const Clock& clock) {
  const auto link_to = [&](std::string_view section) {
    if (sections.find(fmt::format(R"(<section id="{}")", section)) == std::string::npos)
      return std::string();
    return fmt::format(R"( <a href="#{}">Details</a>)", section);
  };
  std::string items;
  for (const Trouble& trouble : verdict.troubles | std::views::take(most_troubles_shown))
    items += fmt::format("<li>{}.{}</li>", clock.prose(capitalised(trouble.sentence)).html,
                         link_to(trouble.section));
  if (verdict.troubles.size() > most_troubles_shown)
    items += fmt::format("<li>And {} more.</li>", verdict.troubles.size() - most_troubles_shown);
  const std::string summary = escape_markup(capitalised(verdict.summary));
  if (!items.empty())
    return fmt::format(R"(<div id="verdict">{}<ul>{}</ul></div>)", summary, items);
  return fmt::format(R"(<div id="verdict" class="{}">{}{}</div>)",
                     verdict.doubted_section.empty() ? "well" : "unsure", summary,
                     link_to(verdict.doubted_section));
}

std::string overview(const Status& status, const Samples& samples) {
  const Clock clock(status.time);
  std::string facts;
  const auto add = [&](std::string_view name, const Shown& value) {
    facts += fmt::format(R"(<div data-key="{0}"><dt>{0}</dt><dd>{1}</dd></div>)", name, value.html);
  };
  add("Manifests", number(status.manifests));
  add("CAs with nothing to serve", number(status.report.unserved_cas));
  add("Refused certificates and manifests", number(status.report.refused));
  if (status.payloads) add("VRPs", number(static_cast<std::uint64_t>(status.payloads->vrps)));
  add("Newest manifest",
      Clock(status.validity_time()).age(mesh::newest_manifest_time(status.view->heads)));
  if (status.view->last_change) add("Last change", clock.age(status.view->last_change));
  add("On disk", words(about_size(status.store_bytes)));
  add("Started", clock.age(status.started));
  if (status.tls_certificate_expires)
    add("TLS certificate expires", clock.age(status.tls_certificate_expires));
  if (status.policy.trust_sources) add("Chain", coloured("suspect", "not validated"));
  if (status.policy.at)
    add("Clock fixed at", coloured("suspect", rpki::to_rfc3339(*status.policy.at)));
  return fmt::format(R"(<dl>{}</dl><div class="pair"><div>{}</div><div>{}</div></div>)", facts,
                     draw_rate(samples, &Sample::objects, "New objects a second"),
                     draw_rate(samples, &Sample::requests, "Requests a second"));
}

/// How a Content-Security-Policy names an inline script or style.
std::string source_hash(std::string_view text) {
  return fmt::format("'sha256-{}'", rpki::to_base64(rpki::sha256(rpki::as_bytes(text)).bytes));
}

}  // namespace

http::ResponsePtr status_page(const Status& status, const Samples& samples, std::string_view query,
                              const Shown& found) {
  const Verdict verdict = judge(status);
  const std::string sections = status_sections(status).html;
  const std::string lookup =
      found.html.empty()
          ? ""
          : fmt::format(
                R"(<div id="found"><h2>Look-up <small>as of {} <a href="./">close</a></small></h2>{}</div>)",
                rpki::to_rfc3339(status.time), found.html);
  const std::string page =
      fmt::format(fmt::runtime(page_html), fmt::arg("mark", verdict.troubles.empty() ? "" : "(!) "),
                  fmt::arg("name", escape_markup(status.name)), fmt::arg("version", version()),
                  fmt::arg("style", page_css), fmt::arg("script", page_js),
                  fmt::arg("query", escape_markup(query)),
                  fmt::arg("main", banner(verdict, sections, Clock(status.time)) + lookup +
                                       overview(status, samples) + sections));
  const std::string policy = fmt::format(
      "default-src 'none'; script-src {}; style-src {}; connect-src 'self'; img-src data:; "
      "form-action 'self'",
      source_hash(page_js), source_hash(page_css));
  return std::make_shared<http::Response>(
      http::Response{.headers = {{"content-type", "text/html; charset=utf-8"},
                                 {"cache-control", "no-store"},
                                 {"content-security-policy", policy}},
                     .body = rpki::to_bytes(rpki::as_bytes(page))});
}

}  // namespace node
