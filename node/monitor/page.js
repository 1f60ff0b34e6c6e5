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
