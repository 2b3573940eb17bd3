// What is this robot doing?
"use strict";
const FILTERED_FROM = 12; // robots
const robotFilter = new Form("robot-filter"), gotoForm = new Form("goto");

const isAtWork = (robot) => robot.orders.length > 0 && ["active", "joining"].includes(robot.state);
const chosenRobots = () => (page.tab === "orders" ? (page.order?.finished == null && page.order?.robots) || [] : page.tab === "robots" ? [page.robot] : []);

function chooseRobot(name) {
  if (name !== page.robot) gotoForm.reset();
  Object.assign(page, { robot: name, isSending: false });
  if (!listedRobots().some(([robot]) => robot.name === name)) robotFilter.reset();
  openTab("robots");
  if (page.site) map.show([map.pointNamed(name)], name);
  reveal("robot-card");
}

function listedRobots() {
  const words = robotFilter.get("text").toLowerCase();
  return page.state.robots.map((robot, index) => [robot, index])
    .filter(([robot]) => [robot.name, robot.kind, robot.level, robot.doing].join(" ").toLowerCase().includes(words));
}

// Why it stands, unless that only repeats what it does.
const waitOf = (robot) => (robot.doing === robot.reason ? "" : plain(robot.reason).replace(/^there is an alarm(, and|;) /, ""));

function robotRow(robot, index, troubled) {
  const about = [robot.kind, robot.level && `on ${robot.level}`].filter(Boolean).join(", ");
  const doing = troubled.has(robot.name) ? h("span.bad", null, `⚠ ${capital(robot.doing)}`) : capital(robot.doing);
  return h("li", { key: robot.name }, chooser([
    h("span", null, h("i.dot", { style: { background: colourOf(index) } }), h("b", null, robot.name), about && h("small", null, ` ${about}`)),
    h("small", null, robot.charge == null ? "" : `battery ${percent(robot.charge)}`),
    h("span", null, doing, !robot.in_trouble && waitOf(robot) && h("small", null, `; ${waitOf(robot)}`)),
    h("small", null, robot.load ? `carries ${robot.load}` : ""),
  ], () => chooseRobot(robot.name), { "aria-current": robot.name === page.robot, "data-robot": robot.name }));
}

// Each keeps its place and its meaning. Pause is never out of use.
function robotButtons(robot) {
  const { name, state, paused } = robot, isRetired = state === "retired", forIt = (action) => ({ command: action, robot: name });
  const hasChargers = Object.keys(page.site?.chargers ?? {}).length > 0;
  const setBroken = (broken) => async () => tell(await tryAsking("simulation", { robot: name, broken }), `${broken ? "Broke" : "Repaired"} ${name}`);
  return [
    h("div.buttons", null,
      commandButton(forIt("pause")), commandButton(forIt("resume"), undefined, { disabled: !(paused || robot.sent || robot.in_trouble) || isRetired }),
      page.state.may_act && chooser("Send to…", () => { page.isSending = !page.isSending; render(); $("goto-to")?.focus(); }, { disabled: isRetired, "aria-expanded": page.isSending }),
      hasChargers && [commandButton(forIt("charge"), undefined, { disabled: isRetired }), commandButton(forIt("end_charge"), undefined, { disabled: !robot.charger })],
      commandButton(forIt("retire"), undefined, { disabled: isRetired }), commandButton(forIt("reinstate"), undefined, { disabled: !isRetired }),
      page.state.vehicles && chooser("Messages", () => showConversation(name))),
    page.state.simulated && page.state.may_act && h("div.buttons", null, h("small", null, "Only in the simulation:"),
      action("Break it", "break", setBroken(true), { name: "button.link" }), action("Repair it", "repair", setBroken(false), { name: "button.link" })),
  ];
}

async function sendRobot() {
  const keys = { command: "goto", robot: page.robot, to: await gotoForm.read("to", "goal") }, answer = await sendCommand(keys);
  gotoForm.require(answer, { to: "to" });
  tell(answer, `Sent ${keys.robot} to ${gotoForm.get("to")}, where it will wait for “Resume”`);
  gotoForm.reset();
  page.isSending = false;
}

function robotCard(robot) {
  const problems = page.state.problems.filter(({ subject, order }) => subject === robot.name && order == null);
  const offered = new Set(["resume", "retire", "reinstate"]);
  const remedies = problems.flatMap((problem) => remedyButtons({ ...problem, remedies: problem.remedies.filter((own) => !offered.has(own.command.command)) }));
  return h("section.card.chosen", { id: "robot-card", tabindex: -1, "aria-label": robot.name },
    h("div.title", null, h("h2", null, `${robot.name}: ${robot.doing}`), chooser("Close", () => { page.robot = map.followed = null; render(); })),
    robotButtons(robot),
    page.isSending && page.state.may_act && gotoForm.view(gotoForm.named("to", "To a station, charger, item or x, y", "goal"), "Send", sendRobot),
    waitOf(robot) && h("p", { class: robot.in_trouble ? "bad" : null }, `${capital(waitOf(robot))}.`), remedies.length > 0 && h("div.buttons", null, remedies),
    facts([
      ["Kind", robot.kind], ["Level", robot.level], ["Carries", `${robot.load} of ${robot.capacity}`],
      ["Battery", robot.charge != null && percent(robot.charge) + (robot.charger ? `, at ${robot.charger}` : "")],
      ["Orders", robot.orders.length > 0 && robot.orders.map((id) => chooser(id, () => chooseOrder(id), { name: "button.link", key: id }))],
    ]));
}

function robotsView() {
  const { robots } = page.state, chosen = robots.find((robot) => robot.name === page.robot), listed = listedRobots();
  const troubled = new Set(urgentProblems().map(({ subject }) => subject));
  return [
    chosen && robotCard(chosen),
    robots.length >= FILTERED_FROM && h("div.chosen", null, robotFilter.input("text", "Find a robot", { type: "search", placeholder: "name, kind, level, or what it does" })),
    h("div.list", null, h("ul.rows", { id: "robots" }, listed.map(([robot, index]) => robotRow(robot, index, troubled))), !listed.length && h("p.quiet", null, "No robot matches.")),
  ];
}
