// A form keeps what is typed, suggests names, takes places from the map, and has each error beside its field.
"use strict";
const SUGGESTED = 20, MOST_MINUTES = 525600;

class Mistake extends Error {
  constructor(name, text) {
    super(text);
    this.field = name;
  }
}

class Form {
  constructor(id) {
    Object.assign(this, { id, values: {}, errors: {}, found: {} });
  }

  get(name) {
    return (this.values[name] ?? "").trim();
  }

  set(name, value) {
    this.values[name] = value;
    this.errors = { ...this.errors, [name]: "", "": "" };
    render();
  }

  reset(values = {}) {
    Object.assign(this, { values, errors: {}, found: {} });
    if (page.picking?.form === this) page.picking = null;
  }

  input(name, title, props = {}, more = null) {
    const oninput = ({ target }) => { this.set(name, target.value); props.after?.(target.value); };
    const { after, ...rest } = props;
    return field(`${this.id}-${name}`, title, { value: this.values[name] ?? "", oninput, ...rest }, this.errors[name], more);
  }

  // `what` is "goods", "place" or "goal", as the server reads them.
  named(name, title, what, props = {}) {
    const isPicking = page.picking?.form === this && page.picking.name === name, { stations = {}, chargers = {} } = page.site ?? {};
    const known = what === "goods" ? [] : Object.keys({ ...stations, ...(what === "goal" && chargers) });
    const pick = () => { page.picking = isPicking ? null : { form: this, name, what }; render(); if (!isPicking) $("map").focus(); };
    const button = chooser("Map", pick, { "aria-pressed": isPicking, "aria-label": `Map: choose “${title}” there` });
    const after = what === "place" ? null : (text) => this.suggest(name, text, what);
    return this.input(name, title, { suggestions: [...known, ...(this.found[name] ?? [])], after, ...props }, button);
  }

  // For the last name of a list.
  async suggest(name, text, what) {
    const [, before, start] = what === "goods" ? text.match(/^(.*[,;]\s*(?:\d+\s*x\s*)?|\d+\s*x\s*|)(.*)$/i) : [text, "", text];
    const { data } = start ? await tryAsking(withQuery("items", { search: start, limit: SUGGESTED })) : { data: {} };
    if (this.values[name] !== text) return;
    const names = (data.items ?? []).flatMap(({ id, sku }) => [id, what === "goods" && sku]).filter((own) => own && own.toLowerCase().startsWith(start.toLowerCase()));
    this.found[name] = [...new Set(names)].map((own) => before + own);
    render();
  }

  // These four throw a Mistake.
  async read(name, what) {
    const answer = await tryAsking(withQuery(`typed/${what}`, { text: this.get(name) || " " }));
    if (answer.status !== 200) throw new Mistake(answer.status === 422 ? name : "", refusalIn(answer));
    return answer.data;
  }

  number(name, { least = -Infinity, isWhole = false } = {}) {
    const value = Number(this.get(name).replace(",", "."));
    if (!this.get(name)) return null;
    if (!Number.isFinite(value) || value < least || (isWhole && !Number.isInteger(value))) {
      throw new Mistake(name, `Type a ${isWhole ? "whole " : ""}number${least > -Infinity ? ` of ${least} or more` : ""}.`);
    }
    return value;
  }

  // Minutes from now, or the next time that the clock shows 14:30.
  time(name) {
    const now = page.state.time, [, hours, minutes] = this.get(name).match(/^([01]?\d|2[0-3]):([0-5]\d)$/) ?? [], ahead = Number(this.get(name).replace(",", "."));
    if (hours != null && now >= FIRST_DATE) {
      const date = new Date(1000 * now);
      if (date.setHours(hours, minutes, 0, 0) < 1000 * (now - 60)) date.setDate(date.getDate() + 1);
      return date / 1000;
    }
    if (!(ahead >= 0 && ahead <= MOST_MINUTES)) throw new Mistake(name, `Type the minutes from now, up to a year${now >= FIRST_DATE ? ", or a time such as 14:30" : ""}.`);
    return now + 60 * ahead;
  }

  // `fields` has the form's name for each key that the server may blame.
  require(answer, fields = {}) {
    if (answer.status === 200) return answer.data;
    const blamed = Object.keys(fields).find((key) => (answer.data?.field ?? "").split(/[.[]/).includes(key));
    throw new Mistake(fields[blamed] ?? "", answer.status === null ? "" : refusalIn(answer));
  }

  async submit(work) {
    if (awaited.has(this.id)) return;
    this.errors = {};
    await awaiting(this.id, () => work().catch((error) => {
      if (!(error instanceof Mistake)) throw error;
      const place = $(`${this.id}-${error.field}`) ? error.field : "";
      this.errors = { [place]: error.message };
      $(`${this.id}-${place}`)?.closest("details")?.setAttribute("open", "");
    }));
    const [name] = Object.keys(this.errors), input = name && $(`${this.id}-${name}`);
    if (input) input.focus();
    $(this.id)?.querySelector("p.error")?.scrollIntoView({ block: "nearest" });
  }

  view(fields, verb, work, ...buttons) {
    const onsubmit = (event) => { event.preventDefault(); this.submit(work); };
    return h("form", { key: this.id, id: this.id, novalidate: true, onsubmit }, fields,
      this.errors[""] && h("p.error", { role: "alert" }, this.errors[""]),
      h("div.buttons", null, h("button.main", { id: `${this.id}-send`, "aria-busy": awaited.has(this.id) }, verb), buttons));
  }
}

// What a tap on the map has hit, into the field that waits for it.
function takeFromMap(thing) {
  const { form, name, what } = page.picking, isGoods = what === "goods";
  if (isGoods && thing.kind !== "item") return notify("Tap one of the small squares: those are the items.");
  const isNamed = thing.kind === "station" || what === "goal" || isGoods;
  const text = isNamed && thing.name ? thing.name : [...thing.point.map((metres) => metres.toFixed(2)), thing.level].filter(Boolean).join(", ");
  if (!isGoods) page.picking = null;
  form.set(name, isGoods && form.get(name) ? `${form.get(name)}, ${text}` : text);
}
