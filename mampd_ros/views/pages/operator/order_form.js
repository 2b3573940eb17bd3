// The form for a new order.
"use strict";
const ORDER_SORTS = [["fetch", "Fetch from stock"], ["move", "Move a load"]];
const ANY_STATION = "any station", WHEN = { placeholder: "minutes, or 14:30" };
const orderForm = new Form("order");
const ORDER_FIELDS = { id: "id", items: "goods", lines: "goods", from: "from", to: "to", to_any: "to", priority: "priority", due: "due", not_before: "not_before", size: "size" };

function beginOrder() {
  page.isOrdering = true;
  render();
  ($("order-goods") ?? $("order-from")).focus();
}

// A tap on an item or a station, while no field has asked for one. False for any other.
function takeIntoOrder(thing) {
  const isMove = orderForm.get("sort") === "move", isItem = thing.kind === "item";
  if (isItem ? isMove : thing.kind !== "station") return false;
  const name = isItem ? "goods" : isMove && !orderForm.get("from") ? "from" : "to";
  orderForm.set(name, isItem && orderForm.get(name) ? `${orderForm.get(name)}, ${thing.name}` : thing.name);
  return true;
}

// It can be read out, and found by its start.
const newOrderId = () => newId(`order-${new Date().toTimeString().slice(0, 8).replaceAll(":", "")}`).slice(0, 17);

// Stations whose names differ only by a number at the end are a group, as "any pack".
function stationGroups() {
  const names = Object.keys(page.site?.stations ?? {}), groups = new Map();
  for (const name of names) {
    const key = `any ${name.replace(/[\s_.-]*\d+$/, "").toLowerCase()}`;
    groups.set(key, [...(groups.get(key) ?? []), name]);
  }
  const alike = new Map([...groups].filter(([key, own]) => own.length > 1 && key !== "any "));
  return alike.size || names.length < 2 ? alike : new Map([[ANY_STATION, names]]);
}

async function typedOrder() {
  const form = orderForm, isMove = form.get("sort") === "move";
  const order = { id: form.get("id") || newOrderId(), ...(isMove ? { from: await form.read("from", "place") } : await form.read("goods", "goods")) };
  const group = !Object.hasOwn(page.site.stations, form.get("to")) && stationGroups().get(form.get("to").toLowerCase());
  if (group) order.to_any = group;
  else if (form.get("to")) order.to = await form.read("to", "place");
  for (const key of ["due", "not_before"]) if (form.get(key)) order[key] = form.time(key);
  if (form.get("priority")) order.priority = form.number("priority", { isWhole: true });
  if (isMove && form.get("size")) order.size = form.number("size", { least: 1, isWhole: true });
  if (!isMove && form.get("together")) order.together = true;
  const [, who, name] = form.get("by").match(/^(kind|robot) (.*)$/s) ?? [];
  return who ? { ...order, [who]: name } : order;
}

// Whether robots can get there shows a moment after an order is stored.
async function checked(id) {
  for (let tries = 0; tries < 6; tries++) {
    await new Promise((resolve) => setTimeout(resolve, 100));
    const { data } = await askForOrder(id);
    if (data.state === "rejected") throw new Mistake("", `${capital(plain(data.reason))}.${orderForm.get("id") ? ` The number ${id} is used up, so give it another.` : ""}`);
    if (data.state !== "queued") return;
  }
}

// Nothing of it applies to the next order, but its sort and its destination.
async function placeOrder() {
  const order = await typedOrder(), answer = await outbox.send("orders", orderForm.values, () => order);
  if (answer.status === 409) throw new Mistake("id", refusalIn(answer));
  const { id } = orderForm.require(answer, ORDER_FIELDS);
  await checked(id);
  notify(`Placed ${id}`);
  orderForm.reset({ sort: orderForm.get("sort"), to: orderForm.get("to") });
  orderFilter.reset();
  listing.cursors = [];
  await chooseOrder(id);
}

function moreFields(isMove) {
  const form = orderForm, kinds = Object.keys(page.site?.kinds ?? {}).filter(Boolean);
  const robots = page.state.robots.filter((robot) => robot.state !== "retired").map(({ name }) => [`robot ${name}`, name]);
  const takers = [["", "any robot"], ...kinds.map((name) => [`kind ${name}`, `any ${name}`]), ...robots];
  return h("details", null, h("summary", null, "More"), form.input("id", "Your own order number", { maxlength: 200 }), page.site?.is_timed && [
    h("div.fields", null, form.input("by", "By", { options: takers }), form.input("not_before", "Not before", WHEN)),
    isMove ? form.input("size", "Room that it takes", { inputmode: "numeric", placeholder: "1" })
      : form.input("together", "Deliver", { options: [["", "as it suits"], ["yes", "all at once, on one robot"]] }),
  ]);
}

function newOrderView() {
  const form = orderForm, isMove = form.get("sort") === "move", stations = Object.keys(page.site?.stations ?? {});
  const goals = page.site?.is_timed ? { suggestions: [...stations, ...stationGroups().keys()] } : {};
  const close = () => { page.isOrdering = false; page.picking = null; render(); $("new-order").focus(); };
  return [h("h2", null, "New order"), form.view([
    h("div.choices", null, ORDER_SORTS.map(([sort, text]) => chooser(text, () => { page.picking = null; form.set("sort", sort); }, { "aria-pressed": (sort === "move") === isMove }))),
    isMove ? form.named("from", "From", "place", { placeholder: "a station, or x, y" })
      : form.named("goods", "Items", "goods", { placeholder: page.site?.has_counts ? "such as 3 x an article, or items" : "with commas between them" }),
    form.named("to", "To", "place", { placeholder: "station, or x, y; else its depot", ...goals }),
    h("div.fields", null, form.input("priority", "Priority", { placeholder: "0; higher goes first" }), form.input("due", "Due", WHEN)),
    moreFields(isMove),
  ], "Place the order", placeOrder, chooser("Back", close))];
}
