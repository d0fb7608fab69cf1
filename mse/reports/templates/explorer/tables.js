// The views that are tables. A view has a title, any menus of its own, and `draw`, which is given what is chosen.

function statisticHeading(statistic, term, objective) {
  const { years, digests, explanation } = page.statistics[statistic];
  const own = term > 0 && digests[term] === digests[0] && years[term];
  const detail = objective ? `Objective: ${bound(objective)}.` : html("span", { class: "aside" }, explanation);
  return [describe(statistic), small(detail, own && html("em", {}, ` Always for ${span(years[term])}.`))];
}

function verdictSentences({ procedures, term, mix, objectives }) {
  const having = (wanted) =>
    procedures.filter((each) => isCandidate(each) && verdictOn(objectives, term, each, mix) === wanted);
  const [passing, close] = [PASS, TOO_CLOSE].map(having);
  const best = bestOf(passing, term, mix);
  return [
    passing.length ? `Every objective is met by ${namesOf(passing)}.` : "No rule shown clearly meets every objective.",
    passing.length > 1 &&
      best !== undefined &&
      `Of these, ${procedureName(best)} does best on “${page.statistics[page.goal].label}”.`,
    close.length > 0 && `Too close to call: ${namesOf(close)}.`,
  ];
}

function statisticRow(statistic, { procedures, term, mix }, objective) {
  const measured = procedures.map((each) => measure(statistic, term, each, mix));
  const fine = !page.statistics[statistic].share && hasThirdDigit(measured);
  const cell = (each) => measuredCell(statistic, { ...each, fine }, objective ? [objective] : []);
  const kind = objective ? "data-objective" : "data-statistic";
  return row(statisticHeading(statistic, term, objective), measured.map(cell), { [kind]: true });
}

function objectiveRows(chosen) {
  const { procedures, term, mix, objectives } = chosen;
  const verdicts = procedures.map((each) => verdictCell(verdictOn(objectives, term, each, mix)));
  return [
    objectives.map((objective) => statisticRow(objective.statistic, chosen, objective)),
    objectives.length > 1 && row("All objectives", verdicts, { class: "sum" }),
  ];
}

function troubleRows({ procedures, mix }) {
  const shares = (key) =>
    procedures.map((each) => shareCell(weighted(mix, (model) => page.procedures[each][key][model])));
  return [
    row(["Decisions that failed", small("The fallback set the TAC. Over all years.")], shares("fallbacks")),
    row(["Futures with an uncaught TAC", small("There were too few fish. Over all years.")], shares("uncaught")),
  ];
}

const errorNote = () => note("± is the standard error that comes of simulating a limited number of futures.");
const allStatistics = html("details", { class: "fold", open: !page.objectives.length });
const allStatisticsTitle = html("summary", {}, "All statistics");

const scorecardView = {
  title: "Scorecard",
  draw(chosen) {
    const rows = [page.statistics.map((_, statistic) => statisticRow(statistic, chosen)), troubleRows(chosen)];
    allStatistics.replaceChildren(allStatisticsTitle, byProcedure("Statistic", chosen.procedures, rows));
    return [
      chosen.objectives.length > 0 && [
        finding(verdictSentences(chosen)),
        byProcedure("Objective", chosen.procedures, objectiveRows(chosen)),
      ],
      allStatistics,
      errorNote(),
    ];
  },
};

const modelHeading = (model) => [page.models[model].name, small(page.models[model].description)];

/** The verdicts that the first screen counts, each with the objectives that have it unless it is a pass. */
function verdictsByModel({ procedures, models, term, objectives }) {
  const cell = (procedure, model) => {
    const verdicts = objectives.map((each) => verdictOn([each], term, procedure, alone(model)));
    const verdict = overall(verdicts);
    const missed = range(verdicts.length).filter((place) => verdict !== PASS && verdicts[place] === verdict);
    const numbers = listing(missed.map((place) => String(place + 1)));
    return filled(verdictCell(verdict), {}, [numbers && small(`on ${numbers}`)]);
  };
  const rows = models.map((model) =>
    row(
      modelHeading(model),
      procedures.map((each) => cell(each, model)),
    ),
  );
  const key = objectives.map((each) => html("li", {}, `${describe(each.statistic)}: ${bound(each)}.`));
  return [html("ol", { class: "notes soft" }, key), byProcedure("Model", procedures, rows)];
}

// With several objectives, the menu ends with all of them together.
const hasSeveral = page.objectives.length > 1;
const byModelOptions = present([page.statistics.map(({ label }) => label), hasSeveral && "All objectives"]);

const byModelView = {
  title: "By model",
  menus: [menu("Statistic by model", byModelOptions, hasSeveral ? page.statistics.length : page.overview.risk)],
  draw({ procedures, models, term, mix, objectives }, [statistic]) {
    if (statistic === page.statistics.length) return verdictsByModel({ procedures, models, term, objectives });
    const own = objectives.filter((objective) => objective.statistic === statistic);
    const measured = procedures.map((each) => models.map((model) => measure(statistic, term, each, alone(model))));
    // A value that is undefined, such as a stock that never rebuilds, is the worst of all.
    const worst = measured.map((values) => {
      const merits = values.map(({ value }) => (Number.isNaN(value) ? -Infinity : merit(statistic, value)));
      return { place: merits.indexOf(Math.min(...merits)), alike: Math.min(...merits) === Math.max(...merits) };
    });
    const cell = (each, ...more) => measuredCell(statistic, each, own, more);
    const rows = models.map((model, place) => {
      const cells = measured.map((values, column) => {
        const node = cell(values[place]);
        node.classList.toggle("worst", worst[column].place === place && !worst[column].alike);
        return node;
      });
      return row(modelHeading(model), cells);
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
      note("Each row is one operating model, whatever its weight. A frame marks each rule's worst model."),
    ];
  },
};

function splitBar(shares, colours) {
  const parts = shares.map((share, place) => html("span", { style: `flex:${share};background:${colours[place]}` }));
  return html("span", { class: "bar" }, parts);
}

const [firstRival, secondRival] = range(page.listed)
  .filter(isCandidate)
  .sort((one, other) => page.stored.at(0, other, page.goal, 0) - page.stored.at(0, one, page.goal, 0));

const headToHeadView = {
  title: "Head to head",
  menus: [
    menu("First rule", range(page.explored).map(procedureName), firstRival ?? 0),
    menu("Second rule", range(page.explored).map(procedureName), secondRival ?? page.explored - 1),
  ],
  draw({ term, mix }, [first, second]) {
    if (first === second) return note("Choose two different rules.");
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
          `On “${page.statistics[page.goal].label}”, ${one.name} gives more than ${other.name} in ${rounded(larger, 0.01, true)} of futures,`,
          `and less in ${rounded(smaller, 0.01, true)}.`,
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
        "Both rules met the same futures: the same stock, recruitments and survey errors. ",
        "The difference is a mean over futures, even for a statistic that is elsewhere a median.",
      ),
    ];
  },
};
