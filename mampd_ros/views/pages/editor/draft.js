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

  // `opened` is how the files were at first, and `stored` how they are on disk.
  load(document) {
    const lists = Object.entries(document.rows).filter(([list]) => list !== "levels");
    const rows = Object.fromEntries(lists.map(([list, own]) => [list, own.map((row, uid) => ({ ...row, uid }))]));
    const opened = { rows, settings: document.settings };
    Object.assign(this, { document, revision: document.revision, opened, stored: opened, now: opened, undone: [], done: [], gesture: null });
  }

  // What was done before can still be undone.
  saved(revision, stored) {
    Object.assign(this, { revision, stored, gesture: null });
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

  changesSince(then) {
    const lists = {};
    for (const [list, rows] of Object.entries(this.now.rows).filter(([name, own]) => own !== then.rows[name])) {
      const old = then.rows[list], byUid = new Map(rows.map((row) => [row.uid, row])), known = new Set(old.map((row) => row.uid));
      const changed = old.map((row, at) => ({ at, keys: byUid.has(row.uid) && byUid.get(row.uid) !== row ? differences(row, byUid.get(row.uid)) : {} })).filter(({ keys }) => Object.keys(keys).length);
      const removed = old.flatMap((row, at) => (byUid.has(row.uid) ? [] : [at])), added = rows.filter((row) => !known.has(row.uid)).map((row) => merged(row, { uid: null }));
      if (changed.length + removed.length + added.length) lists[list] = { changed, removed, added };
    }
    return { settings: differences(then.settings, this.now.settings), lists };
  }

  // As the server takes them.
  get changes() {
    return { opened: this.document.opened, revision: this.revision, ...this.changesSince(this.opened) };
  }

  get isChanged() {
    if (this.judged?.now !== this.now || this.judged.stored !== this.stored) {
      const { settings, lists } = this.changesSince(this.stored);
      this.judged = { now: this.now, stored: this.stored, isChanged: Object.keys({ ...settings, ...lists }).length > 0 };
    }
    return this.judged.isChanged;
  }

  // Takes the files as they are on disk, and makes the changes that were not saved to those.
  // Returns the names of the rows that are gone there, and of those that an undo can only add anew.
  rebase(document) {
    const { settings, lists } = this.changesSince(this.stored), old = this.stored.rows, gone = [];
    const anew = Object.keys(lists).flatMap((list) => {
      const stored = new Set(old[list].map(({ uid }) => uid));
      return this.rows(list).filter(({ uid }) => Number.isInteger(uid) && !stored.has(uid)).map((row) => row[nameKeyOf(list)] ?? "a zone");
    });
    this.load(document);
    this.edit(() => {
      this.set(settings);
      for (const [list, { changed, removed, added }] of Object.entries(lists)) {
        const find = counterpartsIn(this.rows(list), old[list], list), dropped = new Set(removed.map((at) => find(old[list][at])));
        const keys = new Map(changed.map(({ at, keys: own }) => [find(old[list][at]), own]));
        gone.push(...changed.map(({ at }) => old[list][at]).filter((row) => !find(row)).map((row) => row[nameKeyOf(list)] ?? "a zone"));
        this.setRows(list, this.rows(list).filter((row) => !dropped.has(row)));
        this.change(list, (row) => keys.get(row));
        this.add(list, ...added);
      }
    });
    return { gone, anew };
  }
}

// Gives for one of the `old` rows the row of its name, or else one that has only been renamed.
function counterpartsIn(rows, old, list) {
  const key = nameKeyOf(list), nameOf = (row) => JSON.stringify([row[key] ?? gistOf(row), list === "nodes" || list === "edges" ? row.level : null]);
  const gistOf = (row) => JSON.stringify(Object.entries(merged(row, { [key]: null, uid: null })).sort(), (_, value) => (typeof value === "object" ? value : String(Number(value) || value)));
  const oldNames = new Set(old.map(nameOf)), byName = new Map(rows.map((row) => [nameOf(row), row]));
  const renamed = new Map(rows.filter((row) => !oldNames.has(nameOf(row))).map((row) => [gistOf(row), row]));
  return (row) => byName.get(nameOf(row)) ?? renamed.get(gistOf(row));
}
