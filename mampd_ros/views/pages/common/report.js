// A shift's report, for the operator's page and for the file that `mampd report` writes.
"use strict";
const TIME_WORDS = {
  driving: "Driving", working: "Picking and dropping", waiting_for_robots: "Waiting for other robots",
  waiting_for_station: "In line at a station", waiting_for_devices: "Waiting for doors, lifts and machines",
  waiting_for_plan: "Waiting for the planner", charging: "Charging", idle: "Idle", out_of_service: "Out of service",
};
const NAMED_WAITS = 3;

const bar = (share, text) => h("span.bar", null, h("i", { style: { width: `${60 * share}%` } }), text);
const placeWords = ({ x, y, level }) => `${x}, ${y}${level ? ` on ${level}` : ""}`;
const listedOf = (count, list) => count > list.length && h("p.quiet", null, `The latest ${list.length} of ${count.toLocaleString()}.`);

function hoursView({ hours, since }) {
  const most = hours.reduce((top, hour) => Math.max(top, hour.orders_done), 1);
  const named = (hour, number) => (since < FIRST_DATE ? `Hour ${Math.floor(hour.since / 3600) + 1}` : moment(hour.since, number ? hours[number - 1].since : undefined, false));
  return table("Orders by hour", ["From", "Orders done", "Items", "Late", "Took"], hours.map((hour, number) => [
    [named(hour, number), hour.until - hour.since < 3599 && h("small", null, ` (${duration(hour.until - hour.since)})`)],
    bar(hour.orders_done / most, hour.orders_done), hour.items_delivered, hour.orders_late, duration(hour.latency_mean_s) ?? "–",
  ]));
}

function logsView(report) {
  const when = (time) => moment(time), lasted = ({ since, until }) => (until == null ? "not over" : duration(until - since));
  return [
    h("h2", null, `Incidents: ${report.incidents}`), listedOf(report.incidents, report.incident_log),
    report.incidents > 0 && table("Incidents", ["When", "What", "Lasted"], report.incident_log.map((at) =>
      [when(at.since), [h("b", null, at.subject), ` ${plain(at.reason)}`], lasted(at)])),
    h("h2", null, `Commands: ${report.commands}${report.commands_refused ? `, of which ${report.commands_refused} refused` : ""}`),
    listedOf(report.commands, report.command_log),
    report.commands > 0 && table("Commands", ["When", "Command", "Result"], report.command_log.map((at) =>
      [when(at.time), `${COMMAND_WORDS[at.command] ?? "Unreadable"} ${at.subject ?? ""} ${at.detail}`, [at.ok ? "Done" : h("span.bad", null, "Refused"), at.reason && `: ${plain(at.reason)}`]])),
  ];
}

function reportView(report, site) {
  const stations = Object.entries(report.station_use), [[left, bottom], [right, top]] = site?.bounds ?? [[0, 0], [1, 1]];
  const late = report.late_share == null ? null : `${report.orders_late} (${percent(report.late_share)})`;
  const worst = report.waits.slice(0, NAMED_WAITS).map((at, index) => `${duration(at.seconds)} at (${placeWords(at)}), marked ${index + 1}`);
  return [
    h("p.quiet", null, `From ${moment(report.since, 0)}, for ${duration(report.seconds)}, with ${counted(report.robots, "robot")}.`),
    facts([
      ["Orders done", report.orders_done.toLocaleString()], ["Orders an hour", Math.round(report.orders_per_hour).toLocaleString()],
      ["Items", report.items_delivered.toLocaleString()], ["Half took under", duration(report.latency_median_s)], ["95% took under", duration(report.latency_p95_s)],
      ["Late", late], ["Late by, on average", duration(report.lateness_mean_s)], ["Still open", report.orders_open],
      ["Cancelled", report.orders_cancelled || null], ["Rejected", report.orders_rejected || null],
    ], "dl.figures"),
    h("p.verdict", null, h("b", null, "What limits the site. "), report.bottleneck),
    h("h2", null, "By the hour"), hoursView(report),
    h("h2", null, "Where the robots' time went"),
    table("The robots' time", ["Doing", "Share"], Object.entries(report.time_shares).filter(([, share]) => share >= 0.0005).map(([name, share]) => [TIME_WORDS[name], bar(share, percent(share))])),
    stations.length > 0 && [h("h2", null, "How busy the stations were"), table("Stations", ["Station", "A robot at work there"], stations.map(([name, share]) => [name, bar(Math.min(share, 1), percent(share))]))],
    h("h2", null, "Where robots waited"),
    h("p", null, worst.length ? `A larger circle is a longer wait. The longest are ${worst.join("; ")}.` : "Nowhere."),
    site && worst.length > 0 && h("canvas.waits", { id: "waits", role: "img", "aria-label": "A map of where robots waited", style: { aspectRatio: (right - left) / (top - bottom) } }),
    logsView(report),
  ];
}

// Once the view is on the page. It is a picture, which neither pans nor zooms.
async function drawWaits(report, site) {
  if (!$("waits")?.clientWidth) return;
  const view = new MapView($("waits"), () => {});
  view.listen = () => {};
  await view.show(site.floor, site.bounds);
  const context = view.drawFloor(), screen = view.projection(), longest = report.waits[0].seconds;
  const pointOf = (wait) => screen(...onSheet(site, [wait.x, wait.y], wait.level)), largest = Math.max(0.9 * view.scale, 9);
  for (const [name, point] of Object.entries(site.stations)) station(context, name, screen(...point), Math.max(0.2 * view.scale, 2));
  context.lineWidth = 1;
  for (const wait of report.waits.toReversed()) disc(context, pointOf(wait), largest * Math.sqrt(wait.seconds / longest), "rgba(220,38,38,.4)", "#7f1d1d");
  report.waits.slice(0, NAMED_WAITS).forEach((wait, index) => label(context, String(index + 1), [pointOf(wait)[0], pointOf(wait)[1] + 4], "#1f2937"));
}
