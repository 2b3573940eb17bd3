// Times, counts and the planner's remarks, as a person would say them.
"use strict";
const FIRST_DATE = 1e9; // a clock that shows less is a simulation's

const percent = (share) => (share == null ? null : `${(100 * share).toFixed(share > 0 && share < 0.01 ? 1 : 0)}%`);
const counted = (count, thing) => `${count.toLocaleString()} ${thing}${count === 1 ? "" : "s"}`;
// A first word with a digit, an underscore, a dash or a dot in it is a name, and stays as it is.
const capital = (text) => (/^[a-z]+[\d_]|^[a-z]+[-./]\w/i.test(text) ? text : text.charAt(0).toUpperCase() + text.slice(1));

function duration(seconds) {
  if (seconds == null) return null;
  const whole = Math.round(Math.max(seconds, 0)), minutes = Math.floor(whole / 60), hours = Math.floor(minutes / 60);
  if (whole < 60) return `${whole} s`;
  if (minutes < 60) return `${minutes} min${minutes < 10 && whole % 60 ? ` ${whole % 60} s` : ""}`;
  return hours < 48 ? `${hours} h${minutes % 60 ? ` ${minutes % 60} min` : ""}` : counted(Math.round(hours / 24), "day");
}

// The day is left out if it is that of `today`.
function moment(time, today = Date.now() / 1000, withSeconds = true) {
  if (time == null) return null;
  if (time < FIRST_DATE) return time >= 1 ? `after ${duration(time)}` : "the start";
  const date = new Date(1000 * time), isToday = date.toDateString() === new Date(1000 * today).toDateString();
  return date.toLocaleString([], { dateStyle: isToday ? undefined : "medium", timeStyle: withSeconds ? "medium" : "short" });
}

// By the commands' names. They are those of the buttons too.
const COMMAND_WORDS = {
  pause: "Pause", resume: "Resume", retire: "Retire", reinstate: "Reinstate", confirm_pose: "Confirm position", settle: "Settle",
  add_robot: "Add a robot", block: "Block", unblock: "Unblock", charge: "Charge", end_charge: "End charge", goto: "Send",
  alarm: "Alarm", all_clear: "All clear", reload: "Reload the site", replan: "Plan afresh",
};

// The planner's remarks also go to programs, and name commands and keys as those do.
const PLAIN = [
  [/^(body|query): ([\w.[\]]+: )?/, ""],
  [/~\/resume, or the command resume/g, "someone to press “Resume all”"],
  [/the solvers to compile, which happens once/g, "the planner to get ready, which takes a while the first time"],
  [/the solvers to load/g, "the planner to get ready"],
  [/\bsend (confirm_pose|unblock)\b/g, (_, name) => `press “${COMMAND_WORDS[name]}”`],
  [/\b(confirm_pose|end_charge|all_clear)\b/g, (name) => `“${COMMAND_WORDS[name]}”`],
  [/where goto sent it/g, "where it was sent"],
  [/ by goto\b/g, ""],
  [/, (or|and) add "force": true/g, ""],
  [/settle (the stop )?\S+\/\d+\/(pick|drop|leg)\/\d+( if you know how it ended)?/g, "say whether it was done"],
  [/ \(snap_distance\)/g, ""],
  [/(?<=^|\s)pose(s?)\b/g, "position$1"],
  [/\d{4}-\d\d-\d\dT[\d:]{8}Z/g, (date) => moment(new Date(date) / 1000)],
  [/ \(unblock would open it\)/g, ""],
  [/refused another order with this id: its content differs/g, "another order has that number already"],
  [/onto the roadmap/g, "back to where robots drive"],
];
const plain = (text) => PLAIN.reduce((own, [pattern, words]) => own.replace(pattern, words), text ?? "");
