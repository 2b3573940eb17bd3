// The tools, and what a tap or a drag on the map does with each.
"use strict";
const REACH_PIXELS = 14, SAME_PIXELS = 1, DRAG_PIXELS = 4, SQUARE_DEGREES = 4, MOST_IN_A_RACK = 1000;
const FIRST_BATTERY = { drive_time: 14400, charge_time: 3600 };
const rack = { stem: "A-", count: 10 }; // what the next one gets

// A tap has its point on the sheet as `at`, and its `point` and `level` in the map frame.
function tapAt(at) {
  const { name: level, shift: [dx, dy] } = levelAt(editor.site, at);
  return { at, point: [rounded(at[0] - dx), rounded(at[1] - dy)], level };
}

// A second tap that is nearly level with the first, or above it, is made exactly so.
function squared(tap, before) {
  const [dx, dy] = [0, 1].map((axis) => Math.abs(tap.point[axis] - before.point[axis])), slope = Math.tan((SQUARE_DEGREES * Math.PI) / 180);
  return { ...tap, point: [dx < slope * dy ? before.point[0] : tap.point[0], dy < slope * dx ? before.point[1] : tap.point[1]] };
}

function place(list, keys) {
  const [name] = freeNames(list, THINGS[list].stem, 1);
  return choose(list, draft.add(list, { [nameKeyOf(list)]: name, ...keys }));
}

const atPoint = (list, more = () => ({})) => ([{ point: [x, y], level }]) => place(list, { x, y, level, ...more() });

function placeRack([first, last]) {
  const names = freeNames("items", rack.stem, rack.count, Math.max(String(rack.count).length, 2)), end = squared(last, first).point;
  const rows = names.map((id, at) => {
    const [x, y] = first.point.map((own, axis) => rounded(own + ((end[axis] - own) * at) / Math.max(rack.count - 1, 1)));
    return { id, x, y, level: first.level };
  });
  choose("items", draft.add("items", ...rows));
  rack.stem = rack.stem.replace(/^[A-Y](?=\W*$)/, (letter) => String.fromCharCode(letter.charCodeAt(0) + 1));
}

function placeZone(taps) {
  const [[x1, y1], [x2, y2]] = taps.map(({ point }) => point);
  place("zones", { polygon: taps.length === 2 ? [[x1, y1], [x2, y1], [x2, y2], [x1, y2]] : taps.map(({ point }) => point), level: taps[0].level, max_speed: 0.3 });
}

function placeCharger(taps) {
  const hasBattery = draft.now.settings.battery || draft.rows("chargers").length;
  atPoint("chargers")(taps);
  if (hasBattery) return;
  draft.set({ battery: FIRST_BATTERY });
  notify("The robots now have batteries that last 4 hours and charge in 1. Correct that under “The robots and the planning”.");
}

function placeRobot([{ point, level }]) {
  const { kind, capacity } = draft.rows("robots").at(-1) ?? draft.stored.rows.robots.at(-1) ?? {};
  place("robots", { kind, start: point, level, capacity: capacity && Number(capacity) });
}

function placeDepot([{ point, level }]) {
  const [{ row }] = chosenThings(), firstLevel = editor.site.levels[0]?.name;
  if ((level ?? firstLevel) !== (levelOf(row) ?? firstLevel)) return notify("A robot's depot is on the level of its start.", true);
  draft.change("robots", (own) => own === row && { depot: point, level: levelOf(row) });
  editor.tool = "select";
}

// Each tap goes on from the last: to a lane's point, onto a lane, or to a new point.
function extendLane([tap]) {
  const last = draft.row("nodes", editor.laneEnd), hit = thingAt(tap.at, ["nodes", "edges"]), from = last?.level === tap.level ? last : null;
  const onLane = hit?.list === "edges" && tapAt(nearestOn(lineOf(hit.row), tap.at).point).point;
  const node = hit?.list === "nodes" ? hit.row : onLane ? splitEdge(hit.row, onLane) : addNode(from ? squared(tap, { point: numbers([from.x, from.y]) }).point : tap.point, tap.level);
  if (from) addEdge(from, node);
  if (from && !editor.isOneWay) addEdge(node, from);
  editor.laneEnd = node.uid;
}

function chooseArea([first, last]) {
  const isInside = (point) => [0, 1].every((axis) => (point[axis] - first.at[axis]) * (point[axis] - last.at[axis]) <= 0);
  editor.chosen = Object.keys(THINGS).flatMap((list) => draft.rows(list)
    .filter((row) => sheetPoints(list, row).length > 0 && sheetPoints(list, row).every(isInside)).map(({ uid }) => ({ list, uid })));
  if (editor.chosen.length) editor.tool = "select";
  else notify("Nothing lies wholly in that area. Tap two other corners.");
}

// Each is done after so many `taps`, or else by "Finish". `barred` may give a reason.
const TOOLS = {
  select: { title: "Choose", hint: "Tap a thing to see it, and again for what lies beneath. Drag it to move it." },
  area: { title: "Choose an area", hint: "Tap two opposite corners.", taps: 2, use: chooseArea },
  station: { title: "Station", hint: "Tap where robots load and unload.", taps: 1, use: atPoint("stations") },
  rack: { title: "Rack", hint: "Tap its first place, and then its last. They may be on the shelf.", taps: 2, use: placeRack },
  item: { title: "Item", hint: "Tap where it lies. That may be on the shelf.", taps: 1, use: atPoint("items") },
  robot: { title: "Robot", hint: "Tap where it starts and parks, out of the aisles.", taps: 1, use: placeRobot },
  depot: { hint: "Tap where it parks.", taps: 1, use: placeDepot },
  charger: { title: "Charger", hint: "Tap where a robot stands to charge.", taps: 1, use: placeCharger },
  zone: { title: "Zone", hint: "Tap its corners, or two opposite ones, and then Finish.", use: placeZone },
  door: { title: "Door", hint: "Tap both ends of the doorway.", taps: 2, use: ([first, last]) => place("doors", { line: [first.point, squared(last, first).point], level: first.level }) },
  lift: {
    title: "Lift", hint: "Tap the middle of its cabin.", taps: 1, barred: () => editor.site.levels.length < 2 && "A lift needs a site with several levels.",
    use: ([{ point: [x, y] }]) => place("lifts", { x, y, levels: editor.site.levels.map(({ name }) => name), size: [2, 2] }),
  },
  refuge: { title: "Refuge", hint: "Tap where a robot waits in an alarm.", taps: 1, use: atPoint("refuges") },
  lane: { title: "Lane", hint: "Tap along it, and end it. Once a site has lanes, robots drive only on those.", taps: 1, barred: () => draft.document.lanes_note, use: extendLane },
};

function takeTool(name) {
  const barred = TOOLS[name].barred?.();
  if (barred) return notify(barred, true);
  const end = draft.row("nodes", editor.laneEnd), isAlone = end && !draft.rows("edges").some((edge) => endsOf(edge).includes(end));
  if (isAlone) draft.edit(() => remove("nodes", [end]));
  Object.assign(editor, { tool: name, taps: [], laneEnd: null });
  if (name !== "select" && name !== "depot") editor.chosen = [];
  render();
}

function finishTool() {
  const { taps } = editor;
  if (editor.tool === "zone" && taps.length >= 2) draft.edit(() => placeZone(taps));
  takeTool(editor.tool === "lane" && editor.laneEnd != null ? "lane" : "select");
}

function choose(list, rows) {
  editor.chosen = rows.map(({ uid }) => ({ list, uid }));
  editor.typed = {};
}

const chosenThings = () => {
  const byList = new Map(Object.keys(THINGS).filter((list) => editor.chosen.some((own) => own.list === list)).map((list) => [list, new Map(draft.rows(list).map((row) => [row.uid, row]))]));
  return editor.chosen.map(({ list, uid }) => ({ list, row: byList.get(list).get(uid) })).filter(({ row }) => row);
};

const isWithin = (polygon, [x, y]) => polygon.filter(([x1, y1], at) => {
  const [x2, y2] = polygon[(at + 1) % polygon.length];
  return y1 > y !== y2 > y && x < x1 + ((y - y1) / (y2 - y1)) * (x2 - x1);
}).length % 2 === 1;

// The things that have the nearest point, each with its number as `corner`. Robots come first.
function pileAt(at, lists = Object.keys(THINGS)) {
  const near = lists.flatMap((list) => draft.rows(list).flatMap((row) => levelsOf(list, row).flatMap((level) => sheetPoints(list, row, level)
    .map(([x, y], corner) => ({ list, row, corner, pixels: Math.hypot(x - at[0], y - at[1]) * view.scale })).filter(({ pixels }) => pixels <= REACH_PIXELS))));
  const least = near.reduce((low, { pixels }) => Math.min(low, pixels), Infinity), pile = near.filter(({ pixels }) => pixels <= least + SAME_PIXELS);
  return pile.filter(({ row }, number) => pile.findIndex((other) => other.row === row) === number);
}

const isChosen = ({ list, row }) => editor.chosen.some((own) => own.list === list && own.uid === row.uid);

// Of that pile the chosen one, or its first; or else a line; or else a zone.
function thingAt(at, lists = Object.keys(THINGS)) {
  const pile = pileAt(at, lists);
  if (pile.length) return pile.find(isChosen) ?? pile[0];
  let best = { gap: REACH_PIXELS / view.scale };
  const offer = (gap, thing) => { if (gap <= best.gap) best = { gap, thing }; }, each = (own) => (lists.includes(own) ? draft.rows(own) : []);
  for (const row of each("doors")) offer(nearestOn(sheetPoints("doors", row), at).gap, { list: "doors", row });
  for (const row of each("edges")) offer(nearestOn(lineOf(row), at).gap, { list: "edges", row });
  const zone = each("zones").findLast((row) => isWithin(sheetPoints("zones", row), at));
  return best.thing ?? (zone && { list: "zones", row: zone });
}

function tap(at) {
  const tool = TOOLS[editor.tool], own = tapAt(at);
  if (tool.use) {
    const taps = [...editor.taps.filter(({ level }) => level === own.level), own];
    editor.taps = taps.length === tool.taps ? [] : taps;
    if (taps.length === tool.taps) draft.edit(() => tool.use(taps));
  } else {
    const pile = pileAt(at), hit = pile[(pile.findIndex(isChosen) + 1) % pile.length] ?? thingAt(at);
    choose(hit?.list, hit ? [hit.row] : []);
  }
  render();
}

// For `Draft.edit`. The things are as they were before the move. With a `corner`, only that moves.
function move(things, [dx, dy], corner = null, level = null) {
  for (const list of new Set(things.map((thing) => thing.list))) {
    const keys = new Map(things.filter((thing) => thing.list === list && THINGS[list].points(thing.row).length).map(({ row }) => {
      const points = THINGS[list].points(row).map(([x, y], at) => (corner == null || at === corner ? [rounded(x + dx), rounded(y + dy)] : [x, y]));
      return [row.uid, { ...THINGS[list].moved(row, points), ...(list !== "lifts" && { level: level ?? levelOf(row) }) }];
    }));
    draft.change(list, (row) => keys.get(row.uid));
  }
}

// What is dragged whole goes to the pointer's level. A corner, a lift and a lane stay on their own.
function drag({ at, things, corner, gesture }, pointer) {
  const [from, to] = [at, pointer].map((point) => levelAt(editor.site, point)), step = [0, 1].map((axis) => pointer[axis] - to.shift[axis] - at[axis] + from.shift[axis]);
  const isWhole = corner == null || THINGS[things[0].list].points(things[0].row).length === 1;
  const mayLeave = ({ list, row }) => !["lifts", "nodes", "edges"].includes(list) && (levelOf(row) ?? editor.site.levels[0].name) === from.name;
  if (from.name === to.name) draft.edit(() => move(things, step, corner), gesture);
  else if (isWhole && things.every(mayLeave)) draft.edit(() => move(things, step, corner, to.name), gesture);
}

// A drag that begins on a thing moves it, with all that is chosen along with it. Any other pans.
// A zone is large, so it moves by its inside only once it is chosen.
function listenToPointer(canvas) {
  let grip = null, drags = 0;
  canvas.addEventListener("pointerdown", (event) => {
    const at = view.pointOf(event), hit = editor.mayAct && editor.tool === "select" && event.isPrimary && thingAt(at);
    const isHeld = hit && hit.list !== "edges" && (isChosen(hit) || hit.corner != null || hit.list !== "zones");
    const things = hit && isChosen(hit) ? chosenThings() : [hit];
    grip = isHeld ? { at, things, corner: things.length === 1 ? hit.corner : null, gesture: `drag ${drags++}` } : null;
    view.mayPan = !grip;
  });
  canvas.addEventListener("pointermove", (event) => {
    editor.pointer = view.pointOf(event);
    if (editor.taps.length || editor.laneEnd != null) redraw();
    if (!grip || !event.buttons || view.dragged <= DRAG_PIXELS) return;
    editor.chosen = grip.things.map(({ list, row }) => ({ list, uid: row.uid }));
    editor.typed = {};
    drag(grip, editor.pointer);
  });
  canvas.addEventListener("click", (event) => view.dragged <= DRAG_PIXELS && tap(view.pointOf(event)));
}

function removeChosen() {
  const things = chosenThings(), rowsOf = (list) => things.filter((thing) => thing.list === list).map(({ row }) => row);
  const rowsWithTwins = (list) => rowsOf(list).flatMap((row) => (list === "edges" ? [row, twinOf(row)].filter(Boolean) : [row]));
  const current = (list) => { const uids = new Set(rowsWithTwins(list).map(({ uid }) => uid)); return draft.rows(list).filter(({ uid }) => uids.has(uid)); };
  const orders = draft.edit(() => [...new Set(things.map(({ list }) => list))].reduce((sum, list) => sum + remove(list, current(list)), 0));
  notify(`Deleted ${things.length === 1 ? nameOf(things[0].list, things[0].row) : counted(things.length, "thing")}${orders ? `, and ${counted(orders, "order")} of the scenario with it` : ""}. Undo brings it back.`);
  $("map").focus();
}
