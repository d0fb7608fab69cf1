// The views that are tables. A view has a title, any menus of its own, and `draw`, which is given what is chosen.

function statisticHeading(statistic, term, objective) {
  const { years, digests, explanation } = page.statistics[statistic];
  const own = term > 0 && digests[term] === digests[0] && years[term];
  const detail = objective ? `Objective: ${bound(objective)}.` : html("span", { class: "aside" }, explanation);
  return [describe(statistic), small(detail, own && html("em", {}, ` Always for ${span(years[term])}.`))];
}

function verdictSentences(procedures, verdicts, goals) {
  const having = (wanted) => procedures.filter((each, place) => isCandidate(each) && verdicts[place] === wanted);
  const passing = having(PASS),
    close = having(TOO_CLOSE);
  const goal = (procedure) => goals[procedures.indexOf(procedure)];
  const best = passing.filter((each) => !Number.isNaN(goal(each))).sort((one, other) => goal(other) - goal(one))[0];
  return [
    passing.length ? `Every objective is met by ${namesOf(passing)}.` : "No procedure clearly meets every objective.",
    page.maximised &&
      passing.length > 1 &&
      best !== undefined &&
      `Of these, ${procedureName(best)} does best on “${page.statistics[page.goal].label}”.`,
    close.length > 0 && `Too close to call: ${namesOf(close)}.`,
  ];
}

const scorecardView = {
  title: "Scorecard",
  draw({ procedures, term, mix, objectives }) {
    const measured = page.statistics.map((_, statistic) =>
      procedures.map((each) => measure(statistic, term, each, mix)),
    );
    const verdicts = objectives.map((objective) =>
      measured[objective.statistic].map((each) => verdictOf(objective, each)),
    );
    const together = procedures.map((_, place) => overall(verdicts.map((each) => each[place])));
    const line = (statistic, objective, judged) =>
      row(
        statisticHeading(statistic, term, objective),
        measured[statistic].map((each, place) => measuredCell(statistic, each, judged?.[place])),
        objective ? { "data-objective": true } : { "data-statistic": true },
      );
    const troubles = (heading, key) =>
      row(
        heading,
        procedures.map((each) => shareCell(weighted(mix, (model) => page.procedures[each][key][model]))),
      );
    return [
      objectives.length > 0 && [
        finding(
          verdictSentences(
            procedures,
            together,
            measured[page.goal].map(({ value }) => value),
          ),
        ),
        byProcedure("Objective", procedures, [
          objectives.map((objective, place) => line(objective.statistic, objective, verdicts[place])),
          row("All objectives", together.map(verdictCell), { class: "sum" }),
        ]),
      ],
      byProcedure("Statistic", procedures, [
        page.statistics.map((_, statistic) => line(statistic)),
        troubles(["Decisions that failed", small("The fallback set the TAC. Over all years.")], "fallbacks"),
        troubles(["Futures with an uncaught TAC", small("There were too few fish. Over all years.")], "uncaught"),
      ]),
      note(
        "± is the Monte Carlo standard error. A verdict is too close to call if more replicates could well change it.",
      ),
    ];
  },
};

const byModelView = {
  title: "By model",
  menus: [statisticMenu("Statistic by model", page.objectives[0]?.statistic ?? page.goal)],
  draw({ procedures, models, term, mix, objectives }, [statistic]) {
    const own = objectives.filter((objective) => objective.statistic === statistic);
    const judge = (measured) => (own.length ? overall(own.map((each) => verdictOf(each, measured))) : undefined);
    const measured = procedures.map((each) => models.map((model) => measure(statistic, term, each, alone(model))));
    // A value that is undefined, such as a stock that never rebuilds, is the worst of all.
    const worst = measured.map((values) => {
      const merits = values.map(({ value }) => (Number.isNaN(value) ? -Infinity : merit(statistic, value)));
      return { place: merits.indexOf(Math.min(...merits)), alike: Math.min(...merits) === Math.max(...merits) };
    });
    const cell = (each, ...more) => measuredCell(statistic, each, judge(each), more);
    const rows = models.map((model, place) => {
      const { name, description } = page.models[model];
      const cells = measured.map((values, column) => {
        const node = cell(values[place]);
        node.classList.toggle("worst", worst[column].place === place && !worst[column].alike);
        return node;
      });
      return row([name, html("small", { class: "aside" }, description)], cells);
    });
    const worstCells = worst.map(({ place, alike }, column) =>
      cell(
        measured[column][place],
        html("small", { class: "where" }, alike ? "all alike" : page.models[models[place]].name),
      ),
    );
    const pooled =
      mix.length > 1 &&
      row(
        "Pooled",
        procedures.map((each) => cell(measure(statistic, term, each, mix))),
      );
    return [
      html("p", { class: "subject" }, statisticHeading(statistic, term, own[0])),
      byProcedure("Model", procedures, [row("Worst case", worstCells, { class: "sum" }), pooled, rows]),
      note("Each row is one operating model, whatever its weight. A frame marks each procedure's worst model."),
    ];
  },
};

function splitBar(shares, colours) {
  const parts = shares.map((share, place) => html("span", { style: `flex:${share};background:${colours[place]}` }));
  return html("span", { class: "bar" }, parts);
}

const [firstRival, secondRival] = range(page.procedures.length)
  .filter(isCandidate)
  .sort((one, other) => page.stored.at(0, other, page.goal, 0) - page.stored.at(0, one, page.goal, 0));

const headToHeadView = {
  title: "Head to head",
  menus: [
    menu(
      "First procedure",
      page.procedures.map(({ name }) => name),
      firstRival ?? 0,
    ),
    menu(
      "Second procedure",
      page.procedures.map(({ name }) => name),
      secondRival ?? page.procedures.length - 1,
    ),
  ],
  draw({ term, mix }, [first, second]) {
    if (first === second) return note("Choose two different procedures.");
    const [one, other] = [page.procedures[first], page.procedures[second]];
    if (one.futures !== other.futures)
      return note("These two come from runs with different futures, so they cannot be paired.");
    const found = page.statistics.map((_, statistic) => pairedDifference(statistic, term, first, second, mix));
    const rows = found.map((difference, statistic) => {
      const { larger, smaller } = difference;
      const [wins, losses] = page.statistics[statistic].higher ? [larger, smaller] : [smaller, larger];
      const bar = splitBar([wins, Math.max(1 - wins - losses, 0), losses], [one.colour, "#e8ebee", other.colour]);
      const shares = Number.isNaN(wins)
        ? html("td", { colspan: 3, class: "text" }, small("Not comparable future by future"))
        : [shareCell(wins), html("td", { class: "wide" }, bar), shareCell(losses)];
      return row(statisticHeading(statistic, term), [shares, measuredCell(statistic, difference)]);
    });
    const { larger, smaller } = found[page.goal];
    const better = (procedure) => [procedureLabel(procedure), small("is better in")];
    return [
      !Number.isNaN(larger) &&
        finding(
          `On “${page.statistics[page.goal].label}”, ${one.name} gives more than ${other.name} in ${percent(larger)} of futures,`,
          `and less in ${percent(smaller)}.`,
        ),
      table(
        [
          "Statistic",
          better(first),
          html("small", { class: "aside" }, "tied in grey"),
          better(second),
          ["Mean difference", small("first minus second")],
        ],
        rows,
      ),
      note(
        "Both procedures met the same futures: the same stock, recruitments and survey errors. ",
        "The difference is a mean over futures, even for a statistic that is elsewhere a median.",
      ),
    ];
  },
};

function agreement(ranked, count) {
  const allowed = ranked.filter(({ own }) => own.every(({ missed }) => missed === 0));
  if (!allowed.length) return "Every procedure fails an objective of some viewpoint.";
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
      .filter(({ procedure }) => procedures.includes(procedure));
    if (!ranked.length) return note("Procedures with perfect knowledge are not ranked. Choose another procedure.");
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
      .map(({ procedure, own, worst }) => row(procedureLabel(procedure), [own.map(cell), html("td", {}, worst)]));
    return [
      found.length > 1 && finding(agreement(ranked, found[0].length)),
      table(["Procedure", ...page.viewpoints.map(({ name }) => name), "Lowest rank"], rows),
      note(
        "Rank 1 is best. Procedures that fail fewer of a viewpoint's objectives come first, and then those with higher scores. ",
        "A score weighs the viewpoint's priorities, each from 0 for the worst procedure to 100 for the best.",
      ),
    ];
  },
};
