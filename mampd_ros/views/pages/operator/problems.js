// Is anything wrong, and what do I do?
"use strict";
const LEVEL_WORDS = { error: "needs you:", warning: "warning:", note: "note:" };

const urgentProblems = () => page.state.problems.filter((problem) => problem.level !== "note");

// What choosing its subject does, if there is more to see of that.
function wayTo({ subject, order }) {
  if (order != null) return () => chooseOrder(order);
  if (subject === "late orders") return () => listOrders({ state: "late" });
  if (page.state.robots.some((robot) => robot.name === subject)) return () => chooseRobot(subject);
  return page.site && map.pointNamed(subject) ? () => chooseFitting(subject) : null;
}

const remedyButtons = ({ subject, remedies }) => remedies.map(({ label, command: keys }) => {
  const text = keys.command === "confirm_pose" && !keys.level ? COMMAND_WORDS.confirm_pose : label;
  return commandButton(keys, text, { "aria-label": `${text}: ${subject}` });
});

// For the problems that no command mends.
function waysOn({ subject, reason, order }) {
  const [, short] = reason.match(/waiting for stock: it needs \d+ of (.+), and there are \d+$/) ?? [];
  const findStock = () => { stockFilter.reset({ search: short }); openTab("site"); refreshStock().then(() => reveal("stock-search")); };
  return [
    short && page.state.may_act && chooser("Correct the count", findStock),
    order != null && subject !== `order ${order}` && chooser("All that wait", () => listOrders({ state: "queued" })),
  ];
}

function problemView(problem, tag, ...more) {
  const { level, subject, reason, remedies } = problem, show = wayTo(problem), number = urgentProblems().indexOf(problem) + 1;
  const key = JSON.stringify([level, subject, remedies.length ? remedies : reason]);
  return h(`${tag}.problem`, { key, class: level },
    h("p", null, h("b", null, number ? `${number}. ` : ""), show ? chooser(subject, show, { name: "button.link" }) : h("b", null, capital(subject)),
      " ", h("small", null, LEVEL_WORDS[level]), ` ${plain(reason)}.`),
    remedyButtons(problem), tag === "li" && waysOn(problem), more);
}

const allIsWell = () => h("div.problem.well", null, h("p", null, h("b", null, "✓ All is well.")));

function problemsView() {
  const { problems } = page.state, urgent = urgentProblems();
  return [
    h("h2", null, urgent.length ? counted(urgent.length, "problem") : "No problems"),
    h("ul.problems", { id: "problems" }, problems.map((problem) => problemView(problem, "li"))),
    !problems.length && h("p.quiet", null, "Whatever needs you will show here, with the button that mends it."),
  ];
}

function worstView() {
  const [worst, ...others] = urgentProblems();
  if (!worst) return allIsWell();
  const all = () => openTab("problems");
  if (page.tab === "problems") return h("div.problem", { class: worst.level }, h("p", null, h("b", null, `⚠ ${counted(others.length + 1, "problem")}`), ". The map marks those that have a place."));
  return problemView(worst, "div", others.length > 0 && chooser(`${others.length} more`, all));
}
