// Sends what the operator decides, and shows that it waits for the answer.
"use strict";
const SAME_COMMAND_MS = 120000; // later, the same press means a new command
const RELOAD_MS = 120000, SLOW_MS = 1000;
const outbox = new Outbox(post), awaited = new Set();
let pausesPressed = 0;

const newId = (prefix) => `${prefix}-${crypto.getRandomValues(new Uint32Array(1))[0].toString(36)}`;

// Sending again is harmless, so that is tried once; but nothing may overtake a pause.
async function post(path, body) {
  const before = pausesPressed, send = () => ask(path, body, body.command === "reload" ? RELOAD_MS : SENDING_MS);
  const slow = setTimeout(() => notify("Waiting for the planner to answer…"), SLOW_MS);
  return send().catch((error) => (pausesPressed === before ? send() : Promise.reject(error))).finally(() => clearTimeout(slow));
}

// The button with that key shows meanwhile that it waits.
async function awaiting(key, work) {
  awaited.add(key);
  render();
  try {
    return await work();
  } finally {
    awaited.delete(key);
    render();
  }
}

// A button that changes something. Whoever may only look gets none.
function action(text, key, work, { name = "button", ...props } = {}) {
  return page.state.may_act && h(name, { key, type: "button", "aria-busy": awaited.has(key), onclick: () => awaiting(key, work), ...props }, text);
}

// One that only changes what is shown.
const chooser = (text, onclick, { name = "button", ...props } = {}) => h(name, { type: "button", "data-harmless": "", onclick, ...props }, text);

const refusalIn = ({ status, data }) => (status ? capital(plain(data.error)) : "No answer from the planner. Try again: it will not be done twice.");

// Says what became of a request, and returns the answer.
function tell(answer, success) {
  if (answer.status === 200) notify([success, plain(answer.data.reason)].filter(Boolean).join(": "));
  else if (answer.status !== null) notify(`${answer.status ? "Refused. " : ""}${refusalIn(answer)}`, true);
  return answer;
}

function sendCommand(keys) {
  if (keys.command !== "pause") return outbox.send("commands", keys, () => ({ id: newId("page"), ...keys }), SAME_COMMAND_MS);
  const body = { id: newId(`page-${++pausesPressed}`), ...keys }; // each press counts: an old id would only repeat its answer
  return outbox.send("commands", body, () => body);
}

const DONE_WORDS = {
  pause: ({ robot }) => `Paused ${robot ?? "all robots"}`, resume: ({ robot }) => `Resumed ${robot ?? "all"}`,
  retire: ({ robot }) => `Retired ${robot}`, reinstate: ({ robot }) => `Reinstated ${robot}`, confirm_pose: () => "Confirmed",
  settle: ({ done }) => `Noted that it was ${done ? "" : "not "}done`, block: ({ name }) => `Blocked ${name}`, unblock: ({ name }) => `Unblocked ${name}`,
  charge: () => "Sent to charge", end_charge: () => "Charge ended", goto: ({ robot }) => `Sent ${robot}`,
  alarm: () => "The alarm is raised", all_clear: () => "All clear", reload: () => "Reloaded",
};
const QUESTIONS = {
  retire: ({ robot }) => [`Retire ${robot}? Do this only once it is off the floor: other robots will drive over its place.`, "Retire"],
  alarm: () => ["Raise the alarm? All robots leave doorways, lifts and crossings, drive to a refuge if there is one, and stop.", "Raise the alarm"],
};

async function command(keys) {
  const question = QUESTIONS[keys.command]?.(keys);
  if (question && !(await confirmed(...question))) return { status: null };
  let answer = await sendCommand(keys);
  if (keys.command === "retire" && answer.status === 409) {
    const doubt = `${keys.robot} still reports, or may still be driving. Have you seen that it is off the floor?`;
    answer = (await confirmed(doubt, "Retire anyway")) ? await sendCommand({ ...keys, force: true }) : { status: null };
  }
  return tell(answer, DONE_WORDS[keys.command](keys));
}

function commandButton(keys, text = COMMAND_WORDS[keys.command], props = {}) {
  const harmless = keys.command === "pause" ? { "data-harmless": "" } : {};
  return action(text, JSON.stringify(keys), () => command(keys), { ...harmless, ...props });
}
