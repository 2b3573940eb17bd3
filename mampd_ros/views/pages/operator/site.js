// The site: its devices, blocked floor and stock. An engineer's figures are here too.
"use strict";
const LISTED_STOCK = 30;
const stockFilter = new Form("stock"), countForm = new Form("count");
const stock = { items: [], chosen: null };

function chooseFitting(name) {
  page.fitting = name;
  openTab("site");
  const point = map.pointNamed(name);
  page.marked = point && [name, point];
  map.show([point]);
  reveal("chosen-fitting");
}

async function refreshStock() {
  const search = stockFilter.get("search"), { status, data } = await tryAsking(withQuery("items", { search, limit: LISTED_STOCK }));
  if (status === 200 && search === stockFilter.get("search")) stock.items = data.items;
  render();
}

async function chooseItem(id) {
  if (!stock.items.some((item) => item.id === id)) stockFilter.reset({ search: id });
  openTab("site");
  await refreshStock();
  const item = stock.items.find((own) => own.id === id);
  if (!item) return;
  stock.chosen = id;
  countForm.reset({ quantity: String(item.quantity ?? "") });
  page.marked = [id, onSheet(page.site, [item.x, item.y], item.level)];
  map.show([page.marked[1]]);
  render();
  reveal("item-card");
}

async function saveCount(id) {
  const quantity = countForm.number("quantity", { least: 0, isWhole: true });
  if (quantity == null) throw new Mistake("quantity", "Type how many there are.");
  countForm.require(await tryAsking("items", { items: [{ id, quantity }] }), { quantity: "quantity" });
  notify(`${id} has ${quantity} now`);
  await refreshStock();
}

function stockView() {
  const amount = ({ quantity }) => (quantity == null ? "not counted" : quantity ? `${quantity} left` : h("span.bad", null, "⚠ none left"));
  const card = ({ id }) => h("div.card", { id: "item-card", tabindex: -1 },
    page.state.may_act && page.site?.is_timed && countForm.view(countForm.input("quantity", `How many are at ${id}`, { inputmode: "numeric" }), "Save the count", () => saveCount(id)),
    chooser(`Orders for ${id}`, () => listOrders({ search: id }), { name: "button.link" }));
  return [
    h("h2", null, "Stock"), stockFilter.input("search", "Find an item or article", { type: "search", after: refreshStock }),
    h("ul.rows", { key: "stock", id: "items" }, stock.items.map((item) => h("li", { key: item.id },
      chooser([h("span", null, h("b", null, item.id), item.sku && ` ${item.sku}`, item.level && h("small", null, ` on ${item.level}`)), h("span", null, amount(item))],
        () => chooseItem(item.id), { "aria-current": item.id === stock.chosen }),
      item.id === stock.chosen && card(item)))),
    stock.items.length === LISTED_STOCK && h("p.quiet", null, `These are the first ${LISTED_STOCK}. Type to find others.`),
  ];
}

function devicesView(devices) {
  const row = ({ name, role, state, level, robots, trouble }) => h("li", { key: name }, chooser([
    h("span", null, h("b", null, name), h("small", null, ` ${role === "station" ? "at a station" : role}`)),
    h("span", { class: trouble ? "bad" : null }, (trouble ? "⚠ " : "") + capital(state) + (level ? `, on ${level}` : "")),
    h("small", null, capital(trouble) || (robots.length ? `For ${robots.join(", ")}` : "")),
  ], () => chooseFitting(name), { "aria-current": name === page.fitting, id: name === page.fitting ? "chosen-fitting" : null }));
  return devices.length > 0 && [h("h2", null, "Doors, lifts and machines"), h("ul.rows", { key: "devices", id: "devices" }, devices.map(row))];
}

function closuresView(closures) {
  const row = ({ name, level }) => h("div.beside", { key: name, id: name === page.fitting ? "chosen-fitting" : null, tabindex: -1 },
    chooser(name, () => chooseFitting(name), { name: "button.link" }), level && h("small", null, `on ${level}`), commandButton({ command: "unblock", name }, undefined, { "aria-label": `Unblock: ${name}` }));
  return [h("h2", null, "Blocked floor"), closures.length ? closures.map(row) : h("p.quiet", null, "Nothing is blocked."), page.state.may_act && page.site && blockView()];
}

// The answer stays, as a refusal may take some reading.
async function reloadSite() {
  const answer = await sendCommand({ command: "reload" });
  if (answer.status === 200) page.reloaded = h("p", null, `Reloaded. ${capital(plain(answer.data.reason))}`);
  else if (answer.status !== null) page.reloaded = h("p.error", null, `${answer.status ? "Nothing was changed. " : ""}${refusalIn(answer)}`);
  tell(answer, "Reloaded");
}

function engineersView({ plan, items_delivered: delivered, items_per_hour: rate }) {
  const proof = plan?.bound_is_loose || plan?.certified_gap == null ? "none of any use, as is usual while robots drive" : `within ${percent(plan.certified_gap)} of the best`;
  return h("details", { id: "engineers" }, h("summary", null, "For engineers"), facts([
    ["Planning", plan && `${plan.model}, ${plan.method}, for ${plan.objective}`], ["Lost to traffic", plan && `${percent(plan.gap)} of the last routing's cost`],
    ["Proof", plan && proof], ["Delivered", `${counted(delivered, "item")} since the planner started; ${Math.round(rate)} an hour in the last ten minutes`],
  ]), h("p.quiet", null, "Programs find more at /metrics, /api/state and /openapi.json."));
}

function siteView() {
  const { state } = page;
  return [
    devicesView(state.devices), closuresView(state.closures),
    state.may_act && [h("h2", null, "After a change in the editor"), action(COMMAND_WORDS.reload, "reload", reloadSite, { id: "reload" }), h("div", { id: "reloaded", role: "status" }, page.reloaded)],
    engineersView(state), stockView(),
  ];
}
