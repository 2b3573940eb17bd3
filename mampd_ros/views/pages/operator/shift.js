// How is the shift going, and how did another go?
"use strict";
const HOUR = 3600, REPORT_MS = 60000;
const shiftForm = new Form("shift"), shift = { report: null, error: "", lastHour: null };
shiftForm.values.span = "8";

function midnight(daysAgo) {
  const date = new Date(1000 * page.state.time);
  return new Date(date.getFullYear(), date.getMonth(), date.getDate() - daysAgo) / 1000;
}

function chosenSpan() {
  const span = shiftForm.get("span"), typed = (name) => (shiftForm.get(name) ? Math.max(new Date(shiftForm.get(name)) / 1000, 0) : null);
  if (span === "other") return { since: typed("since"), until: typed("until") };
  if (span === "today") return { since: midnight(0) };
  return span === "yesterday" ? { since: midnight(1), until: midnight(0) } : { since: Math.max(page.state.time - HOUR * Number(span), 0) };
}

async function refreshShift() {
  const asked = JSON.stringify(shiftForm.values), answer = await tryAsking(withQuery("report", chosenSpan()), null, REPORT_MS);
  if (asked !== JSON.stringify(shiftForm.values)) return;
  Object.assign(shift, answer.status === 200 ? { report: answer.data, error: "" } : { report: null, error: refusalIn(answer) });
  render();
  if (shift.report && page.site) drawWaits(shift.report, page.site);
}

async function refreshLastHour() {
  const { status, data } = await tryAsking(withQuery("report", { since: Math.max(page.state.time - HOUR, 0) }));
  shift.lastHour = status === 200 ? data : null;
}

async function saveOrders() {
  const response = await fetched(withQuery("report.csv", chosenSpan()), null, REPORT_MS).catch(() => null);
  if (response?.ok) download("orders.csv", new Blob(["\ufeff", await response.blob()], { type: "text/csv" })); // Excel needs the mark to read UTF-8
  else tell(response ? { status: response.status, data: await response.json() } : { status: 0 });
}

function shiftView() {
  const dated = [["today", "Today"], ["yesterday", "Yesterday"], ["other", "From … to …"]];
  const options = [["1", "The last hour"], ["8", "The last 8 hours"], ["168", "The last 7 days"], ...(page.state.time >= FIRST_DATE ? dated : [])];
  const after = () => { shift.report = null; refreshShift(); }, date = { type: "datetime-local", after }, { report, error } = shift;
  const save = chooser("Save the orders as CSV", () => awaiting("csv", saveOrders), { "aria-busy": awaited.has("csv") });
  return [
    shiftForm.input("span", "Show", { options, after }),
    shiftForm.get("span") === "other" && [shiftForm.input("since", "From", date), shiftForm.input("until", "To", date)],
    error && h("p.error", null, error), !error && !report && h("p.quiet", null, "Adding up…"),
    report && h("div", { id: "report" }, report.seconds > 0 ? [reportView(report, page.site), h("div.buttons", null, save)] : h("p", null, "The history has nothing of that time.")),
  ];
}
