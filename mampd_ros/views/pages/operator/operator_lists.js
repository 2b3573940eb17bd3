// The figures and lists of the operator's page. Rows are kept and changed, so the focus stays.
"use strict";
const percent = (share) => (share == null ? "–" : `${(100 * share).toFixed(share < 0.1 ? 1 : 0)}%`);
const isWorking = (robot) => ["active", "joining"].includes(robot.state);

function write(element, text) {
  if (element.textContent !== String(text)) element.textContent = text;
}

// Makes the children of `parent` those of `entries`. `make` returns a function that updates a row.
function sync(parent, tag, entries, keyOf, make) {
  const rows = (parent.kept ??= new Map()), wanted = new Map(entries.map((entry) => [keyOf(entry), entry]));
  for (const [key, { row }] of rows) {
    if (!wanted.has(key)) { row.remove(); rows.delete(key); }
  }
  let next = parent.firstChild;
  for (const [key, entry] of wanted) {
    if (!rows.has(key)) {
      const row = document.createElement(tag);
      rows.set(key, { row, update: make(row, entry) });
    }
    const { row, update } = rows.get(key);
    if (row === next) next = next.nextSibling;
    else parent.insertBefore(row, next);
    update?.(entry);
  }
}

function cellOfTwoLines(row) {
  const cell = add(row, "td");
  return [add(cell, "span"), add(cell, "small")];
}

function showFigures(state) {
  const charges = state.robots.filter((robot) => robot.charge != null && robot.state !== "retired").map((robot) => robot.charge);
  const errors = state.problems.filter((problem) => problem.level === "error").length;
  write($("working"), `${state.robots.filter(isWorking).length} of ${state.robots.length}`);
  write($("open"), state.orders_open);
  write($("throughput"), Math.round(state.items_per_hour));
  write($("gap"), percent(state.plan?.gap));
  write($("certified"), percent(state.plan?.certified_gap) + (state.plan?.bound_is_loose ? ", loose" : ""));
  write($("lowest"), percent(Math.min(...charges)));
  $("resume-all").disabled = !state.paused;
  $("alarm").disabled = state.alarm;
  $("battery").hidden = !charges.length;
  $("simulated").hidden = !state.simulated;
  document.title = errors ? `(${errors}) Fleet` : "Fleet";
}

function showProblems(problems, onRemedy) {
  $("all-well").hidden = problems.length > 0;
  const keyOf = (problem) => JSON.stringify([problem.level, problem.subject, problem.remedies.length ? problem.remedies : problem.reason]);
  sync($("problems"), "li", problems, keyOf, (row, { level, subject, remedies }) => {
    const text = add(row, "p");
    row.className = level;
    add(text, "b", subject);
    const reason = add(text, "span");
    for (const { label, command } of remedies) {
      const button = add(row, "button", label);
      button.setAttribute("aria-label", `${label}: ${subject}`);
      button.onclick = () => onRemedy(command);
    }
    return (problem) => write(reason, problem.reason);
  });
}

const summaries = new Map(); // of the orders on the page; a status alone has none

function showOrders(state, onCancel) {
  const open = new Set(state.orders.map((order) => order.id)), finished = state.finished.filter((order) => !open.has(order.id));
  const orders = [...state.orders, ...finished].map((order) => ({ ...order, now: state.time }));
  const shown = new Set(orders.map((order) => order.id));
  for (const order of state.orders) summaries.set(order.id, order.summary);
  for (const id of summaries.keys()) if (!shown.has(id)) summaries.delete(id);
  sync($("orders"), "tr", orders, (order) => order.id, (row, { id }) => {
    const [name, summary] = cellOfTwoLines(row), [status, reason] = cellOfTwoLines(row);
    const eta = add(row, "td"), cancel = add(add(row, "td"), "button", "Cancel");
    name.textContent = id;
    cancel.setAttribute("aria-label", `Cancel ${id}`);
    cancel.onclick = () => onCancel(id);
    return (order) => {
      const lateBy = order.late && order.due != null ? ` by ${clock(Math.max((order.eta ?? order.now) - order.due, 0))}` : "";
      write(summary, summaries.get(id) ?? "");
      write(status, order.state + (order.late ? `, late${lateBy}` : ""));
      write(reason, order.reason || order.robots.join(", "));
      write(eta, order.eta == null ? "" : clock(Math.max(order.eta - order.now, 0)));
      row.className = order.late || order.state === "rejected" ? "bad" : order.state;
      cancel.hidden = !["queued", "planned"].includes(order.state);
    };
  });
  const unlisted = state.orders_open - state.orders.length;
  write($("more-orders"), unlisted > 0 ? `${unlisted} newer open orders are not listed.` : orders.length ? "" : "No orders yet.");
}

function showRobots(state, onChoose) {
  const robots = state.robots.map((robot, index) => ({ ...robot, index, isChosen: false }));
  sync($("chosen"), "option", robots, (robot) => robot.name, (option, { name }) => { option.textContent = name; });
  const chosen = robots.find((robot) => robot.name === $("chosen").value);
  chosen.isChosen = true;
  sync($("robots"), "tr", robots, (robot) => robot.name, (row, { name, index, kind }) => {
    const title = add(row, "td"), [status, reason] = cellOfTwoLines(row), load = add(row, "td"), charge = add(row, "td");
    add(title, "i").style.background = colourOf(index);
    add(title, "span", name);
    if (kind) add(title, "small", ` ${kind}`);
    row.onclick = () => onChoose(name);
    return (robot) => {
      write(status, robot.state + (robot.level ? `, on ${robot.level}` : ""));
      write(reason, robot.in_trouble ? "" : robot.reason);
      write(load, `${robot.load} of ${robot.capacity}`);
      write(charge, percent(robot.charge));
      row.classList.toggle("bad", robot.in_trouble);
      row.classList.toggle("chosen", robot.isChosen);
    };
  });
  // Each button keeps its place and its meaning. Pause is never out of use.
  $("resume").disabled = !chosen.paused;
  $("retire").disabled = chosen.state === "retired";
  $("reinstate").disabled = chosen.state !== "retired";
  $("messages").hidden = !state.vehicles;
  $("break").hidden = $("repair").hidden = !state.simulated;
}

function showDevices(devices) {
  $("device-list").hidden = !devices.length;
  sync($("devices"), "tr", devices, (device) => device.name, (row, { name, role }) => {
    const [title, what] = cellOfTwoLines(row), [status, reason] = cellOfTwoLines(row);
    title.textContent = name;
    what.textContent = role;
    return ({ state, level, robots, trouble }) => {
      write(status, state + (level ? `, on ${level}` : ""));
      write(reason, trouble || (robots.length ? `for ${robots.join(", ")}` : ""));
      row.classList.toggle("bad", Boolean(trouble));
    };
  });
}
