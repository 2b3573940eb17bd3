"use strict";
const data = JSON.parse($("data").textContent);
const bytes = (text) => Uint8Array.from(atob(text), (c) => c.charCodeAt(0));
const floats = (text = "") => new Float32Array(bytes(text).buffer);
const robots = data.robots.map((r) => ({ body: { robot_radius: data.radius }, ...r, xy: floats(r.xy), yaws: floats(r.yaws), activity: bytes(r.activity), leaps: new Set(r.leaps) }));
const last = Math.max(1, ...robots.map((r) => r.activity.length - 1));
// In the order of the activity codes.
const ACTIVITIES = [["Idle", "#e5e9ef"], ["Driving", "#6b9bf2"], ["Waiting", "#dc2626"], ["Picking, dropping", "#15803d"], ["Out of service", "#1f2937"], ["Off the floor", "#a78bfa"]];
const OUT_OF_SERVICE = 4, OFF_THE_FLOOR = 5;
const LANES_UP_TO = 16; // larger fleets get a stacked chart
const view = { frame: 0, playing: false, robot: -1 };
const map = new MapView($("map"), draw);
let lost = []; // x, y and seconds, of the robots that are shown
let chart = null; // the timeline without its cursor

const activityAt = (robot, frame) => robot.activity[Math.floor(frame)] ?? 0;

function positionAt(robot, frame) {
  const end = robot.activity.length - 1;
  const a = 2 * Math.min(Math.floor(frame), end), b = 2 * Math.min(Math.floor(frame) + 1, end);
  const part = robot.leaps.has(Math.floor(frame)) ? 0 : frame % 1;
  return [0, 1].map((axis) => robot.xy[a + axis] * (1 - part) + robot.xy[b + axis] * part);
}

function yawAt({ yaws }, frame) {
  const at = (index) => yaws[Math.min(index, yaws.length - 1)] ?? 0, part = frame % 1;
  return at(Math.floor(frame)) * (1 - part) + at(Math.floor(frame) + 1) * part;
}

function trail(context, screen, robot, from, to, width) {
  Object.assign(context, { lineWidth: width, lineJoin: "round", lineCap: "round", strokeStyle: robot.colour });
  const reach = (frame) => context[robot.leaps.has(frame - 1) ? "moveTo" : "lineTo"](...screen(...positionAt(robot, frame)));
  context.beginPath();
  for (let frame = Math.max(from, 0); frame < to; frame = Math.floor(frame) + 1) reach(frame);
  reach(to);
  context.stroke();
}

function drawMap() {
  const context = map.drawFloor(), screen = map.projection(), k = map.scale;
  const radius = Math.max(data.radius * k, 2), chosen = robots[view.robot], few = robots.length <= 40;
  const worstLoss = lost.reduce((most, spot) => Math.max(most, spot[2]), 1e-9);
  for (const [x, y, seconds] of $("heat").checked ? lost : []) {
    const weight = Math.sqrt(seconds / worstLoss);
    disc(context, screen(x, y), radius * (1 + 1.4 * weight), `rgba(220,38,38,${0.08 + 0.4 * weight})`);
  }
  const said = data.words.filter(([frame]) => frame <= view.frame);
  drawBuilding(context, screen, data.building, new Map(said.map(([, device, state, level]) => [device, { state, level }])));
  for (const [name, x, y] of data.stations) station(context, name, screen(x, y), radius);
  context.globalAlpha = 0.45;
  context.lineWidth = 1.2;
  for (const robot of few ? robots : chosen ? [chosen] : []) disc(context, screen(...robot.depot), 1.4 * radius, null, robot.colour);
  for (const robot of few ? robots : []) trail(context, screen, robot, view.frame - 6 / data.frameSeconds, view.frame, radius / 2);
  context.globalAlpha = 1;
  if (chosen) trail(context, screen, chosen, view.frame, Math.min(last, view.frame + 600 / data.frameSeconds), 2.5);
  context.lineWidth = Math.min(1.5, radius / 4);
  for (const [, x, y, robot, frame] of data.picks) {
    const soon = frame >= view.frame && frame < view.frame + 600 / data.frameSeconds;
    if (soon && (!chosen || robot === view.robot)) disc(context, screen(x, y), radius * (chosen ? 0.8 : 0.55), "#fff", robots[robot].colour);
  }
  for (const robot of robots) {
    const at = screen(...positionAt(robot, view.frame)), activity = activityAt(robot, view.frame);
    if (activity === OFF_THE_FLOOR) continue;
    context.globalAlpha = chosen && robot !== chosen ? 0.45 : 1;
    context.lineWidth = Math.min(1.5, radius / 4);
    outline(context, robot.body, at, yawAt(robot, view.frame), k, robot === chosen ? 6 : 2, robot.colour, "#fff");
    if (activity === OUT_OF_SERVICE) label(context, `✕ ${robot.name}: out of service`, [at[0], at[1] - radius - 6], "#b91c1c");
    else if (robot === chosen || (radius > 7 && (few || radius > 14))) label(context, robot.name, [at[0], at[1] - Math.max(robot.body.robot_radius * k, 2) - 6], "#1f2937");
  }
}

function chartOf(width, height) {
  const canvas = Object.assign(document.createElement("canvas"), { width, height });
  const context = canvas.getContext("2d"), shown = view.robot < 0 ? robots : [robots[view.robot]];
  for (let x = 0; x < width; x++) {
    const codes = shown.map((robot) => activityAt(robot, (x / width) * last));
    const lanes = shown.length <= LANES_UP_TO, unit = height / shown.length;
    let top = 0;
    const bands = lanes ? codes.map((code) => [code, 1]) : [0, 5, 4, 2, 3, 1].map((code) => [code, codes.filter((c) => c === code).length]);
    for (const [code, count] of bands) {
      context.fillStyle = ACTIVITIES[code][1];
      context.fillRect(x, Math.round(top), 1, Math.round(top + count * unit) - Math.round(top) - (lanes ? 2 : 0));
      top += count * unit;
    }
  }
  return canvas;
}

const GUTTER = 84;

function drawTimeline() {
  const [context, width, height] = contextOf($("timeline")), span = Math.max(width - GUTTER, 1), tall = height - 18;
  chart ??= chartOf(span, tall);
  context.drawImage(chart, GUTTER, 0);
  const names = view.robot >= 0 ? [robots[view.robot].name] : robots.length <= LANES_UP_TO ? robots.map((r) => r.name) : [`${robots.length} robots`];
  Object.assign(context, { fillStyle: "#5b6675", textBaseline: "middle", font: `${Math.min(12, tall / names.length)}px system-ui, sans-serif` });
  names.forEach((name, row) => context.fillText(name, 0, ((row + 0.5) * tall) / names.length, GUTTER - 8));
  context.font = "11px system-ui, sans-serif";
  for (let tick = 0; tick <= 6; tick++) {
    context.textAlign = tick === 0 ? "left" : tick === 6 ? "right" : "center";
    context.fillText(clock((tick / 6) * last * data.frameSeconds), GUTTER + (tick / 6) * span, height - 7);
  }
  context.textAlign = "center";
  for (const { since } of marksShown()) label(context, "▼", [GUTTER + (since / data.frameSeconds / last) * span, 6], "#b91c1c");
  context.fillStyle = "#111827";
  context.fillRect(GUTTER + (view.frame / last) * (span - 2), 0, 2, tall);
}

function draw() {
  $("scrub").value = view.frame;
  $("play").textContent = view.playing ? "Pause" : "Play";
  $("clock").textContent = `${clock(view.frame * data.frameSeconds)} / ${clock(last * data.frameSeconds)}`;
  drawMap();
  drawTimeline();
}

// Those of the chosen robot, and those that are of no robot.
const marksShown = () => data.marks.filter(({ subject }) => view.robot < 0 || subject === robots[view.robot].name || robots.every(({ name }) => name !== subject));

function showLosses(shown) {
  const byPlace = new Map();
  for (const [x, y, seconds] of shown.flatMap((robot) => robot.lost)) byPlace.set(`${x} ${y}`, [x, y, seconds + (byPlace.get(`${x} ${y}`)?.[2] ?? 0)]);
  lost = [...byPlace.values()];
  $("lost").textContent = `${Math.round(lost.reduce((sum, spot) => sum + spot[2], 0))} s`;
  $("incidents").replaceChildren();
  $("incident-list").hidden = !data.marks.length;
  for (const { since, until, subject, reason } of marksShown()) {
    const button = add($("incidents"), "button", `${clock(since)} to ${clock(until)}, ${subject}: ${reason}`);
    button.onclick = () => seek(since / data.frameSeconds);
  }
}

function select(index) {
  view.robot = $("robot").value = Math.max(-1, Math.min(index, robots.length - 1));
  const shown = view.robot < 0 ? robots : [robots[view.robot]], frames = ACTIVITIES.map(() => 0);
  showLosses(shown);
  for (const robot of shown) for (let frame = 0; frame < last; frame++) frames[activityAt(robot, frame)]++;
  $("shares").replaceChildren();
  for (const code of [1, 2, 3, 0, ...[OUT_OF_SERVICE, OFF_THE_FLOOR].filter((own) => frames[own])]) {
    const row = add($("shares"), "p");
    add(row, "i").style.background = ACTIVITIES[code][1];
    add(row, "span", ACTIVITIES[code][0]);
    add(row, "span", `${((100 * frames[code]) / last / shown.length).toFixed(1)}%`);
  }
  $("picks").replaceChildren();
  if (view.robot < 0) add($("picks"), "small", "Select a robot to list its picks.");
  for (const [item, , , , frame] of data.picks.filter((pick) => pick[3] === view.robot)) {
    const row = add($("picks"), "p");
    add(row, "span", item);
    add(row, "span", clock(frame * data.frameSeconds));
  }
  chart = null;
  draw();
}

function seek(frame) {
  view.frame = Math.max(0, Math.min(frame, last));
  view.playing &&= view.frame < last;
  draw();
}

let animation = 0;
function play() {
  cancelAnimationFrame(animation);
  view.playing = !view.playing;
  if (view.playing && view.frame >= last) view.frame = 0;
  let before = performance.now();
  const tick = () => {
    const now = performance.now();
    seek(view.frame + (((now - before) / 1000) * parseFloat($("speed").value)) / data.frameSeconds);
    before = now;
    if (view.playing) animation = requestAnimationFrame(tick);
  };
  tick();
}

const KEYS = {
  ...map.keys, " ": play,
  ArrowRight: () => seek(Math.floor(view.frame) + 1), ArrowLeft: () => seek(Math.ceil(view.frame) - 1),
  ArrowDown: () => select(view.robot + 1), ArrowUp: () => select(view.robot - 1), Escape: () => select(-1),
  Home: () => seek(0), End: () => seek(last), c: () => $("heat").click(),
};

function listen() {
  document.onkeydown = (event) => {
    const ownKey = event.target.tagName === "SELECT" || (event.key === " " && event.target.matches("button, #heat"));
    if (!Object.hasOwn(KEYS, event.key) || ownKey || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    KEYS[event.key]();
  };
  Object.entries({ play, fit: KEYS[0], in: KEYS["+"], out: KEYS["-"], heat: draw }).forEach(([id, action]) => ($(id).onclick = () => { action(); }));
  $("scrub").oninput = () => seek(Number($("scrub").value));
  $("robot").onchange = () => select(Number($("robot").value));
  const timeline = $("timeline");
  $("map").onclick = (event) => {
    if (map.dragged <= 4) select(map.hit(event, robots.map((robot) => positionAt(robot, view.frame)), data.radius));
  };
  timeline.onpointerdown = timeline.onpointermove = (event) => {
    if (event.buttons) seek(((event.offsetX - GUTTER) / (timeline.clientWidth - GUTTER)) * last);
  };
  window.onresize = () => { chart = null; draw(); };
}

for (const [name, value] of data.figures) {
  const pair = add($("figures"), "div");
  add(pair, "dt", name);
  add(pair, "dd", value);
}
robots.forEach((robot, index) => (add($("robot"), "option", robot.name).value = index));
for (const option of $("speed").options) option.textContent += "×";
$("scrub").max = last;
map.show(data.floor, [[0, 0], data.size]).then(() => { listen(); select(-1); document.body.dataset.ready = "yes"; });
