// The site editor: what it knows, how it checks and saves the draft, and its frame.
"use strict";
const CHECK_AFTER_MS = 250, WATCH_MS = 1500, WORK_MS = 300000, NUDGE = 0.1; // the last in metres

const editor = {
  site: null, siteOf: null, findings: [], count: 0, reach: [], checked: null, // as of the last check
  tool: "select", taps: [], laneEnd: null, isOneWay: false, pointer: null, chosen: [], typed: {},
  kind: "", showsReach: true, filter: "", openLists: new Set(), mayAct: false,
  trouble: null, isSaving: false,
};
const view = new MapView($("map"), redraw);
const draft = new Draft(() => { checkSoon(); render(); });
let checkTimer = 0, isChecking = false;

// `state` is the draft that it is of.
async function takeSurvey({ site, findings, count = findings.length, reach }, state) {
  const thingOf = ([list, at] = []) => THINGS[list] && state.rows[list][at] && { list, uid: state.rows[list][at].uid };
  Object.assign(editor, { findings: findings.map((finding) => ({ ...finding, thing: thingOf(finding.row ?? []) })), count, checked: state });
  if (site) {
    Object.assign(editor, { site, siteOf: state, reach: reach ?? [] });
    await view.show(site.floor, site.bounds);
  }
  render();
}

function checkSoon() {
  clearTimeout(checkTimer);
  checkTimer = setTimeout(check, CHECK_AFTER_MS);
}

async function check() {
  if (isChecking || editor.isSaving) return checkSoon();
  const state = draft.now;
  isChecking = true;
  const { status, data } = await tryAsking("check", draft.changes, WORK_MS);
  isChecking = false;
  if (status === 410) await load(true);
  else if (status !== 409 && status !== 0) await takeSurvey(status === 200 ? data : { findings: [{ level: "error", text: data.error }] }, state);
}

async function load(keepsChanges = false) {
  const { status, data } = await tryAsking("document", null, WORK_MS);
  if (status === 401) return logIn().then(() => load(keepsChanges));
  if (status !== 200) return setTrouble({ text: data.error });
  setTrouble(null);
  Object.assign(editor, { mayAct: data.may_act, chosen: [], typed: {}, taps: [], laneEnd: null });
  if (keepsChanges) tellLosses(draft.rebase(data));
  else draft.load(data);
  await takeSurvey(data.survey, draft.stored);
  document.body.dataset.ready = "yes";
}

function tellLosses({ gone, anew }) {
  const listed = (names) => names.slice(0, 5).join(", ") + (names.length > 5 ? ` and ${names.length - 5} more` : "");
  const words = [
    gone.length && `Your changes to ${listed(gone)} are lost, as the files have nothing of that name any more.`,
    anew.length && `What your undo has brought back is added anew, without its comments and other columns: ${listed(anew)}.`,
  ].filter(Boolean);
  if (words.length) setTrouble({ text: words.join(" "), isNews: true });
}

async function save(isFirstTry = true) {
  if (document.activeElement.matches("input")) document.activeElement.blur(); // which takes what is being typed
  if (editor.isSaving || !draft.isChanged) return;
  const { now: sent, changes } = draft;
  editor.isSaving = true;
  render();
  const { status, data } = await tryAsking("save", changes, WORK_MS);
  editor.isSaving = false;
  if (status === 410 && isFirstTry) return load(true).then(() => save(false));
  if (status === 200) {
    draft.saved(data.revision, sent);
    await takeSurvey(data.survey, draft.stored);
    const faults = editor.findings.filter(({ level }) => level === "error").length;
    notify(`Saved ${data.written.join(", ") || "as it was"}${faults ? `. No fleet will run on it until ${faults === 1 ? "its error is" : `its ${faults} errors are`} mended` : ""}.`, faults > 0);
  } else notify(`Not saved. ${capital(plain(data.error))}`, true);
  render();
}

function setTrouble(trouble) {
  editor.trouble = trouble;
  patch($("banner"), trouble && [h("span", null, trouble.text), trouble.isNews && button("Close", () => setTrouble(null)), trouble.hasChanged && [
    button("Take it, and keep my changes", () => load(true)),
    button("Take it, and drop mine", async () => (await confirmed("Drop all that you have not saved?", "Drop it")) && load()),
  ]]);
}

// A change on disk is taken at once, unless that would lose something.
async function watch() {
  const known = draft.revision, { status, data } = await tryAsking("revision", null, WORK_MS);
  if (editor.isSaving || known !== draft.revision) return;
  if (status === 401) await logIn();
  else if (status !== 200) setTrouble({ text: status ? `The file on disk cannot be read now: ${data.error}` : "No connection to mampd edit. Your changes are still here; start it again to save them." });
  else if (data.revision === known) {
    if (editor.trouble && !editor.trouble.isNews && editor.checked !== draft.now) checkSoon();
    if (!editor.trouble?.isNews) setTrouble(null);
  } else if (known && draft.isChanged) setTrouble({ text: "The site has changed on disk since you opened it.", hasChanged: true });
  else {
    await load();
    if (known) notify("The site has changed on disk, and is shown as it is now.");
  }
}

function headerView() {
  const { isChanged } = draft, name = draft.document.file.split("/").at(-1);
  return [
    h("h1", null, name, " ", h("span.tag", { id: "saved" }, !editor.mayAct ? "You may only look" : isChanged ? "not saved" : "saved")),
    editor.mayAct && [
      button("Undo", () => draft.undo(), { id: "undo", disabled: !draft.done.length }), button("Redo", () => draft.redo(), { id: "redo", disabled: !draft.undone.length }),
      button("Save", () => save(), { name: "button.main", id: "save", "aria-busy": editor.isSaving }),
    ],
  ];
}

function hintView() {
  const { tool, taps } = editor, toggle = () => { editor.isOneWay = !editor.isOneWay; render(); };
  const isHalfDone = (tool === "zone" && taps.length < 2) || (TOOLS[tool].taps === 2 && taps.length > 0);
  return [
    h("span", null, editor.mayAct ? TOOLS[tool].hint : "Tap a thing to see it."),
    tool === "lane" && button("One way", toggle, { id: "one-way", "aria-pressed": editor.isOneWay }),
    tool !== "select" && button(isHalfDone ? "Cancel" : editor.laneEnd != null ? "End the lane" : "Finish", finishTool, { key: "finish", id: "finish" }),
  ];
}

function render() {
  if (!editor.site) return;
  const tools = Object.entries(TOOLS).filter(([, { title }]) => title && editor.mayAct);
  patch($("header"), headerView());
  patch($("tools"), tools.map(([name, { title }]) => button(title, () => takeTool(name), { id: `tool-${name}`, "aria-pressed": name === editor.tool })));
  patch($("hint"), hintView());
  patch($("panel"), panelView());
  $("map").classList.toggle("placing", editor.tool !== "select");
  document.title = `${draft.isChanged ? "• " : ""}Site editor`;
  redraw();
}

function onMapKey(event) {
  const step = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] }[event.key];
  if (event.key === "Enter") tap([view.x, view.y]);
  else if (step && event.shiftKey && editor.mayAct) draft.edit(() => move(chosenThings(), step.map((own) => NUDGE * own)), editor.chosen);
  else view.takeKey(event);
}

function onKey(event) {
  const isTyping = event.target.matches("input, select"), key = event.key.toLowerCase(), hasControl = event.ctrlKey || event.metaKey;
  const action = !editor.mayAct || event.target.closest("dialog") ? null
    : hasControl ? { s: save, ...(!isTyping && { z: () => (event.shiftKey ? draft.redo() : draft.undo()), y: () => draft.redo() }) }[key]
    : !isTyping && { escape: () => takeTool("select"), ...(chosenThings().length > 0 && { delete: removeChosen, backspace: removeChosen }) }[key];
  if (!action) return;
  event.preventDefault();
  action();
}

(async () => {
  await load();
  listenToPointer($("map"));
  Object.assign($("map"), { onkeydown: onMapKey, onfocus: redraw, onblur: redraw });
  document.onkeydown = onKey;
  window.onbeforeunload = () => draft.isChanged || undefined;
  new ResizeObserver(redraw).observe($("map"));
  patch($("zoom"), button("−", view.keys["-"], { "aria-label": "Zoom out" }), button("+", view.keys["+"], { "aria-label": "Zoom in" }), button("Fit", view.keys[0]));
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, WATCH_MS));
    await watch();
  }
})();
