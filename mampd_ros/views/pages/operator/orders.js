// Where is this order?
"use strict";
const LISTED_ORDERS = 50;
const ORDER_FILTERS = [["", "All"], ["open", "Open"], ["late", "Late"], ["queued", "Waiting"], ["done", "Done"], ["cancelled", "Cancelled"], ["rejected", "Rejected"]];
const orderFilter = new Form("find"), amendForm = new Form("amend");
const listing = { cursors: [], found: null, error: "" }; // `cursors` lead to the pages before this one

const isOpen = (order) => ["queued", "planned"].includes(order.state);
const orderPath = (id) => `orders/${encodeURIComponent(id)}`;
const listingPath = () => withQuery("orders", { search: orderFilter.get("search"), state: orderFilter.get("state"), limit: LISTED_ORDERS, after: listing.cursors.at(-1) });

// A URL cannot end in the id "." or "..".
async function askForOrder(id) {
  if (!/^\.\.?$/.test(id)) return tryAsking(orderPath(id));
  const { status, data } = await tryAsking(withQuery("orders", { search: id, limit: 1000 })), order = data.orders?.find((own) => own.id === id);
  return order ? { status, data: order } : { status: 404, data };
}

async function refreshOrders() {
  const path = listingPath(), id = page.orderId, search = orderFilter.get("search");
  const [list, chosen] = await Promise.all([tryAsking(path), id != null && askForOrder(id)]);
  if (list.data.orders?.length === 0 && search && !orderFilter.get("state")) { // the history may know no more than its id
    const old = await askForOrder(search);
    if (old.status === 200) list.data.orders.push(old.data);
  }
  if (path === listingPath()) Object.assign(listing, list.status === 200 ? { found: list.data, error: "" } : { error: refusalIn(list) });
  if (chosen?.status === 200 && id === page.orderId) page.order = chosen.data;
  render();
}

function listOrders(values) {
  orderFilter.reset(values);
  Object.assign(page, { orderId: null, order: null, isOrdering: false });
  turnTo([]);
  openTab("orders");
}

function turnTo(cursors) {
  listing.cursors = cursors;
  refreshOrders();
}

async function chooseOrder(id) {
  const known = listing.found?.orders.find((order) => order.id === id);
  Object.assign(page, { orderId: id, order: known ?? null, isOrdering: false, isAmending: false });
  openTab("orders");
  if (!known) await refreshOrders();
  if (page.order?.id !== id) return;
  if (page.site) map.show([...map.placesOf(page.order).map(([, point]) => point), ...chosenRobots().map((name) => map.pointNamed(name))]);
  reveal("order-card");
}

function stateWords(order) {
  const carrier = order.items.find(({ state }) => state === "on_board"), isBegun = order.started != null;
  const words = { queued: "Waiting", planned: isBegun ? "Under way" : "Planned", done: "✓ Done", cancelled: "Cancelled", rejected: "✕ Rejected" }[order.state];
  const lateBy = order.due == null ? 0 : Math.max(order.finished ?? page.state.time, order.eta ?? 0) - order.due;
  const late = order.late ? `, ⚠ late${lateBy >= 1 && lateBy < FIRST_DATE ? ` by ${duration(lateBy)}` : ""}` : "";
  return words + late + (carrier && !isOpen(order) ? ", still delivering" : "");
}

function itemWords({ state, robot }, order) {
  if (state === "waiting") return robot ? `${robot} ${isOpen(order) ? "will fetch it" : "may be picking it"}` : order.state === "planned" ? "waits for its turn" : "waits for a robot";
  return { on_board: `on ${robot}${isOpen(order) ? "" : ", which still delivers it"}`, delivered: `delivered by ${robot}`, void: "not fetched", lost: "lost with a retired robot" }[state];
}

// Alike ones are counted. What is on board comes first.
function itemLines(order) {
  const counts = new Map();
  for (const item of order.items.toSorted((one, other) => (other.state === "on_board") - (one.state === "on_board"))) {
    const key = JSON.stringify([item.item === order.id ? "The load" : item.item, itemWords(item, order)]);
    counts.set(key, (counts.get(key) ?? 0) + 1);
  }
  return [...counts].map(([key, count]) => { const [name, words] = JSON.parse(key); return `${count > 1 ? `${count} x ` : ""}${name}: ${words}`; });
}

async function cancelOrder(id) {
  if (!(await confirmed(`Cancel ${id}? That cannot be undone. What is on board is still delivered.`, "Cancel it", "Keep it"))) return;
  const body = { id, cancel: true }, answer = await outbox.send("orders", body, () => body);
  if (answer.status !== 200) return tell(answer);
  const title = answer.data.state === "cancelled" ? `Cancelled ${id}` : `Too late to cancel ${id}: it is ${answer.data.state}`;
  const since = await askForOrder(id), lines = itemLines((since.status === 200 ? since : answer).data); // by now its picks are called off
  notify([title, ...lines.slice(0, 4), ...(lines.length > 4 ? ["The order shows the rest"] : [])].join(". ") + ".");
  return refreshOrders();
}

function beginAmending(order) {
  page.isAmending = !page.isAmending;
  amendForm.reset({ priority: String(order.priority) });
  render();
  $("amend-priority")?.focus();
}

// Only what is filled in is changed.
async function amendOrder(order) {
  const amend = { priority: amendForm.number("priority", { isWhole: true }) ?? order.priority };
  for (const key of ["due", "not_before"]) {
    if (amendForm.get(key).toLowerCase() === "none") amend[key] = null;
    else if (amendForm.get(key)) amend[key] = amendForm.time(key);
  }
  if (amendForm.get("to")) amend.to = await amendForm.read("to", "place");
  const answer = await outbox.send("orders", [order.id, amendForm.values], () => ({ id: order.id, amend }));
  amendForm.require(answer, { priority: "priority", due: "due", not_before: "not_before", to: "to" });
  notify(`Changed ${order.id}`);
  page.isAmending = false;
  await refreshOrders();
}

function amendView(order) {
  const minutes = { placeholder: "as it is" };
  return amendForm.view([
    h("div.fields", null, amendForm.input("priority", "Priority"), amendForm.input("due", "Due", minutes), page.site?.is_timed && amendForm.input("not_before", "Not before", minutes)),
    h("p", null, h("small", null, "A time is in minutes from now, or such as 14:30. Type “none” to take it away.")),
    amendForm.named("to", "Take it elsewhere", "place", { placeholder: "as it is" }),
  ], "Save the change", () => amendOrder(order));
}

function orderCard(order) {
  const now = page.state.time, when = (time) => moment(time, now), problem = page.state.problems.find((own) => own.order === order.id);
  const ahead = (time) => time != null && (time > now ? `${when(time)}, in ${duration(time - now)}` : when(time));
  const isKnown = (name) => page.state.robots.some((robot) => robot.name === name);
  return h("section.card", { id: "order-card", tabindex: -1, "aria-label": `Order ${order.id}` },
    h("div.title", null, h("h2", null, order.id), chooser("Close", () => { Object.assign(page, { orderId: null, order: null }); render(); })),
    h("div.buttons", null,
      page.state.may_act && chooser("Change…", () => beginAmending(order), { disabled: !isOpen(order), "aria-expanded": Boolean(page.isAmending) }),
      action("Cancel the order", `cancel ${order.id}`, () => cancelOrder(order.id), { id: "cancel-order", disabled: !isOpen(order) }), problem && remedyButtons(problem)),
    page.isAmending && isOpen(order) && amendView(order),
    h("p", null, h("b", null, `${stateWords(order)}. `), order.summary || "Its detail is older than the history."),
    order.reason && h("p", null, `${capital(plain(order.reason))}.`), order.warning && h("p.error", null, capital(order.warning)),
    facts([
      ["Items", order.items.length > 0 && itemLines(order).map((line) => h("div", null, line))],
      ["Robots", order.robots.length > 0 && order.robots.map((name) => (isKnown(name) ? chooser(name, () => chooseRobot(name), { name: "button.link", key: name }) : `${name} `))],
      ["Expected", ahead(order.eta)], ["Due", ahead(order.due)], ["Not before", ahead(order.not_before)], ["Priority", order.priority || null],
      ["Placed", when(order.created)], ["First pick", when(order.started)],
      ["Ended", order.finished != null && `${when(order.finished)}, after ${duration(order.finished - order.created)}`],
    ]));
}

function orderRow(order) {
  const now = page.state.time, isBad = order.late || order.state === "rejected";
  const time = order.eta != null ? `ready in ${duration(order.eta - now)}` : moment(order.finished, now, false) ?? "";
  return h("li", { key: order.id }, chooser([
    h("b", null, order.id), h("span", { class: isBad ? "bad" : null }, stateWords(order)),
    h("span", null, order.summary, order.priority !== 0 && h("small", null, `, priority ${order.priority}`)), h("small", null, time),
  ], () => chooseOrder(order.id), { "aria-current": order.id === page.orderId, "data-order": order.id }));
}

function ordersView() {
  if (page.isOrdering && page.state.may_act) return newOrderView();
  const { found, cursors, error } = listing, after = () => turnTo([]), isFiltered = orderFilter.get("search") || orderFilter.get("state");
  return [
    page.state.may_act && h("div.buttons", null, chooser("New order", beginOrder, { name: "button.main", id: "new-order" })),
    page.order && orderCard(page.order),
    h("div.fields", null, orderFilter.input("search", "Find an order", { type: "search", placeholder: "or item, station, robot", maxlength: 200, after }),
      orderFilter.input("state", "Show", { options: ORDER_FILTERS, after })),
    error && h("p.error", null, error),
    h("ul.rows", { id: "orders" }, found?.orders.map(orderRow)),
    found?.orders.length === 0 && h("p.quiet", null, isFiltered ? "No order matches. A search goes by the start of a name." : "No orders yet."),
    (cursors.length > 0 || found?.next) && h("div.buttons", { key: "pages" }, chooser("Newer", () => turnTo(cursors.slice(0, -1)), { disabled: !cursors.length }),
      chooser("Older", () => { turnTo([...cursors, found.next]); reveal("orders"); }, { disabled: !found?.next })),
  ];
}
