// Shows what was last said between the planner and a VDA 5050 vehicle, and saves it for the vehicle's maker.
"use strict";

function download(name, blob) {
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(blob), download: name });
  link.click();
  URL.revokeObjectURL(link.href);
}

async function showConversation(robot) {
  const answer = await tryAsking(`vehicles/${encodeURIComponent(robot)}`), record = answer.data;
  if (answer.status !== 200) return tell(answer);
  const fold = (title, data) => h("details", null, h("summary", null, title), h("pre", null, typeof data === "string" ? data : JSON.stringify(data, null, 1)));
  const save = () => download(`${robot}-conversation.json`, new Blob([JSON.stringify(record, null, 1)], { type: "application/json" }));
  patch($("conversation"),
    h("h2", { id: "conversation-title" }, `${robot}: ${record.vehicle}`), h("p", null, `Version ${record.version ?? "unknown"}, dialect ${record.dialect.join(", ")}.`),
    h("h3", null, "Refusals"), !record.refusals.length && h("p", null, "None."),
    record.refusals.map((refusal) => fold(`${moment(refusal.time)}: ${refusal.reason}`, { errors: refusal.errors, order: refusal.order?.payload })),
    h("h3", null, "The last messages"), Object.entries(record.messages).map(([name, { time, payload }]) => fold(`${name}, at ${moment(time)}`, payload)),
    h("form.buttons", { method: "dialog" }, chooser("Save for its maker", save), h("button", { autofocus: true }, "Close")));
  $("conversation").showModal();
}
