// What all pages draw their maps with. Names are only ever set as text.
"use strict";
const $ = (id) => document.getElementById(id);
const clock = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;

function add(parent, tag, text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

const namesDrawn = new WeakMap(); // the boxes of a context's names, since it was cleared

// Clears a canvas, and returns its context and size in CSS pixels.
function contextOf(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = "12px system-ui, sans-serif";
  namesDrawn.set(context, []);
  return [context, width, height];
}

function disc(context, [x, y], radius, fill, stroke) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  if (fill) { context.fillStyle = fill; context.fill(); }
  if (stroke) { context.strokeStyle = stroke; context.stroke(); }
}

// A kind's true outline, at `scale` pixels per metre. A disc is never smaller than `least` pixels.
function outline(context, body, [x, y], yaw, scale, least, fill, stroke) {
  if (!body.footprint) return disc(context, [x, y], Math.max(body.robot_radius * scale, least), fill, stroke);
  const size = Math.max(scale, least / body.robot_radius), cos = size * Math.cos(yaw), sin = size * Math.sin(yaw);
  context.beginPath();
  for (const [ahead, left] of body.footprint) context.lineTo(x + cos * ahead - sin * left, y - sin * ahead - cos * left);
  context.closePath();
  if (fill) { context.fillStyle = fill; context.fill(); }
  if (stroke) { context.strokeStyle = stroke; context.stroke(); }
}

function label(context, text, [x, y], colour) {
  Object.assign(context, { textAlign: "center", lineWidth: 3, lineJoin: "round", strokeStyle: "#fff", fillStyle: colour });
  context.strokeText(text, x, y);
  context.fillText(text, x, y);
}

// A label that is left out where it would cover another such.
function nameLabel(context, text, [x, y], colour) {
  const boxes = namesDrawn.get(context) ?? [], half = context.measureText(text).width / 2;
  if (boxes.some((box) => Math.abs(box.x - x) < box.half + half && Math.abs(box.y - y) < 12)) return;
  boxes.push({ x, y, half });
  label(context, text, [x, y], colour);
}

function station(context, name, [x, y], radius, fill = "#bfdbfe", ink = "#1d4ed8") {
  context.fillStyle = fill;
  context.fillRect(x - 1.6 * radius, y - 1.6 * radius, 3.2 * radius, 3.2 * radius);
  nameLabel(context, name, [x, y + 1.6 * radius + 13], ink);
}

// The names of levels, and the gates. `words` has the state and the level of each device, by its name.
function drawBuilding(context, screen, { gates, titles }, words) {
  for (const { name, role, level, lines, middle, colour } of gates) {
    const word = role === "zone" ? null : words.get(name), isHere = role !== "lift" || word?.level === level;
    const isBroken = ["fault", "unknown"].includes(word?.state), ink = isBroken ? "#b91c1c" : colour;
    const [x, y] = screen(...middle), isOpen = word?.state === "open" && isHere;
    Object.assign(context, { strokeStyle: ink, lineWidth: role === "zone" || isOpen ? 1.5 : 4, lineCap: "butt" });
    context.setLineDash(role === "zone" || isOpen ? [4, 4] : []);
    context.beginPath();
    for (const line of lines) line.forEach((point, index) => context[index ? "lineTo" : "moveTo"](...screen(...point)));
    context.stroke();
    context.setLineDash([]);
    const isQuiet = role === "door" && (!word || word.state === "closed");
    if (isQuiet && gates.length > 6) continue;
    label(context, name + (word && (isHere || isBroken) ? `: ${word.state}` : ""), [x, y + 24], ink);
  }
  context.save();
  context.font = "600 16px system-ui, sans-serif";
  for (const [name, x, y] of titles) label(context, name, screen(x, y), "#1f2937");
  context.restore();
}

// Levels are drawn side by side. These two go from the map frame to there, and back.
function onSheet(site, [x, y], level) {
  const [dx, dy] = site.levels.find(({ name }) => name === level)?.shift ?? [0, 0];
  return [x + dx, y + dy];
}

function levelAt({ levels, level_axis: [right, up] }, [x, y]) {
  return levels.findLast(({ begins }) => begins == null || x * right + y * up >= begins) ?? { shift: [0, 0] };
}

function traceLines(context, screen, lines) {
  context.beginPath();
  for (const line of lines) {
    context.moveTo(...screen(...line[0]));
    for (const point of line) context.lineTo(...screen(...point));
  }
}

function arrow(context, [x, y], yaw, size) {
  const tip = (angle) => [x + size * Math.cos(yaw + angle), y - size * Math.sin(yaw + angle)];
  traceLines(context, (...point) => point, [[tip(2.5), tip(0), tip(-2.5)]]);
  context.stroke();
}

// The part of a site that a canvas shows. `bounds` are two corners in metres.
class MapView {
  constructor(canvas, onChange) {
    Object.assign(this, { canvas, onChange, floor: null, image: new Image(), bounds: [[0, 0], [1, 1]], zoomed: 1, x: 0, y: 0 });
    this.dragged = 0; // pixels since the pointer went down
    this.mayPan = true;
    this.keys = {
      "+": () => this.zoom(1.4), "=": () => this.zoom(1.4), "-": () => this.zoom(1 / 1.4), 0: () => this.fit(),
      w: () => this.pan(0, -60), s: () => this.pan(0, 60), a: () => this.pan(-60, 0), d: () => this.pan(60, 0),
    };
  }

  async show(floor, bounds) {
    const image = Object.assign(new Image(), { src: `data:image/png;base64,${floor.png}` }), isFirst = !this.floor;
    await image.decode();
    Object.assign(this, { floor, image, bounds });
    if (isFirst) { this.listen(); this.fit(); }
  }

  // Pixels per metre.
  get scale() {
    const [[left, bottom], [right, top]] = this.bounds;
    return this.zoomed * 0.96 * Math.min((this.canvas.clientWidth || 1) / (right - left), (this.canvas.clientHeight || 1) / (top - bottom));
  }

  // Whether a point is on the canvas, and so many pixels from its rim.
  shows([x, y], rim = 0) {
    const { clientWidth: width, clientHeight: height } = this.canvas, k = this.scale;
    return Math.abs(x - this.x) * k <= width / 2 - rim && Math.abs(y - this.y) * k <= height / 2 - rim;
  }

  // Goes to some points, at no more than `scale` pixels per metre.
  goTo(points, scale) {
    const [xs, ys] = [0, 1].map((axis) => points.map((point) => point[axis])), span = (values) => Math.max(...values) - Math.min(...values);
    const fitting = 0.85 * Math.min(this.canvas.clientWidth / span(xs), this.canvas.clientHeight / span(ys));
    this.zoomed = Math.max((this.zoomed * Math.min(scale, fitting)) / this.scale, 1);
    if (this.zoomed === 1) return this.fit();
    const sides = [this.canvas.clientWidth, this.canvas.clientHeight];
    [this.x, this.y] = [xs, ys].map((values, axis) => { // with no more than it must of what lies beside the site
      const [low, high] = this.bounds.map((corner) => corner[axis]), half = Math.min((0.4 * sides[axis]) / this.scale, (high - low) / 2);
      return Math.min(Math.max(Math.min(...values) + span(values) / 2, low + half), high - half);
    });
    this.onChange();
  }

  // Arrow keys pan, plus and minus zoom, and 0 fits. True if it was one of those.
  takeKey(event) {
    const name = { ArrowUp: "w", ArrowDown: "s", ArrowLeft: "a", ArrowRight: "d" }[event.key] ?? event.key;
    if (!Object.hasOwn(this.keys, name) || event.ctrlKey || event.metaKey || event.altKey) return false;
    event.preventDefault();
    this.keys[name]();
    return true;
  }

  projection() {
    const k = this.scale, x0 = this.canvas.clientWidth / 2, y0 = this.canvas.clientHeight / 2;
    return (x, y) => [x0 + k * (x - this.x), y0 - k * (y - this.y)];
  }

  pointOf(event) {
    const right = event.offsetX - this.canvas.clientWidth / 2, down = event.offsetY - this.canvas.clientHeight / 2;
    return [this.x + right / this.scale, this.y - down / this.scale];
  }

  // The index of the point that a click has hit, or -1.
  hit(event, points, radius) {
    const [x, y] = this.pointOf(event), gaps = points.map((point) => Math.hypot(point[0] - x, point[1] - y));
    const least = gaps.reduce((low, gap) => Math.min(low, gap), Infinity);
    return least < Math.max(16 / this.scale, radius) ? gaps.indexOf(least) : -1;
  }

  // Begins a picture, and returns the context.
  drawFloor() {
    const [context] = contextOf(this.canvas), size = this.scale * this.floor.resolution;
    context.save();
    context.translate(...this.projection()(...this.floor.origin));
    context.rotate(-this.floor.yaw);
    context.scale(size, -size);
    context.imageSmoothingEnabled = size < 1;
    context.drawImage(this.image, 0, 0);
    context.restore();
    return context;
  }

  pan(right, down) {
    this.x += right / this.scale;
    this.y -= down / this.scale;
    this.onChange();
  }

  zoom(factor, right = 0, down = 0) {
    this.x += right / this.scale;
    this.y -= down / this.scale;
    this.zoomed = Math.max(0.5, Math.min(this.zoomed * factor, 200));
    this.pan(-right, -down);
  }

  fit() {
    const [[left, bottom], [right, top]] = this.bounds;
    Object.assign(this, { zoomed: 1, x: (left + right) / 2, y: (bottom + top) / 2 });
    this.onChange();
  }

  // One pointer pans. The wheel, or two fingers, zoom.
  listen() {
    const { canvas } = this, pointers = new Map();
    const fromMiddle = (x, y) => [x - canvas.clientWidth / 2, y - canvas.clientHeight / 2];
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoom(Math.exp(-event.deltaY / 500), ...fromMiddle(event.offsetX, event.offsetY));
    });
    canvas.addEventListener("pointerdown", (event) => {
      this.dragged = 0;
      pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
    });
    for (const type of ["pointerup", "pointercancel", "pointerleave"]) canvas.addEventListener(type, (event) => pointers.delete(event.pointerId));
    canvas.addEventListener("pointermove", ({ pointerId, offsetX: x, offsetY: y }) => {
      if (!pointers.has(pointerId)) return;
      const [oldX, oldY] = pointers.get(pointerId), other = [...pointers].find(([id]) => id !== pointerId)?.[1];
      pointers.set(pointerId, [x, y]);
      this.dragged += Math.hypot(x - oldX, y - oldY);
      const spread = (fromX, fromY) => Math.max(Math.hypot(fromX - other[0], fromY - other[1]), 1);
      if (other) this.zoom(spread(x, y) / spread(oldX, oldY), ...fromMiddle(...other));
      else if (this.mayPan) this.pan(oldX - x, oldY - y);
    });
  }
}
