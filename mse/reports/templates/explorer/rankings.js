// Ranking the rules: by the reader's own priorities, and by each of the scenario's viewpoints.

const MOST_PRIORITY = 5,
  MOST_RANKED_CELLS = 8;

function priorityControl({ label, higher }, statistic) {
  const slider = input(
    { type: "range", min: 0, max: MOST_PRIORITY, step: 1, "aria-label": `Priority: ${label}` },
    () => choices.priorities[statistic],
    (value) => (choices.priorities[statistic] = value),
  );
  const shown = html("output");
  refreshers.push(() => (shown.textContent = choices.priorities[statistic]));
  const wish = html("span", {}, label, " ", small(higher ? "(more is better)" : "(less is better)"));
  return html("label", { class: "priority" }, wish, slider, shown);
}

function ownPriorities() {
  const objectivesFirst = input(
    { type: "checkbox" },
    () => choices.objectivesFirst,
    (on) => (choices.objectivesFirst = on),
  );
  return html(
    "div",
    { class: "priorities" },
    page.objectives.length > 0 &&
      html("label", { class: "choice" }, objectivesFirst, "Put rules that meet the objectives first"),
    group(`How much does each matter, from 0 to ${MOST_PRIORITY}?`, page.statistics.map(priorityControl)),
  );
}

/** Rules that the reader has hidden stay hidden, but a grid's other cells may earn a place. */
const isShown = (procedure, procedures) => procedures.includes(procedure) || procedure >= page.listed;

const leftOutNote = (term, mix) =>
  !canMeasure(page.procedures.length - 1, term, mix) &&
  note("Under your own years or weights, only the best version of each grid can be ranked.");

const prioritiesView = {
  title: "Your priorities",
  footer: ownPriorities(),
  draw({ procedures, term, mix, objectives }) {
    const priorities = choices.priorities
      .map((weight, statistic) => ({ statistic, weight }))
      .filter(({ weight }) => weight);
    if (!priorities.length) return finding("Give at least one statistic some priority.");
    const tier = ({ verdict }) => (choices.objectivesFirst ? [PASS, TOO_CLOSE, FAIL, UNDEFINED].indexOf(verdict) : 0);
    const ranked = standings({ objectives, priorities }, term, mix)
      .filter(({ procedure }) => isShown(procedure, procedures))
      .sort((one, other) => tier(one) - tier(other) || other.score - one.score);
    if (!ranked.length) return note("Yardsticks are not ranked. Choose another rule.");
    const rankOf = (own) =>
      1 + ranked.findIndex((each) => tier(each) === tier(own) && each.score <= own.score + ROUNDING);
    const rows = ranked
      .filter(({ procedure }, place) => place < MOST_RANKED_CELLS || procedures.includes(procedure))
      .map((own) =>
        row(procedureLabel(own.procedure), [
          html("td", { "data-value": rankOf(own) }, html("b", { class: "rank" }, rankOf(own))),
          html(
            "td",
            { "data-value": own.score, class: "score" },
            fixed(100 * own.score, 0),
            splitBar([own.score, 1 - own.score], [page.procedures[own.procedure].colour, "#e8ebee"]),
          ),
          objectives.length > 0 && verdictCell(own.verdict),
        ]),
      );
    const first = ranked.filter((own) => rankOf(own) === 1).map(({ procedure }) => procedure);
    return [
      finding(`Your priorities favour ${namesOf(first)}.`),
      table(present(["Rule", "Rank", "Score", objectives.length > 0 && "Objectives"]), rows),
      note("A score of 100 is the best rule on everything that you chose, and 0 is the worst."),
      leftOutNote(term, mix),
    ];
  },
};

function agreement(ranked, count) {
  const allowed = ranked.filter(({ own }) => own.every(({ missed }) => missed === 0));
  if (!allowed.length) return "Every rule fails an objective of some viewpoint.";
  const least = Math.min(...allowed.map(({ worst }) => worst));
  const names = (some) => namesOf(some.map(({ procedure }) => procedure));
  const best = names(allowed.filter(({ worst }) => worst === least));
  return `No viewpoint rules out ${names(allowed)}. They agree most on ${best}, whose lowest rank is ${least} of ${count}.`;
}

function viewpointCard({ name, description, objectives, priorities }, place) {
  const whole = total(priorities.map(({ weight }) => weight));
  const wishes = priorities.map(({ statistic, weight }) =>
    html("li", {}, page.statistics[statistic].label, " ", small(percent(weight / whole))),
  );
  return html(
    "div",
    { class: "card" },
    html("h4", {}, name),
    note(description),
    objectives.length > 0 &&
      group(
        "Objectives",
        objectives.map((_, own) => thresholdControl(place + 1, own, `${name}: `)),
      ),
    group("Priorities", html("ul", {}, wishes)),
  );
}

const viewpointsView = {
  title: "Viewpoints",
  footer: html("div", { class: "cards" }, page.viewpoints.map(viewpointCard)),
  draw({ procedures, term, mix }) {
    const found = page.viewpoints.map((each, place) =>
      standings({ ...each, objectives: chosenObjectives(place + 1) }, term, mix),
    );
    const ranked = found[0]
      .map(({ procedure }, place) => ({ procedure, own: found.map((each) => each[place]) }))
      .map((each) => ({ ...each, worst: Math.max(...each.own.map(({ rank }) => rank)) }))
      .filter(({ procedure }) => isShown(procedure, procedures));
    if (!ranked.length) return note("Yardsticks are not ranked. Choose another rule.");
    const cell = ({ rank, score, verdict }) =>
      html(
        "td",
        { class: verdictClass(verdict), "data-rank": rank, "data-value": score, "data-verdict": verdict },
        html("b", { class: "rank" }, rank),
        small(` score ${fixed(100 * score, 0)}`),
        html("strong", {}, MARKS[verdict]),
      );
    const rows = [...ranked]
      .sort((one, other) => one.worst - other.worst)
      .filter(
        ({ procedure, own }, place) =>
          place < MOST_RANKED_CELLS || procedures.includes(procedure) || own.some(({ rank }) => rank === 1),
      )
      .map(({ procedure, own, worst }) => row(procedureLabel(procedure), [own.map(cell), html("td", {}, worst)]));
    return [
      found.length > 1 && finding(agreement(ranked, found[0].length)),
      table(["Rule", ...page.viewpoints.map(({ name }) => name), "Lowest rank"], rows),
      note(
        "Rank 1 is best. Rules that fail fewer of a viewpoint's objectives come first, and then those with higher scores. ",
        "A score weighs the viewpoint's priorities, each from 0 for the worst rule to 100 for the best.",
      ),
      leftOutNote(term, mix),
    ];
  },
};
