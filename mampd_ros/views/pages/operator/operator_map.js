// The live map of the operator's page.
"use strict";
const GOLDEN_TURN = 0.618034, NAMED_UP_TO = 40, RED = "#b91c1c";

// As in rviz and the pictures.
const colourOf = (index) => `hsl(${360 * ((0.58 + index * GOLDEN_TURN) % 1)} 70% ${[42, 50, 35][index % 3]}%)`;

class LiveMap {
  constructor(canvas) {
    this.view = new MapView(canvas, () => this.redraw());
    Object.assign(this, { site: null, state: null, chosen: null, draft: null, from: new Map(), since: 0, span: 1, frame: 0 });
    new ResizeObserver(() => this.redraw()).observe(canvas);
  }

  async setSite(site) {
    await this.view.show(site.floor, site.bounds);
    this.site = site;
  }

  // Robots glide from where they are drawn to where they now are, until the next state is due.
  setState(state) {
    const now = performance.now();
    this.from = new Map(this.state?.robots.map((robot) => [robot.name, this.glide(robot, now)]));
    Object.assign(this, { state, span: Math.min(1.2 * (now - this.since), 600), since: now });
    this.redraw();
  }

  // The levels are drawn side by side. These two go from the map frame to there, and back.
  onSheet([x, y], level) {
    const [dx, dy] = this.site.levels.find(({ name }) => name === level)?.shift ?? [0, 0];
    return [x + dx, y + dy];
  }

  levelAt([x, y]) {
    const [right, up] = this.site.level_axis;
    return this.site.levels.findLast(({ begins }) => begins == null || x * right + y * up >= begins) ?? { shift: [0, 0] };
  }

  glide(robot, now) {
    const [x, y] = this.from.get(robot.name) ?? [robot.x, robot.y], share = Math.min((now - this.since) / this.span, 1);
    return [x + share * (robot.x - x), y + share * (robot.y - y)];
  }

  robotAt(event) {
    const robots = this.state.robots.filter((robot) => robot.state !== "retired");
    return robots[this.view.hit(event, robots.map((robot) => this.onSheet([robot.x, robot.y], robot.last_level)), Math.max(...Object.values(this.site.kinds).map((kind) => kind.robot_radius)))];
  }

  redraw() {
    this.frame ||= requestAnimationFrame(() => {
      const now = performance.now();
      this.frame = 0;
      if (!this.site || !this.state) return;
      this.draw(now);
      if (now < this.since + this.span) this.redraw();
    });
  }

  draw(now) {
    const context = this.view.drawFloor(), screen = this.view.projection();
    const radius = Math.max(this.site.robot_radius * this.view.scale, 3);
    const trace = (lines) => {
      context.beginPath();
      for (const line of lines) {
        context.moveTo(...screen(...line[0]));
        for (const point of line) context.lineTo(...screen(...point));
      }
    };
    Object.assign(context, { lineJoin: "round", lineCap: "round", lineWidth: 1.5, strokeStyle: "#b4bcc8" });
    trace(this.site.lanes);
    context.stroke();
    drawBuilding(context, screen, this.site.building, new Map(this.state.devices.map((device) => [device.name, device])));
    context.lineCap = "round";
    for (const [name, point] of Object.entries(this.site.stations)) station(context, name, screen(...point), radius);
    for (const [name, point] of Object.entries(this.site.chargers)) station(context, name, screen(...point), radius, "#bbf7d0", "#15803d");
    for (const { name, level, outline: corners } of [...this.state.closures, ...(this.draft ? [this.draft] : [])]) {
      const outline = corners.map((corner) => this.onSheet(corner, level));
      Object.assign(context, { lineWidth: 2, strokeStyle: RED, fillStyle: "rgba(220,38,38,.25)" });
      if (outline.length === 1) disc(context, screen(...outline[0]), 2 * radius);
      else trace([[...outline, outline[0]]]);
      context.fill();
      context.stroke();
      const middle = [0, 1].map((axis) => outline.reduce((sum, point) => sum + point[axis], 0) / outline.length);
      label(context, name, screen(...middle), RED);
    }
    context.globalAlpha = 0.4;
    this.state.robots.forEach((robot, index) => {
      const isChosen = robot.name === this.chosen;
      context.strokeStyle = robot.in_trouble ? RED : colourOf(index);
      context.lineWidth = robot.in_trouble ? 2 * radius : radius * (isChosen ? 1.1 : 0.6);
      trace(robot.held.filter((line) => line.length > 1).map((line) => line.map((point) => this.onSheet(point, robot.last_level))));
      context.stroke();
    });
    context.globalAlpha = 1;
    this.state.robots.forEach((robot, index) => {
      if (robot.state !== "retired") this.drawRobot(context, robot, screen(...this.onSheet(this.glide(robot, now), robot.last_level)), colourOf(index));
    });
  }

  drawRobot(context, robot, [x, y], colour) {
    const body = this.site.kinds[robot.kind] ?? this.site, radius = Math.max(body.robot_radius * this.view.scale, 3);
    const nose = body.footprint ? Math.max(...body.footprint.map(([ahead]) => ahead)) * this.view.scale : radius;
    const isChosen = robot.name === this.chosen, few = this.state.robots.length <= NAMED_UP_TO;
    context.lineWidth = 2.5;
    if (robot.in_trouble || isChosen) disc(context, [x, y], radius + 5, null, robot.in_trouble ? RED : "#111827");
    outline(context, body, [x, y], robot.yaw, this.view.scale, 3, colour);
    if (radius > 5) disc(context, [x + 0.55 * nose * Math.cos(robot.yaw), y - 0.55 * nose * Math.sin(robot.yaw)], this.site.robot_radius * this.view.scale / 4, "#fff");
    if (few || isChosen || radius > 14) label(context, robot.name, [x, y - radius - 9], robot.in_trouble ? RED : "#1f2937");
  }
}
