// The form that blocks an area, and the drawing of its rectangle on the map.
"use strict";
const CORNERS = ["x1", "y1", "x2", "y2"], LEAST_DRAG_PIXELS = 5, MOST_NAMES_TRIED = 20;

class BlockForm {
  // `send` takes a command's keys, and resolves to the HTTP status.
  constructor(map, send) {
    Object.assign(this, { map, send, fingers: new Set(), stroke: null, suggested: "" });
    $("block").onclick = () => $("block-form").hidden && this.setOpen(true);
    $("block-close").onclick = () => this.setOpen(false);
    $("block-form").oninput = () => this.showDraft();
    $("block-form").onsubmit = (event) => { event.preventDefault(); this.submit(); };
    $("map").onpointerdown = (event) => this.press(event);
    $("map").onpointermove = (event) => this.drag(event);
    $("map").onpointerup = $("map").onpointercancel = $("map").onpointerleave = (event) => {
      this.fingers.delete(event.pointerId);
      this.stroke = null;
    };
  }

  setOpen(isOpen) {
    $("block-form").reset();
    this.suggestName(0);
    $("block-form").hidden = !isOpen;
    $("block").setAttribute("aria-expanded", isOpen);
    $("map").classList.toggle("drawing", isOpen);
    this.map.view.mayPan = !isOpen;
    this.showDraft();
  }

  suggestName(after) {
    this.number = after + 1;
    while (this.map.state.closures.some((closure) => closure.name === `block ${this.number}`)) this.number++;
    $("block-name").value = this.suggested = `block ${this.number}`;
  }

  showDraft() {
    const [x1, y1, x2, y2] = CORNERS.map((id) => $(id).valueAsNumber), isWhole = Number.isFinite(x1 + y1 + x2 + y2);
    this.map.draft = isWhole ? { name: $("block-name").value, level: $("block-level").value, outline: [[x1, y1], [x2, y1], [x2, y2], [x1, y2]] } : null;
    this.map.redraw();
  }

  setCorners(values) {
    CORNERS.forEach((id, index) => ($(id).value = values[index]));
    this.showDraft();
  }

  // A second finger makes it a pinch, so what the first has drawn is taken back.
  press(event) {
    this.fingers.add(event.pointerId);
    if (this.stroke) this.setCorners(this.stroke.before);
    const isDrawing = this.fingers.size === 1 && !this.map.view.mayPan;
    this.stroke = isDrawing ? { start: this.map.view.pointOf(event), before: CORNERS.map((id) => $(id).value) } : null;
  }

  drag(event) {
    if (!this.stroke) return;
    const { view } = this.map, [x1, y1] = this.stroke.start, [x2, y2] = view.pointOf(event);
    const isTap = Math.hypot(x2 - x1, y2 - y1) * view.scale < LEAST_DRAG_PIXELS;
    const { name, shift: [dx, dy] } = this.map.levelAt(this.stroke.start);
    if (name && !isTap) $("block-level").value = name;
    this.setCorners(isTap ? this.stroke.before : [x1 - dx, y1 - dy, x2 - dx, y2 - dy].map((metres) => metres.toFixed(2)));
  }

  // Somebody else may have taken the suggested name meanwhile.
  async submit() {
    const { outline: polygon, level } = this.map.draft;
    for (let tries = 0; tries < MOST_NAMES_TRIED; tries++) {
      const name = $("block-name").value, status = await this.send({ command: "block", name, polygon, ...(level && { level }), must_be_new: true });
      if (status === 200) return this.setOpen(false);
      if (status !== 409 || name !== this.suggested) return;
      this.suggestName(this.number);
    }
  }
}
