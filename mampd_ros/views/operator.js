// The operator's page: asks the server for the state, and sends it what the operator decides.
"use strict";
const POLL_MS = 250, PATIENCE_MS = 3000, SENDING_MS = 10000, NOTICE_MS = 8000, LISTED_ORDERS = 100;
const map = new LiveMap($("map"));
let state = null, heardAt = null, siteRevision = null, noticeTimer = 0;

const newId = (prefix) => `${prefix}-${crypto.getRandomValues(new Uint32Array(1))[0].toString(36)}`;
const chosenRobot = () => state.robots.find((robot) => robot.name === $("chosen").value);

async function ask(path, body) {
  const token = sessionStorage.getItem("token"), headers = token ? { Authorization: `Bearer ${token}` } : {};
  const sending = body ? { method: "POST", body: JSON.stringify(body), headers: { ...headers, "Content-Type": "application/json" } } : { headers };
  const response = await fetch(`api/${path}`, { ...sending, signal: AbortSignal.timeout(body ? SENDING_MS : PATIENCE_MS) });
  return { status: response.status, data: await response.json() };
}

function closing(dialog) {
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => dialog.addEventListener("close", () => resolve(dialog.returnValue), { once: true }));
}

async function confirmed(question, action) {
  $("question-text").textContent = question;
  $("yes").textContent = action;
  return (await closing($("question"))) === "yes";
}

function notify(text, isError = false) {
  clearTimeout(noticeTimer);
  Object.assign($("notice"), { textContent: text, className: isError ? "error" : "" });
  noticeTimer = setTimeout(() => ($("notice").textContent = ""), isError ? 2 * NOTICE_MS : NOTICE_MS);
}

// Returns the HTTP status, or 0 if no answer came. Sending again is harmless, so that is tried once.
async function send(path, body, success) {
  try {
    const { status, data } = await ask(path, body).catch(() => ask(path, body));
    notify(status === 200 ? [success, data.reason].filter(Boolean).join(": ") : `Refused: ${data.error}`, status !== 200);
    return status;
  } catch {
    notify("No answer from the planner. Check whether this took effect once it is back.", true);
    return 0;
  }
}

async function command(keys) {
  const { command: action, robot } = keys, what = `Done: ${action.replace("_", " ")} ${robot ?? keys.name ?? keys.stop ?? "all"}`;
  const question = `Retire ${robot}? Do this only once it is off the floor: other robots will drive over its place.`;
  if (action === "retire" && !(await confirmed(question, "Retire"))) return 0;
  const status = await send("commands", { id: newId("page"), ...keys }, what);
  if (action !== "retire" || status !== 409) return status;
  const doubt = `${robot} still reports, or may still be driving. Have you seen that it is off the floor?`;
  return (await confirmed(doubt, "Retire anyway")) ? send("commands", { id: newId("page"), ...keys, force: true }, what) : 0;
}

// A station's name, or two numbers; otherwise null.
function placeOf(text) {
  if (Object.hasOwn(map.site.stations, text)) return text;
  const numbers = text.split(/\s*[,;]\s*|\s+/).map((part) => (part ? Number(part) : NaN));
  return numbers.length === 2 && numbers.every(Number.isFinite) ? numbers : null;
}

async function placeOrder(event) {
  event.preventDefault();
  const source = $("source").value.trim(), goal = $("goal").value.trim(), stock = map.site.items;
  const items = stock.includes(source) ? [source] : source.split(",").map((item) => item.trim()).filter(Boolean);
  const from = items.every((item) => stock.includes(item)) ? null : placeOf(source);
  const order = { id: newId("order"), ...(from ? { from } : { items }) };
  if (goal) order.to = placeOf(goal) ?? goal;
  if ($("due").value) order.due = state.time + 60 * Number($("due").value);
  if ((await send("orders", order, `Placed ${order.id}`)) === 200) $("source").value = "";
}

const CORNERS = ["x1", "y1", "x2", "y2"];

function showDraft() {
  const [x1, y1, x2, y2] = CORNERS.map((id) => $(id).valueAsNumber), isWhole = Number.isFinite(x1 + y1 + x2 + y2);
  map.draft = isWhole ? { name: $("block-name").value, outline: [[x1, y1], [x2, y1], [x2, y2], [x1, y2]] } : null;
  map.redraw();
}

function setBlocking(isOn) {
  let number = 1;
  while (state.closures.some((closure) => closure.name === `block ${number}`)) number++;
  $("block-form").reset();
  $("block-name").value = `block ${number}`;
  $("block-form").hidden = !isOn;
  $("block").setAttribute("aria-expanded", isOn);
  $("map").classList.toggle("drawing", isOn);
  map.view.mayPan = !isOn;
  showDraft();
}

function drawCorner(event) {
  if (map.view.mayPan || !event.buttons) return;
  const point = map.view.pointOf(event);
  CORNERS.slice(event.type === "pointerdown" ? 0 : 2).forEach((id, index) => ($(id).value = point[index % 2].toFixed(2)));
  showDraft();
}

function choose(name) {
  map.chosen = $("chosen").value = name;
  show();
}

function listen() {
  const { view } = map, keys = { ...view.keys, ArrowUp: view.keys.w, ArrowDown: view.keys.s, ArrowLeft: view.keys.a, ArrowRight: view.keys.d };
  const forChosen = (action) => command({ command: action, robot: chosenRobot().name });
  const clicks = {
    in: keys["+"], out: keys["-"], fit: keys[0],
    block: () => setBlocking($("block-form").hidden),
    "pause-all": () => command({ command: state.paused ? "resume" : "pause" }),
    pause: () => forChosen(chosenRobot().paused ? "resume" : "pause"),
    charge: () => forChosen("charge"),
    retire: () => forChosen(chosenRobot().state === "retired" ? "reinstate" : "retire"),
    break: () => send("simulation", { robot: chosenRobot().name, broken: chosenRobot().state !== "silent" }, `Done: ${$("break").textContent.toLowerCase()} ${chosenRobot().name}`),
    map: (event) => {
      const robot = view.dragged <= 4 && view.mayPan && map.robotAt(event);
      if (robot) choose(robot.name);
    },
  };
  for (const [id, action] of Object.entries(clicks)) $(id).onclick = action;
  $("map").onkeydown = (event) => {
    if (!Object.hasOwn(keys, event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  };
  $("map").onpointerdown = $("map").onpointermove = drawCorner;
  document.onkeydown = (event) => { if (event.key === "Escape") setBlocking(false); };
  $("chosen").onchange = () => choose($("chosen").value);
  $("order-form").onsubmit = placeOrder;
  $("block-form").oninput = showDraft;
  $("block-form").onsubmit = async (event) => {
    event.preventDefault();
    if ((await command({ command: "block", name: map.draft.name, polygon: map.draft.outline })) === 200) setBlocking(false);
  };
}

function show() {
  showFigures(state);
  showProblems(state.problems, command);
  showOrders(state, (id) => send("orders", { id, cancel: true }, `Cancelled ${id}`));
  showRobots(state, choose);
  map.redraw();
}

async function loadSite() {
  const { status, data: site } = await ask("site");
  if (status !== 200) return;
  const isFirst = !map.site, stations = Object.keys(site.stations);
  await map.setSite(site);
  siteRevision = state.site_revision;
  for (const [id, names] of [["sources", [...site.items, ...stations]], ["goals", stations]]) {
    $(id).replaceChildren(...names.map((name) => new Option("", name)));
  }
  $("charge").hidden = !Object.keys(site.chargers).length;
  if (isFirst) document.body.dataset.ready = "yes";
}

async function logIn() {
  $("login-text").textContent = sessionStorage.getItem("token") ? "That token is wrong. Try again" : "This fleet needs its token";
  await closing($("login"));
  sessionStorage.setItem("token", $("token").value.replace(/[^!-~]/g, ""));
  $("token").value = "";
}

function showConnection(fault) {
  const since = heardAt ? ` What you see is from ${heardAt.toLocaleTimeString()}, and robots may have moved.` : "";
  write($("lost"), fault ? `No connection to the planner.${since} Trying again…` : "");
  $("lost").hidden = !fault;
  document.body.classList.toggle("stale", fault);
  if (fault) document.title = "No connection";
}

async function refresh() {
  const { status, data } = await ask(`state?orders=${LISTED_ORDERS}`);
  if (status === 401) return logIn();
  if (status !== 200) throw new Error(data.error);
  if (!state) listen();
  [state, heardAt] = [data, new Date()];
  showConnection(false);
  map.setState(state);
  show();
  if (state.site_revision !== siteRevision) await loadSite();
}

(async () => {
  for (;;) {
    await refresh().catch(() => showConnection(true));
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
})();
