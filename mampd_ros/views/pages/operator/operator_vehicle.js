// Shows what was last said between the planner and a VDA 5050 vehicle, and saves it for the vehicle's maker.
"use strict";

function showConversation(robot, record) {
  const body = $("conversation-body"), when = (seconds) => new Date(1000 * seconds).toLocaleTimeString();
  const fold = (title, data) => {
    const details = add(body, "details");
    add(details, "summary", title);
    add(details, "pre", typeof data === "string" ? data : JSON.stringify(data, null, 1));
  };
  $("conversation-title").textContent = `${robot}: ${record.vehicle}`;
  body.replaceChildren();
  add(body, "p", `Version ${record.version ?? "unknown"}, dialect ${record.dialect.join(", ")}.`);
  add(body, "h2", "Refusals");
  if (!record.refusals.length) add(body, "p", "None.");
  for (const refusal of record.refusals) fold(`${when(refusal.time)}: ${refusal.reason}`, { errors: refusal.errors, order: refusal.order?.payload });
  add(body, "h2", "The last messages");
  for (const [name, { time, payload }] of Object.entries(record.messages)) fold(`${name}, at ${when(time)}`, payload);
  const link = $("conversation-save");
  URL.revokeObjectURL(link.href);
  link.href = URL.createObjectURL(new Blob([JSON.stringify(record, null, 1)], { type: "application/json" }));
  link.download = `${robot}-conversation.json`;
  $("conversation").showModal();
}
