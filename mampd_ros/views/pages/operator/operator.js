// The operator's page: asks the server for the state, and sends it what the operator decides.
"use strict";
const POLL_MS = 250, PATIENCE_MS = 3000, SENDING_MS = 10000, NOTICE_MS = 8000, LISTED_ORDERS = 100;
const SAME_COMMAND_MS = 120000; // later, the same press means a new command
const map = new LiveMap($("map"));
const outbox = new Outbox(post), guard = new GestureGuard(() => notify("The list has just moved, so nothing was done. Press again.", true));
let state = null, heardAt = null, siteRevision = null, noticeTimer = 0, pausesPressed = 0;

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

// Sending again is harmless, so that is tried once; but nothing may overtake a pause.
function post(path, body) {
  const before = pausesPressed;
  return ask(path, body).catch((error) => (pausesPressed === before ? ask(path, body) : Promise.reject(error)));
}

// Says what became of a request, and returns its status.
function tell({ status, data }, success) {
  if (status === 200) notify([success, data.reason].filter(Boolean).join(": "));
  else if (status) notify(`Refused: ${data.error}`, true);
  else if (status === 0) notify("No answer from the planner. Try again: it will not be done twice.", true);
  return status;
}

const send = async (path, body, success) => tell(await outbox.send(path, body, () => body), success);

async function command(keys) {
  const { command: action, robot } = keys, what = `Done: ${action.replace("_", " ")} ${robot ?? keys.name ?? keys.stop ?? (action.match(/pause|resume/) ? "all" : "")}`.trim();
  const sendOnce = async (body) => tell(await outbox.send("commands", body, () => ({ id: newId("page"), ...body }), SAME_COMMAND_MS), what);
  if (action === "pause") { // each press counts: an old id would only repeat its answer
    pausesPressed++;
    return send("commands", { id: newId("page"), ...keys }, what);
  }
  const question = `Retire ${robot}? Do this only once it is off the floor: other robots will drive over its place.`;
  if (action === "retire" && !(await confirmed(question, "Retire"))) return 0;
  const status = await sendOnce(keys);
  if (action !== "retire" || status !== 409) return status;
  const doubt = `${robot} still reports, or may still be driving. Have you seen that it is off the floor?`;
  return (await confirmed(doubt, "Retire anyway")) ? sendOnce({ ...keys, force: true }) : 0;
}

// A station's name, or two numbers and perhaps a level; otherwise null.
function placeOf(text) {
  if (Object.hasOwn(map.site.stations, text)) return text;
  const level = map.site.levels.map(({ name }) => name).find((name) => text.endsWith(name) && /[,;\s]$/.test(text.slice(0, -name.length)));
  const point = level && placeOf(text.slice(0, -level.length).replace(/[,;\s]+$/, ""));
  if (Array.isArray(point)) return { x: point[0], y: point[1], level };
  const numbers = text.split(/\s*[,;]\s*|\s+/).map((part) => (part ? Number(part) : NaN));
  return numbers.length === 2 && numbers.every(Number.isFinite) ? numbers : null;
}

async function placeOrder(event) {
  event.preventDefault();
  const source = $("source").value.trim(), goal = $("goal").value.trim(), stock = map.site.items;
  const items = stock.includes(source) ? [source] : source.split(",").map((item) => item.trim()).filter(Boolean);
  const from = items.every((item) => stock.includes(item)) ? null : placeOf(source);
  const order = { id: newId("order"), ...(from ? { from } : { items }) }, typed = [source, goal, $("due").value, $("kind").value];
  if ($("kind").value) order.kind = $("kind").value;
  if (goal) order.to = placeOf(goal) ?? goal;
  if ($("due").value) order.due = state.time + 60 * Number($("due").value);
  const answer = await outbox.send("orders", typed, () => order);
  if (tell(answer, `Placed ${answer.body?.id}`) === 200 && $("source").value.trim() === source) $("source").value = "";
}

function choose(name) {
  map.chosen = $("chosen").value = name;
  show();
}

function listen() {
  const { view } = map, keys = { ...view.keys, ArrowUp: view.keys.w, ArrowDown: view.keys.s, ArrowLeft: view.keys.a, ArrowRight: view.keys.d };
  const forChosen = (action) => () => command({ command: action, robot: chosenRobot().name });
  const setBroken = (broken) => () => send("simulation", { robot: chosenRobot().name, broken }, `Done: ${broken ? "break" : "repair"} ${chosenRobot().name}`);
  const blockForm = new BlockForm(map, command);
  const clicks = {
    in: keys["+"], out: keys["-"], fit: keys[0],
    "pause-all": () => command({ command: "pause" }),
    alarm: async () => (await confirmed("Raise the alarm? All robots leave doorways, lifts and crossings, and stop.", "Raise the alarm")) && command({ command: "alarm" }),
    "resume-all": () => command({ command: "resume", fleet_only: true }),
    ...Object.fromEntries(["pause", "resume", "charge", "retire", "reinstate"].map((action) => [action, forChosen(action)])),
    messages: async () => {
      const { name } = chosenRobot(), answer = await ask(`vehicles/${encodeURIComponent(name)}`).catch(() => ({ status: 0 }));
      if (answer.status === 200) showConversation(name, answer.data);
      else tell(answer);
    },
    break: setBroken(true), repair: setBroken(false),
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
  document.onkeydown = (event) => { if (event.key === "Escape") blockForm.setOpen(false); };
  $("chosen").onchange = () => choose($("chosen").value);
  $("order-form").onsubmit = placeOrder;
}

function show() {
  guard.watch(() => {
    showFigures(state);
    showProblems(state.problems, command);
    showOrders(state, (id) => send("orders", { id, cancel: true }, `Cancelled ${id}`));
    showRobots(state, choose);
    showDevices(state.devices);
  });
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
  const kinds = Object.keys(site.kinds).filter(Boolean);
  $("kind").replaceChildren(new Option("any kind", ""), ...kinds.map((name) => new Option(name, name)));
  $("kind-choice").hidden = Object.keys(site.kinds).length < 2;
  $("block-level").replaceChildren(...site.levels.map(({ name }) => new Option(name, name)));
  $("level-choice").hidden = !site.levels.length;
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
  if ($("lost").hidden === fault) guard.watch(() => ($("lost").hidden = !fault));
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
