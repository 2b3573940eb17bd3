// The form that blocks an area, and the drawing of its rectangle on the map.
"use strict";
const CORNERS = ["x1", "y1", "x2", "y2"], LEAST_DRAG_PIXELS = 5, MOST_NAMES_TRIED = 20;
const blockForm = new Form("block"), blocking = { isOpen: false, fingers: new Set(), stroke: null, number: 0 };

function suggestBlockName(after) {
  blocking.number = after + 1;
  while (page.state.closures.some((closure) => closure.name === `block ${blocking.number}`)) blocking.number++;
  blockForm.values.name = `block ${blocking.number}`;
}

function setBlocking(isOpen) {
  blocking.isOpen = isOpen;
  blockForm.reset({ level: page.site.levels[0]?.name ?? "" });
  suggestBlockName(0);
  map.view.mayPan = !isOpen;
  showDraft();
}

function showDraft() {
  const [x1, y1, x2, y2] = CORNERS.map((name) => parseFloat(blockForm.get(name).replace(",", "."))), isWhole = Number.isFinite(x1 + y1 + x2 + y2);
  page.draft = isWhole ? { name: blockForm.get("name"), level: blockForm.get("level"), outline: [[x1, y1], [x2, y1], [x2, y2], [x1, y2]] } : null;
  render();
}

function setCorners(values) {
  CORNERS.forEach((name, index) => (blockForm.values[name] = values[index]));
  blockForm.errors = {};
  showDraft();
}

// A second finger makes it a pinch, so what the first has drawn is taken back.
function listenForBlocks(canvas) {
  canvas.onpointerdown = (event) => {
    blocking.fingers.add(event.pointerId);
    if (blocking.stroke) setCorners(blocking.stroke.before);
    const isDrawing = blocking.fingers.size === 1 && blocking.isOpen;
    blocking.stroke = isDrawing ? { start: map.view.pointOf(event), before: CORNERS.map((name) => blockForm.get(name)) } : null;
  };
  canvas.onpointermove = (event) => {
    if (!blocking.stroke) return;
    const { start, before } = blocking.stroke, [x1, y1] = start, [x2, y2] = map.view.pointOf(event);
    const isTap = Math.hypot(x2 - x1, y2 - y1) * map.view.scale < LEAST_DRAG_PIXELS, { name, shift: [dx, dy] } = levelAt(page.site, start);
    if (name && !isTap) blockForm.values.level = name;
    setCorners(isTap ? before : [x1 - dx, y1 - dy, x2 - dx, y2 - dy].map((metres) => metres.toFixed(2)));
  };
  canvas.onpointerup = canvas.onpointercancel = canvas.onpointerleave = (event) => {
    blocking.fingers.delete(event.pointerId);
    blocking.stroke = null;
  };
}

// Somebody else may have taken the suggested name meanwhile.
async function block() {
  for (const name of CORNERS) if (blockForm.number(name) == null) throw new Mistake(name, "Drag over the map, or type a number.");
  const { outline: polygon, level } = page.draft;
  if (polygon[0][0] === polygon[2][0] || polygon[0][1] === polygon[2][1]) throw new Mistake("x2", "The two corners must differ in x and in y.");
  for (let tries = 1; ; tries++) {
    const name = blockForm.get("name"), answer = await sendCommand({ command: "block", name, polygon, ...(level && { level }), must_be_new: true });
    if (answer.status === 409 && name === `block ${blocking.number}` && tries < MOST_NAMES_TRIED) suggestBlockName(blocking.number);
    else {
      blockForm.require(answer, { name: "name", polygon: "x1", level: "level" });
      tell(answer, `Blocked ${name}`);
      return setBlocking(false);
    }
  }
}

function blockView() {
  if (!blocking.isOpen) return h("div.buttons", null, chooser("Block an area", () => setBlocking(true), { id: "begin-block" }));
  const corner = (name, title) => blockForm.input(name, title, { after: showDraft }), { levels } = page.site;
  return h("div.card", null, blockForm.view([
    h("p", null, "Drag over the map, or type two corners in metres."), blockForm.input("name", "Name", { maxlength: 200, after: showDraft }),
    levels.length > 1 && blockForm.input("level", "Level", { options: levels.map(({ name }) => [name, name]), after: showDraft }),
    h("div.fields", null, corner("x1", "From x"), corner("y1", "From y")), h("div.fields", null, corner("x2", "To x"), corner("y2", "To y")),
  ], "Block", block, chooser("Back", () => setBlocking(false))));
}
