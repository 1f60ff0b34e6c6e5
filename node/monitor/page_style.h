// The status page's style sheet and its one script.
#pragma once

#include <string_view>

namespace node {

constexpr std::string_view page_style = R"(
:root { color-scheme: light dark; --ok: #1a7f37; --warn: #9a6700; --bad: #cf222e; --blue: #0969da;
  --line: #8883; --faint: #656d76 }
@media (prefers-color-scheme: dark) {
  :root { --ok: #3fb950; --warn: #d29922; --bad: #f85149; --blue: #4493f8; --faint: #9198a1 } }
body { font: 15px/1.45 system-ui, sans-serif; max-width: 76rem; margin: 0 auto; padding: 1rem;
  overflow-wrap: anywhere; font-variant-numeric: tabular-nums }
h1 { font-size: 1.4rem; margin: 0 } h2 { font-size: 1.1rem; margin: 1.7rem 0 .4rem }
h3 { font-size: .95rem; margin: 1rem 0 .2rem } small, .faint { font-weight: 400; color: var(--faint) }
a { color: var(--blue) } a.url { text-decoration: none } time { white-space: nowrap }
header { display: flex; flex-wrap: wrap; gap: .5rem 2rem; align-items: center }
form { display: flex; flex: 1 1 18rem; gap: .4rem } input { flex: 1; min-width: 0 }
input, button { font: inherit; padding: .3rem .6rem; white-space: nowrap }
#verdict, #offline { margin: 1rem 0; padding: .7rem 1rem; border-radius: 6px; color: #fff;
  font-weight: 600; background: #b42318 }
#verdict.well { background: #1a7f37 } #verdict.unsure { background: #8a5a00 }
#verdict ul { margin: .2rem 0 0; padding-left: 1.2rem; font-weight: 400 } #verdict a { color: inherit }
#offline:not([hidden]) + main { opacity: .45 } #offline:not([hidden]) + main #verdict { display: none }
#found { border: 1px solid var(--line); border-radius: 6px; padding: 0 1rem 1rem }
#found h2 { margin-top: 1rem }
dl { display: flex; flex-wrap: wrap; gap: .6rem 2.2rem; margin: 1rem 0 } dd { margin: 0; font-size: 1.15rem }
dt { color: var(--faint); font-size: .85rem }
.pair { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(20rem, 100%), 1fr)); gap: 0 2.5rem }
svg { display: block; max-width: 100%; height: auto; font-size: 12px } text, circle { fill: currentColor }
.link { stroke: var(--line); fill: none } .line { stroke: var(--blue); stroke-width: 1.5; fill: none }
circle.near { stroke: var(--blue); stroke-width: 2 }
figure { display: flex; flex-wrap: wrap; align-items: center; gap: .3rem 2rem; margin: .4rem 0 .8rem }
figcaption { font-size: .85rem } figcaption span { white-space: nowrap; margin-right: .8rem }
table { border-collapse: collapse; width: 100% } th { text-align: left; font-weight: 600 }
th, td { padding: .25rem 1rem .25rem 0; border-bottom: 1px solid var(--line); vertical-align: top;
  white-space: nowrap }
.right { text-align: right } .wide { width: 100%; max-width: 0; white-space: normal }
.url { display: inline-block; max-width: 100%; vertical-align: bottom; white-space: nowrap;
  overflow: hidden; text-overflow: ellipsis }
.file { direction: rtl } .name { font-weight: 700 }
summary { cursor: pointer; margin: .4rem 0 } section:not(:has(details[open])) tr.folded { display: none }
.alive, .ok, .same, .served, .valid { color: var(--ok) }
.suspect, .behind, .different, .fallback { color: var(--warn) }
.dead, .failing, .failed, .lying, .stalling, .withholding { color: var(--bad) }
.own { color: var(--blue) } .left, .relayed, .unreached { color: var(--faint) }
@media (max-width: 56rem) {
  table, tbody { display: block } tr:has(th), td:empty { display: none }
  tr { display: flex; flex-wrap: wrap; gap: 0 .9rem; padding: .35rem 0; border-bottom: 1px solid var(--line) }
  td { padding: 0; border: 0; min-width: 0; white-space: normal } td.wide { max-width: 100%; order: -1 }
  td:not(.wide, [data-label=""], [data-label=State])::before { content: attr(data-label) " "; color: var(--faint) }
}
)";

constexpr std::string_view page_script = R"(
// The page is changed in place, so that a selection, the focus and a click under way all survive.
const keyOf = node => node.nodeName + ' ' + (node.id || node.dataset?.key || '');
function morph(old, fresh) {
  if (old.nodeType != Node.ELEMENT_NODE) {
    if (old.data != fresh.data) old.data = fresh.data;
    return;
  }
  if (old.isEqualNode(fresh) || old.id == 'found') return;
  for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
    if (fresh.hasAttribute(name)) old.setAttribute(name, fresh.getAttribute(name));
    else if (name != 'open') old.removeAttribute(name);
  }
  const spare = new Map();
  for (const node of old.childNodes) spare.set(keyOf(node), [...spare.get(keyOf(node)) ?? [], node]);
  const wanted = [...fresh.childNodes].map(node => {
    const match = spare.get(keyOf(node))?.shift();
    if (match) morph(match, node);
    return match ?? node;
  });
  for (const node of [...spare.values()].flat()) node.remove();
  wanted.forEach((node, at) => node == old.childNodes[at] || old.insertBefore(node, old.childNodes[at] ?? null));
}
async function refresh() {
  const offline = document.getElementById('offline');
  try {
    // Without the query, since a look-up is costly, and is being read.
    const text = await (await fetch(location.pathname, {signal: AbortSignal.timeout(10000)})).text();
    const page = new DOMParser().parseFromString(text, 'text/html');
    if (document.getElementById('found') && !page.getElementById('found'))
      page.getElementById('verdict').insertAdjacentHTML('afterend', '<div id="found"></div>');
    const focused = document.activeElement;
    morph(document.querySelector('main'), page.querySelector('main'));
    if (focused != document.activeElement) focused.focus({preventScroll: true});
    document.title = page.title;
    offline.hidden = true;
  } catch {
    offline.hidden = false;
    document.title = 'No answer - erikmesh';
  }
  setTimeout(refresh, 3000);
}
setTimeout(refresh, 3000);
)";

}  // namespace node
