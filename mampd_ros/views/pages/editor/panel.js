// The panel: the fields of what is chosen, what is wrong, and the lists of all that the site has.
"use strict";
const LISTED = 100;
const SETTINGS = [
  ["robot_radius", "Radius, with a load, m", "number"], ["margin", "Most that it strays, m", "number", "0.1"], ["max_speed", "Top speed, m/s", "number", "0.8"],
  ["pick_time", "A pick takes, s", "number", "1"], ["drop_time", "A drop takes, s", "number", "1"],
];
const BATTERY = [["drive_time", "A charge lasts, s", "number", "14400"], ["charge_time", "Charging takes, s", "number", "3600"]];

function typedNumber(text) {
  const value = Number(text.replace(",", "."));
  if (!text || !Number.isFinite(value)) throw new RangeError("Type a number.");
  return value;
}

function typedWhole(text) {
  if (!Number.isInteger(typedNumber(text))) throw new RangeError("Type a whole number.");
  return Number(text);
}

const typedList = (text) => text.split(",").map((name) => name.trim()).filter(Boolean);

// For each sort of field: its value as text, and the value of a text that is not empty.
const NUMBER = [String, typedNumber], WHOLE = [String, typedWhole], TEXT = [String, String], NAMES = [(names) => [names].flat().join(", "), typedList];
const SORTS = {
  number: NUMBER, whole: WHOLE, count: WHOLE, text: TEXT, goods: TEXT, kind: TEXT, choice: TEXT, kinds: NAMES, levels: NAMES,
  pair: [NAMES[0], (text) => text.split(/[\s,;x×]+/).map(typedNumber)],
  degrees: [(yaw) => String(Math.round((1800 * Number(yaw)) / Math.PI) / 10), (text) => Number((((typedNumber(text) % 360) * Math.PI) / 180).toFixed(4))],
  truth: [(value) => (isTrue(value) ? "yes" : ""), () => true],
};

// What is typed counts once the field is left, or Enter is pressed. `take` may throw a RangeError.
function valueField(id, [, title, sort, placeholder], value, take, options = null) {
  const [toText, fromText] = SORTS[sort], typed = editor.typed[id], chosen = editor.chosen;
  const oninput = ({ target }) => { editor.typed[id] = { text: target.value }; };
  const onchange = ({ target }) => {
    const text = target.value.trim();
    if (chosen !== editor.chosen && id.startsWith("thing")) return;
    try {
      delete editor.typed[id];
      draft.edit(() => take(text ? fromText(text) : null));
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
      editor.typed[id] = { text: target.value, error: error.message };
    }
    setTimeout(render); // not now, as the browser may be moving the focus
  };
  const choices = options ?? (sort === "truth" ? [["", "no"], ["yes", "yes"]] : null), shown = typed?.text ?? (value == null ? "" : toText(value));
  return field(id, title, { value: shown, oninput, onchange, disabled: !editor.mayAct, ...(choices ? { options: choices } : { placeholder }) }, typed?.error);
}

const required = (take) => (value) => { if (value == null) throw new RangeError("This cannot be empty."); take(value); };
const button = (text, onclick, { name = "button", ...props } = {}) => h(name, { type: "button", onclick, ...props }, text);

function nameField(list, row) {
  const key = nameKeyOf(list), take = required((name) => {
    if (draft.rows(list).some((other) => other !== row && other[key] === name)) throw new RangeError(`Another ${THINGS[list].word} has that name.`);
    if (row[key] == null) draft.change(list, (own) => own === row && { name });
    else rename(list, new Map([[row[key], name]]));
  });
  return valueField("thing-title", [key, "Name", "text"], nameOf(list, row), take);
}

function pointFields(list, row) {
  const points = THINGS[list].points(row), title = (at) => (list === "robots" ? ["Start ", "Depot "][at] : points.length > 1 ? `${list === "doors" ? "End" : "Corner"} ${at + 1}, ` : "");
  const take = (at, axis) => required((value) => draft.change(list, (own) => own.uid === row.uid && THINGS[list].moved(own, THINGS[list].points(own).map((point, n) => (n === at ? point.with(axis, value) : point)))));
  return points.map((point, at) => h("div.fields", null, ["x", "y"].map((name, axis) => valueField(`thing-${name}${at}`, [name, title(at) + name, "number"], point[axis], take(at, axis)))));
}

function keyFields(list, row) {
  const kinds = editor.site.kinds.map(({ name }) => name), hasGoods = !draft.document.has_item_table || String(draft.now.settings.format) === "2";
  const isShown = ([, , sort]) => (["kind", "kinds"].includes(sort) ? kinds.some(Boolean) : !["goods", "count"].includes(sort) || hasGoods);
  const isIt = (own) => own.uid === row.uid || (list === "edges" && own === twinOf(row)), take = (key) => (value) => draft.change(list, (own) => isIt(own) && { [key]: value });
  const levels = editor.site.levels.map(({ name }) => [name, name]), hasLevel = levels.length > 1 && !["lifts", "nodes", "edges"].includes(list);
  const withItsDefault = (own) => (own[0] === "capacity" ? [...own, String(kindOf(row).capacity)] : own);
  return h("div.fields", null,
    THINGS[list].fields.filter(isShown).map(withItsDefault).map((own) => valueField(`thing-${own[0]}`, own, row[own[0]], take(own[0]), own[2] === "kind" ? kinds.map((name) => [name, name || "plain"]) : null)),
    hasLevel && valueField("thing-level", ["level", "Level", "choice"], levelOf(row) ?? levels[0][0], take("level"), levels),
    list === "robots" && valueField("thing-yaw", ["yaw", "Faces, degrees", "degrees", "0"], poseOf(row.start)?.[2],
      (yaw) => draft.change(list, (own) => isIt(own) && { level: levelOf(own), start: [...poseOf(own.start).slice(0, 2), ...(yaw == null ? [] : [yaw])] })),
    list === "edges" && valueField("thing-direction", ["", "Driven", "choice"], twinOf(row) ? "both" : "forth", (direction) => setDirection(row, direction), DIRECTIONS));
}

function renumberField(things) {
  const rows = things.map(({ row }) => row), take = required((stem) => {
    const names = freeNames("items", stem, rows.length, Math.max(String(rows.length).length, 2), 1, rows);
    rename("items", new Map(rows.map((row, at) => [row.id, names[at]])));
  });
  return valueField("thing-stem", ["", "Name them, in their order", "text", "B- gives B-01, B-02 and so on"], null, take);
}

function chosenCard() {
  const things = chosenThings(), [{ list, row } = {}] = things, isOne = things.length === 1, isAlike = things.every((thing) => thing.list === list);
  if (!things.length) return null;
  const title = isOne ? `${capital(THINGS[list].word)} ${nameOf(list, row)}` : counted(things.length, isAlike ? THINGS[list].word : "thing");
  const own = editor.findings.filter((finding) => isOne && (finding.thing?.uid === row.uid && finding.thing.list === list || sheetPoints(list, row).some((point) => finding.point && Math.hypot(point[0] - finding.point[0], point[1] - finding.point[1]) < 0.01)));
  return h("section.card", { key: isOne ? `${list} ${row.uid}` : "many", id: "chosen", tabindex: -1, "aria-label": title },
    h("div.title", null, h("h2", null, title), editor.mayAct && button("Delete", removeChosen, { id: "delete" })),
    own.map(({ text }) => h("p.error", null, `${capital(plain(text))}.`)),
    isOne && [!["nodes", "edges"].includes(list) && nameField(list, row), keyFields(list, row), pointFields(list, row)],
    !isOne && [h("p", null, "Drag one of them to move them all."), isAlike && list === "items" && renumberField(things)],
    isOne && list === "robots" && editor.mayAct && h("div.buttons", null, button("Place its depot", () => takeTool("depot")),
      row.depot != null && button("Park at its start", () => draft.edit(() => draft.change(list, (other) => other === row && { depot: null })))));
}

function rackCard() {
  const count = required((value) => { if (value < 1 || value > MOST_IN_A_RACK) throw new RangeError(`Type 1 to ${MOST_IN_A_RACK}.`); rack.count = value; });
  return editor.tool === "rack" && h("section.card", { key: "rack", "aria-label": "The next rack" }, h("div.title", null, h("h2", null, "The next rack")), h("div.fields", null,
    valueField("rack-stem", ["", "Names begin with", "text"], rack.stem, (stem) => (rack.stem = stem ?? "")), valueField("rack-count", ["", "Places", "whole"], rack.count, count)));
}

function show(list, rows) {
  takeTool("select");
  choose(list, rows);
  const points = rows.flatMap((row) => (list === "edges" ? lineOf(row) : sheetPoints(list, row))).slice(0, 5000);
  if (points.some((point) => !view.shows(point, 20))) view.goTo(points, view.scale);
  render();
  $("chosen")?.focus();
}

function findingsView() {
  const { findings, count, checked } = editor, goTo = (finding) => () => {
    const point = pointOfFinding(finding), hit = finding.thing ? { list: finding.thing.list, row: draft.row(finding.thing.list, finding.thing.uid) } : point && thingAt(point);
    if (hit?.row) show(hit.list, [hit.row]);
    else if (point) view.goTo([point], view.scale);
  };
  const words = (finding, index) => {
    const row = finding.thing && draft.row(finding.thing.list, finding.thing.uid);
    return [h("b", { class: finding.level === "error" ? "bad" : null }, `${index + 1}. ${capital(finding.level)}: `), row && `${nameOf(finding.thing.list, row)}: `, plain(finding.text)];
  };
  const verdict = checked !== draft.now ? h("span.quiet", null, "Checking…") : count ? `⚠ ${counted(count, "finding")}` : h("span.well", null, "✓ Everything is within reach");
  return [
    h("h2", { id: "verdict", role: "status" }, verdict),
    h("ul.rows", { key: "findings", id: "findings" }, findings.map((finding, index) => h("li", null, button(words(finding, index), goTo(finding))))),
  ];
}

function reachView() {
  const reach = shownReach(), options = [...editor.reach.map(({ kind }) => [`of ${kind}`, kind ? `where ${kind} can drive` : "where robots can drive"]), ["", "only the site"]];
  const oninput = ({ target }) => { Object.assign(editor, { showsReach: Boolean(target.value), kind: target.value.slice(3) }); render(); };
  return reach && [
    field("reach", "The map shows", { options, value: editor.showsReach ? `of ${reach.kind}` : "", oninput }),
    editor.showsReach && h("p.legend", null, h("small", null, h("i"), "open ", h("i.narrow"), `passage ${reach.narrow_words} `, h("i.cut-off"), "out of reach",
      reach.closed.length > 0 && [" ", h("i.closed"), "lane that an obstacle closes"],
      reach.unserved.length > 0 && `. ✕ marks the ${counted(reach.unserved.length, "place")} that this kind cannot serve`)),
  ];
}

function listView(list) {
  const all = draft.rows(list).filter((row) => list !== "edges" || !isSecondEdge(row)), words = editor.filter.toLowerCase(), isOpen = editor.openLists.has(list) || Boolean(words);
  const rows = isOpen ? all.filter((row) => String(nameOf(list, row)).toLowerCase().includes(words)) : all, chosen = new Set(editor.chosen.filter((own) => own.list === list).map(({ uid }) => uid));
  const onclick = (event) => { event.preventDefault(); editor.openLists[isOpen ? "delete" : "add"](list); render(); };
  return rows.length > 0 && h("details", { key: list, id: `list-${list}`, open: isOpen }, h("summary", { onclick }, `${capital(THINGS[list].word)}s: ${rows.length.toLocaleString()}`), isOpen && [
    button(`Choose all ${rows.length.toLocaleString()}`, () => show(list, rows), { name: "button.link" }),
    h("ul.rows", null, rows.slice(0, LISTED).map((row) => h("li", { key: row.uid }, button(nameOf(list, row), () => show(list, [row]), { "aria-current": chosen.has(row.uid) })))),
    rows.length > LISTED && h("p.quiet", null, `These are the first ${LISTED}.`),
  ]);
}

function settingsView() {
  const { settings } = draft.now, take = (key) => (value) => draft.set({ [key]: value });
  const models = [["timed", "true times and ways"], ["steps", "steps on a grid"]], formats = [["1", "ignored"], ["2", "read"]];
  return h("details", { key: "settings", id: "settings" }, h("summary", null, "The robots and the planning"), h("div.fields", null,
    SETTINGS.map((own) => valueField(`set-${own[0]}`, own, settings[own[0]], take(own[0]))),
    settings.battery && BATTERY.map((own) => valueField(`set-${own[0]}`, own, settings.battery[own[0]], (value) => draft.set({ battery: merged(draft.now.settings.battery, { [own[0]]: value }) })))),
  valueField("set-model", ["", "Plans have", "choice"], settings.model ?? editor.site.model, take("model"), models),
  draft.document.has_item_table && valueField("set-format", ["", "Articles and counts in the items' file are", "whole"], settings.format ?? 1, take("format"), formats));
}

function panelView() {
  const oninput = ({ target }) => { editor.filter = target.value; render(); }, { file, lanes_note: note } = draft.document;
  return [
    rackCard(), chosenCard(), findingsView(), reachView(), note && h("p.quiet", null, note),
    h("h2", null, "On this site"), field("filter", "Find by name", { type: "search", value: editor.filter, oninput }), Object.keys(THINGS).map(listView), settingsView(),
    h("h2", null, "Once it is saved"),
    h("p", null, "See it run with ", h("code", null, `mampd serve ${/^[\w./-]+$/.test(file) ? file : `'${file.replaceAll("'", "'\\''")}'`} --rate 200`)),
    h("p", null, "For a fleet that is running, press “Reload the site” on its page."),
  ];
}
