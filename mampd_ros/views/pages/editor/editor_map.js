// Draws the draft, what the chosen kind of robot can reach, and what is wrong.
"use strict";
const RED = "#b91c1c", BLUE = "#1d4ed8", INK = "#1f2937", NAMES_FROM = 40; // pixels per metre, for items
const WAY_STYLES = { open: ["#b6ccf8", 1, []], narrow: ["#d97706", 2.5, []], cut_off: [RED, 1.2, [4, 3]] };
let frame = 0;

const shownReach = () => editor.reach.find(({ kind }) => kind === editor.kind) ?? editor.reach[0];
const middleOf = (points) => [0, 1].map((axis) => points.reduce((sum, point) => sum + point[axis], 0) / points.length);

function redraw() {
  frame ||= requestAnimationFrame(() => {
    frame = 0;
    if (!view.floor) return;
    const context = view.drawFloor(), screen = view.projection(), radius = Math.max(editor.site.kinds[0].robot_radius * view.scale, 3.5);
    for (const part of [drawReach, drawAreas, drawLanes, drawClosed, drawPlaces, drawRobots, drawMarks, drawTool]) {
      context.save();
      part(context, screen, radius);
      context.restore();
    }
  });
}

function drawWays(context, screen, styles) {
  for (const [sort, [strokeStyle, lineWidth, dashes]] of editor.showsReach && shownReach() ? Object.entries(styles) : []) {
    const ends = shownReach()[sort];
    Object.assign(context, { strokeStyle, lineWidth });
    context.setLineDash(dashes);
    context.beginPath();
    for (let at = 0; at < ends.length; at += 4) {
      context.moveTo(...screen(ends[at], ends[at + 1]));
      context.lineTo(...screen(ends[at + 2], ends[at + 3]));
    }
    context.stroke();
  }
}

const drawReach = (context, screen) => drawWays(context, screen, WAY_STYLES);
const drawClosed = (context, screen) => drawWays(context, screen, { closed: [RED, 6, [5, 3]] });

// Zones, doors and lifts. Those of a lane file are drawn as they were last checked.
function drawAreas(context, screen, radius) {
  const own = new Set(["zones", "doors", "lifts"].flatMap((list) => [draft.now, editor.siteOf].flatMap(({ rows }) => rows[list]).filter((row) => THINGS[list].points(row).length).map((row) => nameOf(list, row))));
  const { gates, titles } = editor.site.building, isChecked = editor.checked === draft.now;
  drawBuilding(context, screen, { gates: gates.filter(({ name, role }) => !own.has(name) || (role === "lift" && isChecked)), titles }, new Map());
  for (const row of draft.rows("zones")) {
    const points = sheetPoints("zones", row), [x, y] = screen(...middleOf(points));
    Object.assign(context, { strokeStyle: "#0e7490", fillStyle: "rgba(14,116,144,.12)", lineWidth: 1.5 });
    traceLines(context, screen, [[...points, points[0]]]);
    context.fill();
    context.stroke();
    if (row.direction != null) arrow(context, [x, y + 14], Number(row.direction), 8);
    label(context, nameOf("zones", row), [x, y], "#0e7490");
  }
  for (const row of draft.rows("doors").filter(({ line }) => line)) {
    const points = sheetPoints("doors", row), [x, y] = screen(...middleOf(points));
    Object.assign(context, { strokeStyle: "#9a3412", lineWidth: 4 });
    traceLines(context, screen, [points]);
    context.stroke();
    label(context, row.name, [x, y - 8], "#9a3412");
  }
  for (const row of draft.rows("lifts")) {
    for (const point of levelsOf("lifts", row).flatMap((level) => sheetPoints("lifts", row, level))) disc(context, screen(...point), radius, "#ddd6fe", "#6d28d9");
  }
}

function drawLanes(context, screen) {
  const edges = draft.rows("edges");
  Object.assign(context, { strokeStyle: "#475569", lineWidth: 2, lineJoin: "round" });
  traceLines(context, screen, draft.document.lanes_note ? editor.site.lanes : edges.map(lineOf));
  context.stroke();
  for (const edge of edges.filter((own) => !twinOf(own))) {
    const [[x1, y1], [x2, y2]] = endsOf(edge).map((node) => sheetPoints("nodes", node)[0]), line = lineOf(edge);
    arrow(context, screen(...(line.length > 2 ? line[line.length >> 1] : middleOf(line))), Math.atan2(y2 - y1, x2 - x1), 7);
  }
  for (const node of draft.rows("nodes")) disc(context, screen(...sheetPoints("nodes", node)[0]), 3.5, "#fff", "#475569");
}

function drawPlaces(context, screen, radius) {
  const size = Math.max(radius / 2.5, 2.5);
  for (const list of ["items", "stations", "chargers", "refuges"]) {
    for (const row of draft.rows(list)) {
      const [point] = sheetPoints(list, row);
      if (!point || !view.shows(point, -40)) continue;
      const [x, y] = screen(...point);
      Object.assign(context, { fillStyle: "#fcd34d", strokeStyle: INK, lineWidth: 1 });
      if (list === "items") for (const paint of ["fillRect", "strokeRect"]) context[paint](x - size, y - size, 2 * size, 2 * size);
      if (list === "items" && view.scale >= NAMES_FROM) label(context, row.id, [x, y + size + 12], "#6b4e16");
      if (list === "stations") station(context, row.name, [x, y], radius);
      if (list === "chargers") station(context, `ϟ ${row.name}`, [x, y], radius, "#bbf7d0", "#166534");
      if (list === "refuges") station(context, `⌂ ${row.name}`, [x, y], radius, "#fde68a", "#854d0e");
      Object.assign(context, { strokeStyle: INK, lineWidth: 1.5 });
      if (row.yaw != null) arrow(context, [x, y], Number(row.yaw), Math.max(radius, 6));
    }
  }
}

function drawRobots(context, screen, radius) {
  const robots = draft.rows("robots");
  for (const row of robots) {
    const [start, depot] = sheetPoints("robots", row).map((point) => screen(...point)), body = kindOf(row);
    if (!start) continue;
    Object.assign(context, { strokeStyle: "#7c3aed", lineWidth: 1.5 });
    if (depot) {
      context.setLineDash([3, 4]);
      traceLines(context, (...point) => point, [[start, depot]]);
      context.stroke();
      context.setLineDash([]);
      disc(context, depot, 1.3 * radius, "#fff", "#7c3aed");
      label(context, "P", [depot[0], depot[1] + 4], "#5b21b6");
    }
    outline(context, body, start, poseOf(row.start)[2] ?? 0, view.scale, 3.5, "#7c3aed");
    if (robots.length <= 40 || radius > 12) nameLabel(context, row.name, [start[0], start[1] - Math.max(body.robot_radius * view.scale, 3.5) - 6], "#5b21b6");
  }
}

const pointOfFinding = ({ point, thing }) => point ?? (thing && draft.row(thing.list, thing.uid) && sheetPoints(thing.list, draft.row(thing.list, thing.uid))[0]);

function drawMarks(context, screen, radius) {
  for (const [, point] of (editor.showsReach && shownReach()?.unserved) || []) label(context, "✕", [screen(...point)[0], screen(...point)[1] + 4], RED);
  for (const { list, row } of chosenThings()) {
    Object.assign(context, { strokeStyle: BLUE, lineWidth: list === "edges" ? 5 : 2.5 });
    if (list === "edges") { traceLines(context, screen, [lineOf(row)]); context.stroke(); }
    for (const point of levelsOf(list, row).flatMap((level) => sheetPoints(list, row, level))) disc(context, screen(...point), ["zones", "doors", "nodes", "items"].includes(list) ? 7 : 1.6 * radius + 5, null, BLUE);
  }
  context.font = "700 13px system-ui, sans-serif";
  editor.findings.forEach((finding, index) => {
    const point = pointOfFinding(finding), colour = finding.level === "error" ? RED : "#92400e";
    if (!point) return;
    const [x, y] = screen(...point);
    context.lineWidth = 3;
    disc(context, [x, y], radius + 7, null, colour);
    label(context, `⚠ ${index + 1}`, [x + radius + 22, y + 5], colour);
  });
}

// The taps so far; and for the keyboard, the middle of the map.
function drawTool(context, screen) {
  const end = draft.row("nodes", editor.laneEnd), taps = end ? sheetPoints("nodes", end) : editor.taps.map(({ at }) => at);
  const line = taps.length && editor.pointer ? [...taps, editor.pointer] : taps, isBox = ["area", "zone"].includes(editor.tool) && line.length === 2;
  Object.assign(context, { strokeStyle: BLUE, lineWidth: 2 });
  for (const point of taps) disc(context, screen(...point), 5, BLUE);
  context.setLineDash([5, 4]);
  if (line.length > 1) traceLines(context, screen, [isBox ? [line[0], [line[1][0], line[0][1]], line[1], [line[0][0], line[1][1]], line[0]] : line]);
  context.stroke();
  context.setLineDash([]);
  if ($("map").matches(":focus-visible")) label(context, "+", [$("map").clientWidth / 2, $("map").clientHeight / 2 + 4], BLUE);
}
