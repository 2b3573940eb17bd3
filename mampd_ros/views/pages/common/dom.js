// Views are functions that describe elements with `h`. `patch` makes the page so, and keeps the
// elements that it can, so that the focus and what is being typed stay. Text is only ever set as text.
"use strict";
const PROPERTIES = new Set(["value", "checked", "disabled", "hidden"]);

const flattened = (children) => children.flat(Infinity).filter((child) => child != null && child !== false && child !== "");

// `name` is a tag and its classes, as "p.quiet". A child with a `key` stays with that key.
function h(name, props, ...children) {
  const [tag, ...classes] = name.split("."), names = [...classes, props?.class].filter(Boolean).join(" ");
  return { tag, props: { ...props, class: names || null }, children: flattened(children) };
}

function setProp(element, name, value, old) {
  if (name.startsWith("on")) element[name] = value;
  else if (PROPERTIES.has(name)) {
    if (String(element[name]) !== String(value ?? "")) element[name] = value ?? "";
  } else if (name === "style") Object.assign(element.style, value);
  else if (value === old || name === "key") return;
  else if (value == null || (value === false && !name.startsWith("aria-"))) element.removeAttribute(name);
  else element.setAttribute(name, value);
}

function update(node, wanted) {
  if (!wanted.tag) {
    if (node.data !== String(wanted)) node.data = wanted;
    return;
  }
  patch(node, wanted.children); // first, as the value of a select is one of its options
  const old = node.described ?? {};
  for (const name of Object.keys({ ...old, ...wanted.props })) setProp(node, name, wanted.props[name], old[name]);
  node.described = wanted.props;
}

function patch(parent, ...children) {
  const met = new Map(), old = parent.kept ?? new Map(), kept = new Map();
  const keyed = flattened(children).map((child) => {
    const stem = `${child.tag} ${child.props?.key ?? child.props?.class}`;
    met.set(stem, (met.get(stem) ?? 0) + 1);
    return [`${stem} ${met.get(stem)}`, child];
  });
  const keys = new Set(keyed.map(([key]) => key));
  for (const [key, node] of old) if (!keys.has(key)) node.remove();
  let next = parent.firstChild;
  for (const [key, child] of keyed) {
    const node = old.get(key) ?? (child.tag ? document.createElement(child.tag) : document.createTextNode(""));
    update(node, child);
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
    kept.set(key, node);
  }
  parent.kept = kept;
}

// A list of names and values. Those without a value are left out.
const facts = (pairs, name = "dl.facts") => h(name, null, pairs.filter((pair) => pair && pair[1] != null && pair[1] !== "" && pair[1] !== false)
  .map(([term, value]) => h("div", { key: term }, h("dt", null, term), h("dd", null, value))));

function table(caption, headings, rows) {
  const head = h("thead", null, h("tr", null, headings.map((heading) => h("th", { scope: "col" }, heading))));
  const body = h("tbody", null, rows.map((cells) => h("tr", null, cells.map((cell) => h("td", null, cell)))));
  return h("div.table", { key: caption, tabindex: 0, role: "group", "aria-label": caption }, h("table", null, head, body));
}

// A labelled input with its error beneath it. `more` stands beside it.
function field(id, title, props, error = "", more = null) {
  const described = { id, "aria-invalid": Boolean(error), "aria-describedby": error ? `${id}-error` : null };
  const { options, suggestions, ...rest } = props, list = suggestions && `${id}-list`;
  const input = options
    ? h("select", { ...described, ...rest }, options.map(([value, text]) => h("option", { key: value, value }, text)))
    : h("input", { ...described, autocomplete: "off", autocapitalize: "off", list, ...rest });
  return h("div.field", { key: id }, h("label", { for: id }, title), h("div.beside", null, input, more),
    suggestions && h("datalist", { id: list }, suggestions.map((value) => h("option", { key: value, value }))),
    error && h("p.error", { id: `${id}-error`, role: "alert" }, error));
}
