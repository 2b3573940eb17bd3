// The operator's page: what it knows, how it keeps that fresh, and its frame.
"use strict";
const POLL_MS = 250, LISTS_MS = 1000, FIGURES_MS = 10000;
const WALL = matchMedia("(min-width: 1800px)"); // as in operator.css
const TABS = {
  problems: ["Problems", problemsView], robots: ["Robots", robotsView], orders: ["Orders", ordersView, refreshOrders],
  shift: ["Shift", shiftView, refreshShift], site: ["Site", siteView, refreshStock],
};

// All views are drawn from this: the server's `state` and `site`, and what the person has chosen.
const page = { state: null, site: null, siteRevision: null, heardAt: null, tab: "robots", robot: null, orderId: null, order: null, picking: null };
const map = new LiveMap($("map"));
const guard = new GestureGuard(() => notify("The list has just moved, so nothing was done. Press again.", true));

function openTab(name) {
  if (name !== page.tab) {
    Object.assign(page, { tab: name, picking: null, marked: null });
    map.followed = null;
    if (blocking.isOpen) setBlocking(false);
    $("panel").scrollTop = 0;
    TABS[name][2]?.();
  }
  render();
}

// Brings an element into sight, and the chosen row of its list too.
function reveal(id) {
  $("panel").querySelector(".list [aria-current=true]")?.scrollIntoView({ block: "nearest" });
  $(id)?.focus({ preventScroll: true });
  $(id)?.scrollIntoView({ block: "nearest" });
}

function headerView({ robots, orders_open: open, orders_late: late, paused, alarm, simulated, may_act: mayAct }) {
  const inService = robots.filter((robot) => robot.state !== "retired"), charges = inService.map((robot) => robot.charge).filter((charge) => charge != null);
  return [
    h("h1", null, "Fleet ", simulated && h("span.tag", null, "simulated")), !mayAct && h("span.tag", null, "You may only look"),
    facts([
      ["Robots at work", h("span", { id: "working" }, `${robots.filter(isAtWork).length} of ${inService.length}`)],
      ["Open orders", h("span", { id: "open" }, open.toLocaleString(), late > 0 && h("span.bad", null, `, ${late.toLocaleString()} late`))],
      ["Done in the last hour", shift.lastHour?.orders_done.toLocaleString() ?? "–"], ["Lowest battery", charges.length > 0 && percent(Math.min(...charges))],
    ], "dl.figures"),
    h("div", { id: "fleet-tools" },
      commandButton({ command: "alarm" }, undefined, { id: "alarm", disabled: alarm }),
      commandButton({ command: "resume", fleet_only: true }, "Resume all", { id: "resume-all", disabled: !paused }),
      commandButton({ command: "pause" }, "Pause all", { id: "pause-all", name: "button.danger" })),
  ];
}

function toolsView() {
  const { keys } = map.view, levels = page.site?.levels.filter(({ bounds }) => bounds) ?? [];
  const showLevel = ({ target }) => (target.value ? map.view.goTo(levels.find(({ name }) => name === target.value).bounds, Infinity) : keys[0]());
  const hint = blocking.isOpen ? "Drag over the area." : page.picking && (page.picking.what === "goods" ? "Tap the items." : "Tap the place.");
  return [
    chooser("−", keys["-"], { "aria-label": "Zoom out" }), chooser("+", keys["+"], { "aria-label": "Zoom in" }), chooser("Fit", () => { map.followed = null; keys[0](); }),
    levels.length > 1 && h("select", { "aria-label": "Level", onchange: showLevel }, h("option", { value: "" }, "All levels"), levels.map(({ name }) => h("option", { value: name }, name))),
    hint && h("p", null, hint),
  ];
}

function render() {
  const { state } = page, count = state ? urgentProblems().length : 0;
  if (!state) return;
  if (WALL.matches && page.tab === "problems") page.tab = "robots";
  guard.watch(() => {
    patch($("header"), headerView(state));
    patch($("worst"), !WALL.matches && worstView());
    patch($("wall"), WALL.matches && [!count && allIsWell(), problemsView()]);
    patch($("tools"), toolsView());
    patch($("tabs"), Object.entries(TABS).map(([name, [title]]) =>
      chooser([title, name === "problems" && count > 0 && h("span.count", null, count)], () => openTab(name), { id: `tab-${name}`, "aria-current": name === page.tab && "page" })));
    patch($("panel"), TABS[page.tab][1]());
  });
  $("panel").setAttribute("aria-label", TABS[page.tab][0]);
  $("map").classList.toggle("picking", Boolean(page.picking) || blocking.isOpen);
  document.title = count ? `(${count}) Fleet` : "Fleet";
  map.redraw();
}

function chooseOnMap(event) {
  if (page.picking) return takeFromMap(map.thingAt(event, { goods: ["item"], place: ["station"], goal: ["station", "charger", "item"] }[page.picking.what]));
  const { kind, name } = map.thingAt(event, ["robot", "station", "device", "item"]);
  if (page.tab === "orders" && page.isOrdering && takeIntoOrder(map.thingAt(event, ["station", "item"]))) return;
  ({ robot: chooseRobot, station: (search) => listOrders({ search, state: "open" }), device: chooseFitting, item: chooseItem })[kind]?.(name);
}

function listen() {
  const canvas = $("map");
  listenForBlocks(canvas);
  canvas.onclick = (event) => page.site && map.view.dragged <= 4 && !blocking.isOpen && chooseOnMap(event);
  canvas.onkeydown = (event) => {
    if (map.view.takeKey(event)) map.followed = null;
    else if (event.key === "Enter" && page.site) chooseOnMap({ offsetX: canvas.clientWidth / 2, offsetY: canvas.clientHeight / 2 });
  };
  document.onkeydown = (event) => {
    if (event.key !== "Escape" || !page.site) return;
    page.picking = null;
    setBlocking(false);
  };
  WALL.onchange = render;
}

async function loadSite() {
  const revision = page.state.site_revision, { status, data: site } = await ask("site", null, SENDING_MS);
  if (status !== 200) return;
  await map.setSite(site);
  Object.assign(page, { site, siteRevision: revision });
  render();
  document.body.dataset.ready = "yes";
}

function showConnection(fault) {
  const since = page.heardAt ? ` What you see is from ${page.heardAt.toLocaleTimeString()}, and robots may have moved.` : "";
  patch($("lost"), fault && `No connection to the planner.${since} Trying again…`);
  if ($("lost").hidden === fault) guard.watch(() => ($("lost").hidden = !fault));
  document.body.classList.toggle("stale", fault);
  if (fault) document.title = "No connection";
}

async function refresh() {
  const { status, data } = await ask("state?orders=0"), isFirst = !page.state;
  if (status === 401) return logIn();
  if (status !== 200) throw new Error(data.error);
  Object.assign(page, { state: data, heardAt: new Date() });
  showConnection(false);
  map.setRobots(data.robots);
  render();
  if (isFirst) refreshLastHour();
  if (data.site_revision !== page.siteRevision) await loadSite();
}

async function every(milliseconds, work) {
  for (;;) {
    await work();
    await new Promise((resolve) => setTimeout(resolve, milliseconds));
  }
}

listen();
every(POLL_MS, () => refresh().catch(() => showConnection(true)));
every(LISTS_MS, () => page.state && !document.hidden && page.tab !== "shift" && TABS[page.tab][2]?.());
every(FIGURES_MS, () => page.state && !document.hidden && Promise.all([refreshLastHour(), page.tab === "shift" && shiftForm.get("span") !== "168" && refreshShift()]));
