// The live map of the operator's page.
"use strict";
const GOLDEN_TURN = 0.618034, NAMED_UP_TO = 40, RED = "#b91c1c", AMBER = "#92400e", INK = "#1f2937", BLUE = "#1d4ed8";
const CLOSE_UP = 5; // pixels of a robot's radius, at least, once it is chosen
const ITEM_NAMES_FROM = 45, CHARGER_NAMES_FROM = 36; // pixels per metre

// As in rviz and the pictures.
const colourOf = (index) => `hsl(${360 * ((0.58 + index * GOLDEN_TURN) % 1)} 70% ${[42, 50, 35][index % 3]}%)`;

// It draws `page`, and changes nothing of it.
class LiveMap {
  constructor(canvas) {
    this.view = new MapView(canvas, () => this.redraw());
    Object.assign(this, { items: new Map(), robots: [], from: new Map(), since: 0, span: 1, frame: 0, followed: null });
    new ResizeObserver(() => this.redraw()).observe(canvas);
    canvas.addEventListener("pointermove", (event) => { if (event.buttons && this.view.dragged > 4) this.followed = null; });
  }

  async setSite(site) {
    this.items = new Map(site.items.map(([name, x, y]) => [name, [x, y]]));
    await this.view.show(site.floor, site.bounds);
  }

  // Robots glide from where they are drawn to where they now are, until the next state is due.
  setRobots(robots) {
    const now = performance.now();
    this.from = new Map(this.robots.map((robot) => [robot.name, this.glide(robot, now)]));
    Object.assign(this, { robots, span: Math.min(1.2 * (now - this.since), 600), since: now });
    const point = page.site && this.followed && this.pointNamed(this.followed);
    if (point && !this.view.shows(point, 20)) this.view.goTo([point], this.view.scale);
  }

  glide(robot, now) {
    const [x, y] = this.from.get(robot.name) ?? [robot.x, robot.y], share = Math.min((now - this.since) / this.span, 1);
    return [x + share * (robot.x - x), y + share * (robot.y - y)];
  }

  get onFloor() {
    return this.robots.filter((robot) => robot.state !== "retired");
  }

  pointOfRobot(robot) {
    return onSheet(page.site, [robot.x, robot.y], robot.last_level);
  }

  // On the sheet. A place is a name, or x, y and perhaps a level.
  pointOfPlace(place) {
    return Array.isArray(place) ? onSheet(page.site, place, place[2]) : new Map(Object.entries(page.site.stations)).get(place);
  }

  // Of a robot, a device or a closure.
  pointNamed(name) {
    const robot = this.onFloor.find((own) => own.name === name), closure = page.state.closures.find((own) => own.name === name);
    if (robot) return this.pointOfRobot(robot);
    if (closure) return onSheet(page.site, [0, 1].map((axis) => closure.outline.reduce((sum, at) => sum + at[axis], 0) / closure.outline.length), closure.level);
    const gates = page.site.building.gates.filter((gate) => gate.name === name), level = page.state.devices.find((own) => own.name === name)?.level;
    return (gates.find((gate) => gate.level === level) ?? gates[0])?.middle ?? this.pointOfPlace(new Map(Object.entries(page.site.device_stations)).get(name));
  }

  // Each with its words.
  placesOf(order) {
    const waiting = order.items.filter(({ state }) => state === "waiting").map(({ item }) => [item, this.items.get(item)]);
    const places = order.places.filter((place) => !order.station || Array.isArray(place) || order.places.length < 3 || place === order.station);
    return [...waiting, ...places.map((place) => [Array.isArray(place) ? "" : place, this.pointOfPlace(place)])].filter(([, point]) => point);
  }

  show(points, followed = null) {
    const known = points.filter(Boolean), scale = Math.max(this.view.scale, CLOSE_UP / page.site.robot_radius);
    this.followed = followed;
    if (known.length && (scale > this.view.scale || !known.every((point) => this.view.shows(point, 30)))) this.view.goTo(known, scale);
  }

  // What is at a pointer: its `kind`, `name`, and `point` and `level` in the map frame.
  thingAt(event, kinds) {
    const { site } = page, here = this.view.pointOf(event), { name: level, shift: [dx, dy] } = levelAt(site, here);
    const things = {
      robot: this.onFloor.map((robot) => [robot.name, this.pointOfRobot(robot)]), station: Object.entries(site.stations), charger: Object.entries(site.chargers),
      device: [...site.building.gates.filter(({ role }) => role !== "zone").map((gate) => [gate.name, gate.middle]), ...page.state.closures.map(({ name }) => [name, this.pointNamed(name)])],
      item: [...this.items],
    };
    const radius = Math.max(...Object.values(site.kinds).map((kind) => kind.robot_radius)), where = { point: [here[0] - dx, here[1] - dy], level };
    for (const kind of kinds) {
      const hit = things[kind][this.view.hit(event, things[kind].map(([, point]) => point), radius)];
      if (hit) return { kind, name: hit[0], ...where };
    }
    return { kind: "floor", ...where };
  }

  redraw() {
    this.frame ||= requestAnimationFrame(() => {
      const now = performance.now();
      this.frame = 0;
      if (!page.site || !page.state) return;
      const context = this.view.drawFloor(), screen = this.view.projection(), radius = Math.max(page.site.robot_radius * this.view.scale, 3);
      this.drawSite(context, screen, radius);
      this.drawClosures(context, screen, radius);
      this.drawRobots(context, screen, radius, now);
      this.drawMarks(context, screen, radius);
      if (now < this.since + this.span) this.redraw();
    });
  }

  drawSite(context, screen, radius) {
    const { site, state } = page, size = Math.max(radius / 3, 1.2), isNamed = this.view.scale >= ITEM_NAMES_FROM;
    Object.assign(context, { lineJoin: "round", lineCap: "round", lineWidth: 1.5, strokeStyle: "#b4bcc8" });
    traceLines(context, screen, site.lanes);
    context.stroke();
    for (const line of site.one_way) {
      const [[x1, y1], [x2, y2]] = [line[(line.length >> 1) - 1], line[line.length >> 1]], middle = [(x1 + x2) / 2, (y1 + y2) / 2];
      if (this.view.shows(middle)) arrow(context, screen(...middle), Math.atan2(y2 - y1, x2 - x1), Math.min(0.25 * this.view.scale, 7));
    }
    for (const [name, point] of this.items) {
      if (!this.view.shows(point)) continue;
      const [x, y] = screen(...point);
      context.fillStyle = "#c2923a";
      context.fillRect(x - size, y - size, 2 * size, 2 * size);
      if (isNamed) label(context, name, [x, y + size + 12], "#6b4e16");
    }
    drawBuilding(context, screen, site.building, new Map(state.devices.map((device) => [device.name, device])));
    context.lineCap = "round";
    for (const [name, point] of Object.entries(site.stations)) station(context, name, screen(...point), radius);
    for (const [name, point] of Object.entries(site.refuges)) station(context, `⌂ ${name}`, screen(...point), radius, "#fde68a", "#854d0e");
    for (const [name, point] of Object.entries(site.chargers)) station(context, this.view.scale < CHARGER_NAMES_FROM ? "ϟ" : `ϟ ${name}`, screen(...point), radius, "#bbf7d0", "#166534");
  }

  drawClosures(context, screen, radius) {
    for (const { name, level, outline: corners } of [...page.state.closures, ...(page.draft ? [page.draft] : [])]) {
      const outline = corners.map((corner) => onSheet(page.site, corner, level));
      Object.assign(context, { lineWidth: 2, strokeStyle: RED, fillStyle: "rgba(220,38,38,.25)" });
      if (outline.length === 1) disc(context, screen(...outline[0]), 2 * radius);
      else traceLines(context, screen, [[...outline, outline[0]]]);
      context.fill();
      context.stroke();
      const middle = [0, 1].map((axis) => outline.reduce((sum, point) => sum + point[axis], 0) / outline.length);
      if (outline.length > 1) label(context, name, screen(...middle), RED);
    }
  }

  drawRobots(context, screen, radius, now) {
    const chosen = new Set(chosenRobots()), troubled = new Set(urgentProblems().map(({ subject }) => subject));
    context.globalAlpha = 0.4;
    this.robots.forEach((robot, index) => {
      context.strokeStyle = troubled.has(robot.name) ? RED : colourOf(index);
      context.lineWidth = troubled.has(robot.name) ? 2 * radius : radius * (chosen.has(robot.name) ? 1.1 : 0.6);
      traceLines(context, screen, robot.held.filter((line) => line.length > 1).map((line) => line.map((point) => onSheet(page.site, point, robot.last_level))));
      context.stroke();
    });
    context.globalAlpha = 1;
    this.robots.forEach((robot, index) => {
      const at = screen(...onSheet(page.site, this.glide(robot, now), robot.last_level));
      if (robot.state !== "retired") this.drawRobot(context, robot, at, colourOf(index), chosen.has(robot.name), troubled.has(robot.name));
      if (chosen.has(robot.name) && robot.goal && robot.activity !== "working") this.drawGoal(context, at, screen(...this.pointOfPlace(robot.goal)));
    });
  }

  drawRobot(context, robot, [x, y], colour, isChosen, isTroubled) {
    const body = page.site.kinds[robot.kind] ?? page.site, radius = Math.max(body.robot_radius * this.view.scale, 3);
    const nose = body.footprint ? Math.max(...body.footprint.map(([ahead]) => ahead)) * this.view.scale : radius;
    const isNamed = isChosen || radius > 14 || (this.robots.length <= NAMED_UP_TO && this.view.scale >= 8);
    context.lineWidth = 2.5;
    if (isChosen) disc(context, [x, y], radius + 6, "rgba(255,255,255,.7)", INK);
    outline(context, body, [x, y], robot.yaw, this.view.scale, 3, colour);
    if (radius > 5) disc(context, [x + 0.55 * nose * Math.cos(robot.yaw), y - 0.55 * nose * Math.sin(robot.yaw)], (page.site.robot_radius * this.view.scale) / 4, "#fff");
    if (isNamed && !isTroubled) label(context, robot.name + (robot.paused ? " (paused)" : ""), [x, y - radius - 9], INK);
  }

  drawGoal(context, from, to) {
    Object.assign(context, { lineWidth: 1.5, strokeStyle: INK });
    context.setLineDash([4, 5]);
    traceLines(context, (x, y) => [x, y], [[from, to]]);
    context.stroke();
    context.setLineDash([]);
    disc(context, to, 5, "#fff", INK);
  }

  // The places of what is chosen, and each problem under its number in the list.
  drawMarks(context, screen, radius) {
    context.font = "700 13px system-ui, sans-serif";
    for (const [name, point] of [...(page.tab === "orders" && page.order && !page.isOrdering ? this.placesOf(page.order) : []), ...(page.marked ? [page.marked] : [])]) {
      const [x, y] = screen(...point);
      context.lineWidth = 3;
      disc(context, [x, y], radius + 7, null, BLUE);
      label(context, name, [x, y - radius - 12], BLUE);
    }
    const placeOf = ({ subject, remedies }) => remedies.find(({ command }) => command.command === "unblock")?.command.name ?? subject;
    const numbered = urgentProblems().map((problem, index) => [placeOf(problem), problem.level, index + 1]);
    for (const [subject, level, number] of numbered.filter(([name]) => this.pointNamed(name)).reverse()) {
      const [x, y] = screen(...this.pointNamed(subject)), colour = level === "error" ? RED : AMBER;
      context.lineWidth = 3;
      disc(context, [x, y], radius + 5, null, colour);
      label(context, `⚠ ${number}. ${subject}`, [x, y > radius + 24 ? y - radius - 10 : y + radius + 20], colour);
    }
  }
}
