// Lanes, as nav2 has them: an edge goes one way between two nodes, so a two-way lane is two edges.
"use strict";
const DIRECTIONS = [["both", "both ways"], ["forth", "one way"], ["back", "the other way"]];
let nodeIndex = { rows: null }, edgeIndex = { rows: null }, lastLaneId = 0;

function nodeOf(id, level) {
  const rows = draft.rows("nodes");
  if (nodeIndex.rows !== rows) nodeIndex = { rows, byId: new Map(rows.map((node) => [`${node.id} ${node.level}`, node])) };
  return nodeIndex.byId.get(`${id} ${level}`);
}

const endsOf = (edge) => [edge.start, edge.end].map((id) => nodeOf(id, edge.level));

function twinOf(edge) {
  const rows = draft.rows("edges");
  if (edgeIndex.rows !== rows) edgeIndex = { rows, byEnds: new Map(rows.map((own) => [`${own.start} ${own.end} ${own.level}`, own])) };
  return edgeIndex.byEnds.get(`${edge.end} ${edge.start} ${edge.level}`);
}

// The planner's remarks may name either edge of a two-way lane.
const laneName = (edge) => edge.name || [edge, twinOf(edge)].filter(Boolean).map(({ id }) => id).sort((one, other) => one - other).join("/");
const isSecondEdge = (edge) => edge.start > edge.end && Boolean(twinOf(edge));

// On the sheet. A curve that the file has stays until one of its ends is moved.
function lineOf(edge) {
  const ends = endsOf(edge).map((node) => numbers([node.x, node.y])), line = edge.line ?? [];
  const isCurve = line.length > 2 && [line[0], line.at(-1)].every((point) => ends.some((end) => Math.hypot(end[0] - point[0], end[1] - point[1]) < 0.005));
  return (isCurve ? line : ends).map((point) => onSheet(editor.site, point, edge.level));
}

// The rest is for `Draft.edit`. nav2 wants whole numbers that no other node or edge has; and one
// that was in the file is not used again, as a running fleet knows lanes by their ids.
function freeLaneId() {
  const rows = [draft.now, draft.opened].flatMap((own) => [...own.rows.nodes, ...own.rows.edges]);
  lastLaneId = rows.reduce((most, { id }) => Math.max(most, Number.isInteger(Number(id)) ? Number(id) : 0), lastLaneId) + 1;
  return String(lastLaneId);
}

const addNode = ([x, y], level) => draft.add("nodes", { id: freeLaneId(), x, y, level })[0];

// One that is `like` another also gets those of its rules in the file that are not shown here.
function addEdge(start, end, like = {}) {
  const isThere = draft.rows("edges").some((edge) => edge.start === start.id && edge.end === end.id && edge.level === start.level);
  if (start !== end && !isThere) draft.add("edges", { id: freeLaneId(), start: start.id, end: end.id, level: start.level, name: like.name, max_speed: like.max_speed, like: like.like ?? like.id });
}

function splitEdge(edge, point) {
  const node = addNode(point, edge.level);
  for (const own of [edge, twinOf(edge)].filter(Boolean)) {
    addEdge(node, endsOf(own)[1], own);
    draft.change("edges", (row) => row.uid === own.uid && { end: node.id, line: null });
  }
  return node;
}

function setDirection(edge, direction) {
  const [start, end] = endsOf(edge), twin = twinOf(edge);
  if (direction === "both") return addEdge(end, start, edge);
  if (twin) draft.setRows("edges", draft.rows("edges").filter((row) => row !== twin));
  if (direction === "back") draft.change("edges", (row) => row === edge && { start: end.id, end: start.id, line: null });
}

// The point of a line that is nearest to another, and how far that is.
function nearestOn(line, [x, y]) {
  return line.slice(1).map(([x2, y2], at) => {
    const [x1, y1] = line[at], share = Math.max(0, Math.min(1, ((x - x1) * (x2 - x1) + (y - y1) * (y2 - y1)) / ((x2 - x1) ** 2 + (y2 - y1) ** 2 || 1)));
    const point = [x1 + share * (x2 - x1), y1 + share * (y2 - y1)];
    return { point, gap: Math.hypot(point[0] - x, point[1] - y) };
  }).reduce((best, own) => (own.gap < best.gap ? own : best), { gap: Infinity });
}
