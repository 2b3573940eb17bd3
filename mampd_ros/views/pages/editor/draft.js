// The draft: the rows and settings of the site's files as they are being edited, with undo.
// A row is never changed in place. Each has a `uid`, which stays with it.
"use strict";
const NAME_KEYS = { items: "id", orders: "id", nodes: "id", edges: "id" };
const MOST_UNDONE = 500;

const nameKeyOf = (list) => NAME_KEYS[list] ?? "name";
const isSame = (one, other) => JSON.stringify(one) === JSON.stringify(other);

// The keys in which a row differs from an older one. Null takes one away.
function differences(old, row) {
  const keys = Object.keys({ ...old, ...row }).filter((key) => key !== "uid" && !isSame(old[key], row[key]));
  return Object.fromEntries(keys.map((key) => [key, row[key] ?? null]));
}

const merged = (row, keys) => Object.fromEntries(Object.entries({ ...row, ...keys }).filter(([, value]) => value != null));

class Draft {
  constructor(onChange) {
    Object.assign(this, { onChange, uids: 0 });
  }

  load(document) {
    const lists = Object.entries(document.rows).filter(([list]) => list !== "levels");
    const rows = Object.fromEntries(lists.map(([list, own]) => [list, own.map((row, uid) => ({ ...row, uid }))]));
    Object.assign(this, { document, stored: { rows, settings: document.settings }, undone: [], done: [], gesture: null });
    this.now = this.stored;
  }

  // After it has been saved. What was done before can still be undone.
  saved(document, sent) {
    const { done, undone, now } = this, uids = new Map(Object.entries(sent.rows).map(([list, rows]) => [list, rows.map((row) => row.uid)]));
    this.load(document);
    const isAsSent = (list) => list !== "nodes" && list !== "edges"; // a lane file orders its rows itself
    const uidOf = (list, row, at) => (isAsSent(list) ? uids.get(list)[at] : sent.rows[list].find((own) => own.id === row.id && own.level === row.level)?.uid ?? `new ${this.uids++}`);
    const rows = Object.entries(this.stored.rows).map(([list, own]) => [list, own.map((row, at) => ({ ...row, uid: uidOf(list, row, at) }))]);
    this.stored = { ...this.stored, rows: Object.fromEntries(rows) };
    Object.assign(this, { done, undone, now: now === sent ? this.stored : now });
  }

  rows(list) {
    return this.now.rows[list];
  }

  row(list, uid) {
    return this.rows(list).find((row) => row.uid === uid);
  }

  // All that `work` does is one step to undo. So are several with the same `gesture` in a row.
  edit(work, gesture = null) {
    const before = this.now, result = work();
    if (this.now === before) return result;
    if (gesture == null || gesture !== this.gesture) this.done = [...this.done.slice(-MOST_UNDONE), before];
    Object.assign(this, { gesture, undone: [] });
    this.onChange();
    return result;
  }

  // These four are for `work`.
  setRows(list, rows) {
    this.now = { ...this.now, rows: { ...this.now.rows, [list]: rows } };
  }

  add(list, ...rows) {
    const added = rows.map((row) => merged(row, { uid: `new ${this.uids++}` }));
    this.setRows(list, [...this.rows(list), ...added]);
    return added;
  }

  change(list, keysOf) {
    const rows = this.rows(list).map((row) => { const keys = keysOf(row); return keys ? merged(row, keys) : row; });
    if (rows.some((row, at) => row !== this.rows(list)[at])) this.setRows(list, rows);
  }

  set(keys) {
    this.now = { ...this.now, settings: merged(this.now.settings, keys) };
  }

  step(from, to) {
    if (!this[from].length) return;
    this[to].push(this.now);
    Object.assign(this, { now: this[from].pop(), gesture: null });
    this.onChange();
  }

  undo() { this.step("done", "undone"); }

  redo() { this.step("undone", "done"); }

  // As the server takes them. A row that has come back by an undo after a save is a new one.
  get changes() {
    const lists = {};
    for (const [list, rows] of Object.entries(this.now.rows).filter(([name, own]) => own !== this.stored.rows[name])) {
      const old = this.stored.rows[list], byUid = new Map(rows.map((row) => [row.uid, row])), known = new Set(old.map((row) => row.uid));
      const changed = old.map((row, at) => ({ at, keys: byUid.has(row.uid) && byUid.get(row.uid) !== row ? differences(row, byUid.get(row.uid)) : {} })).filter(({ keys }) => Object.keys(keys).length);
      const removed = old.flatMap((row, at) => (byUid.has(row.uid) ? [] : [at])), added = rows.filter((row) => !known.has(row.uid)).map((row) => merged(row, { uid: null }));
      if (changed.length + removed.length + added.length) lists[list] = { changed, removed, added };
    }
    return { revision: this.document.revision, settings: differences(this.stored.settings, this.now.settings), lists };
  }

  // In the order that the files would have.
  get inFileOrder() {
    const rows = Object.entries(this.now.rows).map(([list, own]) => {
      const places = new Map(this.stored.rows[list].map((row, at) => [row.uid, at]));
      return [list, own.toSorted((one, other) => (places.get(one.uid) ?? places.size) - (places.get(other.uid) ?? places.size))];
    });
    return { ...this.now, rows: Object.fromEntries(rows) };
  }

  get isChanged() {
    if (this.judged?.now !== this.now || this.judged.stored !== this.stored) {
      const { settings, lists } = this.changes;
      this.judged = { now: this.now, stored: this.stored, isChanged: Object.keys({ ...settings, ...lists }).length > 0 };
    }
    return this.judged.isChanged;
  }

  // Takes files that have changed on disk, and makes the same changes to the rows of the same names.
  rebase(document) {
    const { settings, lists } = this.changes, old = this.stored.rows;
    this.load(document);
    this.edit(() => {
      this.set(settings);
      for (const [list, { changed, removed, added }] of Object.entries(lists)) {
        const nameOf = (row) => JSON.stringify([row[nameKeyOf(list)] ?? row.polygon, list === "nodes" || list === "edges" ? row.level : null]);
        const keys = new Map(changed.map(({ at, keys: own }) => [nameOf(old[list][at]), own])), gone = new Set(removed.map((at) => nameOf(old[list][at])));
        this.setRows(list, this.rows(list).filter((row) => !gone.has(nameOf(row))));
        this.change(list, (row) => keys.get(nameOf(row)));
        this.add(list, ...added);
      }
    });
  }
}
