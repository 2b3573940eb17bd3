// What can be put on the map: for each list of the draft, its points, its fields and its first values.
// Points are in the map frame. Values from the files are text, as they were typed.
"use strict";
const rounded = (metres) => Math.round(100 * metres) / 100;
const numbers = (values) => values.map(Number);
const isTrue = (value) => /^(true|yes|on)$/i.test(String(value));

const kindOf = (robot) => editor.site.kinds.find(({ name }) => name === (robot.kind ?? "")) ?? editor.site.kinds[0];
const placeNamed = (name) => editor.site.places.find((place) => place[0] === name)?.slice(1);

// One that has no point is at the lane file's place of its name.
const POINT = {
  points: (row) => [row.x == null ? placeNamed(row.name)?.slice(0, 2) : numbers([row.x, row.y])].filter(Boolean),
  moved: (row, [[x, y]]) => ({ x, y, level: levelOf(row) }),
};
const outlined = (key) => ({ points: (row) => (row[key] ?? []).map(numbers), moved: (row, points) => ({ [key]: points }) });

// A robot's start or depot may be the name of a place.
function poseOf(value) {
  if (Array.isArray(value)) return numbers(value);
  const row = [...draft.rows("stations"), ...draft.rows("chargers")].find(({ name }) => name === value);
  return value == null ? null : (row ? POINT.points(row)[0] : placeNamed(value)?.slice(0, 2));
}

function levelOf(row) {
  const hasOwnPoint = row.x != null || row.line || row.polygon || Array.isArray(row.start) || row.end != null;
  return row.level ?? row.levels?.[0] ?? (hasOwnPoint ? undefined : placeNamed(row.start ?? row.name)?.[2]);
}

const ROBOT = {
  points: (row) => [poseOf(row.start), poseOf(row.depot)].filter(Boolean).map((pose) => pose.slice(0, 2)),
  moved(row, points) {
    const keys = ["start", "depot"].slice(0, points.length).filter((key, at) => !isSame(points[at], poseOf(row[key]).slice(0, 2)));
    return { level: levelOf(row), ...Object.fromEntries(keys.map((key) => [key, [...points[key === "start" ? 0 : 1], ...poseOf(row[key]).slice(2)]])) };
  },
};

// A field is a key, its title, its sort, and what shows while it is empty.
const KINDS = ["kinds", "Only for the kinds", "kinds"], YAW = ["yaw", "Robots face, degrees", "degrees", "any way"];
const THINGS = {
  robots: { word: "robot", stem: "amr_", ...ROBOT, fields: [["kind", "Kind", "kind"], ["capacity", "Carries, items", "whole"]] },
  stations: {
    word: "station", stem: "station_", ...POINT,
    fields: [YAW, ["slots", "Orders at a time", "whole", "any"], ["pick_time", "A pick takes, s", "number"], ["drop_time", "A drop takes, s", "number"], ["device", "Its machine", "text", "none"], KINDS],
  },
  chargers: { word: "charger", stem: "charger_", ...POINT, fields: [YAW, KINDS] },
  items: { word: "item", stem: "item_", ...POINT, fields: [YAW, ["sku", "Article", "goods"], ["quantity", "How many", "count", "endless"], ["size", "Room for one", "count", "1"]] },
  zones: {
    word: "zone", stem: "zone_", ...outlined("polygon"),
    fields: [["max_speed", "Speed limit, m/s", "number", "none"], ["direction", "One way, degrees", "degrees", "both ways"], ["most_robots", "Robots at a time", "whole", "any"], ["no_stopping", "No stopping", "truth"], KINDS],
  },
  doors: { word: "door", stem: "door_", ...outlined("line"), fields: [["open_time", "Opens in, s", "number", "4"], ["clearance", "Swings, m", "number", "0"]] },
  lifts: {
    word: "lift", stem: "lift_", points: (row) => (row.x == null ? [] : POINT.points(row)), moved: (row, [[x, y]]) => ({ x, y }),
    fields: [["levels", "Levels, from the lowest", "levels"], ["size", "Width and depth, m", "pair"], ["yaw", "Its door faces, degrees", "degrees"], ["travel_time", "A floor takes, s", "number", "15"], ["door_time", "Its door takes, s", "number", "4"]],
  },
  refuges: { word: "refuge", stem: "refuge_", ...POINT, fields: [] },
  nodes: { word: "lane point", ...POINT, fields: [] },
  edges: { word: "lane", points: () => [], fields: [["name", "Name", "text"], ["max_speed", "Speed limit, m/s", "number", "none"]] },
};

const nameOf = (list, row) => (list === "edges" ? laneName(row) : row[nameKeyOf(list)] ?? `zone ${draft.rows(list).indexOf(row) + 1}`);

// A lift is on several levels.
const sheetPoints = (list, row, level = levelOf(row)) => THINGS[list].points(row).map((point) => onSheet(editor.site, point, level));
const levelsOf = (list, row) => (list === "lifts" && row.levels) || [levelOf(row)];

// Stations, chargers, doors and lifts share their names, as robots and devices are told only those.
function freeNames(list, stem, count, digits = 1, first = 1, but = []) {
  const lists = list === "items" ? [list] : ["robots", "stations", "chargers", "zones", "doors", "lifts", "refuges"];
  const taken = new Set(lists.flatMap((own) => draft.rows(own).filter((row) => !but.includes(row)).map((row) => row[nameKeyOf(own)]))), names = [];
  for (let number = first; names.length < count; number++) {
    const name = stem + String(number).padStart(digits, "0");
    if (!taken.has(name)) names.push(name);
  }
  return names;
}

// The keys under which other rows may name a thing.
const MENTIONS = {
  stations: { robots: ["start", "depot"], orders: ["from", "to", "station", "to_any", "legs"] }, chargers: { robots: ["start", "depot"] },
  items: { orders: ["items"] }, robots: { chargers: ["robots"], orders: ["robot"] },
};

function renamedIn(value, names) {
  if (Array.isArray(value)) return value.map((part) => renamedIn(part, names));
  return value?.at != null && typeof value === "object" ? { ...value, at: renamedIn(value.at, names) } : names.has(value) ? names.get(value) : value;
}

// `names` has the new one for each old one. For `Draft.edit`, as is the next.
function rename(list, names) {
  const key = nameKeyOf(list), pinned = (row) => (row.x == null && THINGS[list].moved === POINT.moved ? POINT.moved(row, POINT.points(row)) : {});
  draft.change(list, (row) => names.has(row[key]) && { ...pinned(row), [key]: names.get(row[key]) });
  for (const [other, keys] of Object.entries(MENTIONS[list] ?? {})) {
    draft.change(other, (row) => {
      const changed = keys.map((own) => [own, renamedIn(row[own], names)]).filter(([own, value]) => !isSame(value, row[own]));
      return changed.length > 0 && Object.fromEntries(changed);
    });
  }
}

// Robots stay where they are. Returns how many of the scenario's own orders have gone too.
function remove(list, rows) {
  const gone = new Set(rows), names = new Map(rows.map((row) => [row[nameKeyOf(list)], null])), mentions = MENTIONS[list] ?? {}, before = draft.rows("orders").length;
  const isNamed = (row, key) => !isSame(renamedIn(row[key], names), row[key]);
  if (mentions.robots) draft.change("robots", (row) => mentions.robots.some((key) => isNamed(row, key)) && { level: levelOf(row), start: poseOf(row.start), depot: poseOf(row.depot) });
  if (mentions.chargers) draft.change("chargers", (row) => isNamed(row, "robots") && { robots: row.robots.length > rows.length ? row.robots.filter((name) => !names.has(name)) : null });
  if (mentions.orders) draft.setRows("orders", draft.rows("orders").filter((row) => !mentions.orders.some((key) => isNamed(row, key))));
  if (list === "nodes") draft.setRows("edges", draft.rows("edges").filter((edge) => !endsOf(edge).some((node) => gone.has(node))));
  draft.setRows(list, draft.rows(list).filter((row) => !gone.has(row)));
  if (list === "chargers" && !draft.rows(list).length) draft.set({ battery: null });
  return before - draft.rows("orders").length;
}
