// The charts that follow the stock through time.

const [firstManaged, lastManaged] = page.terms[0].years;
const yearsFrom = (first, last) => range(last - first + 1).map((step) => first + step);

function bandsIn(series, procedure, mix, year) {
  const valuesOf = (model) =>
    year < firstManaged
      ? series.past.at(model, page.procedures[procedure].futures, year - page.firstYear)
      : series.future.at(model, procedure, year - firstManaged);
  return quantiles(mix, valuesOf, BANDS);
}

/** A few single futures, taken from across the weighted models, and the same for every procedure. */
function singlesOf(series, procedure, mix) {
  const count = series.singles.shape[2];
  const models = quantiles(
    mix,
    (model) => [model],
    range(count).map((place) => (place + 0.5) / count),
  );
  return models.map((model, place) =>
    Array.from(series.singles.at(model, procedure, place), (value, step) => [firstManaged - 1 + step, value]),
  );
}

function fan(frame, path, colour) {
  const edge = (band) => path.map(({ year, bands }) => [year, bands[band]]);
  return [
    frame.area([...edge(0), ...edge(4).reverse()], { fill: colour, opacity: 0.2 }),
    frame.area([...edge(1), ...edge(3).reverse()], { fill: colour, opacity: 0.32 }),
    frame.line(edge(2), { stroke: colour, "stroke-width": 2.2, "stroke-linejoin": "round" }),
  ];
}

const LEVEL_COLOURS = { limit: "#b5402a", target: "#1b7f5c", other: INK };
const LEVEL_DASHES = ["6 3", "2 2", "9 3 2 3", "12 3"];

/** The limits, targets and named levels that all the pooled models have, each at its weighted mean. */
function levelsOf(series, mix) {
  const named = (model, label) => series.lines[model].filter((line) => line.label === label);
  const lines = series.lines[mix[0].model];
  return lines
    .map((line, place) => {
      const repeat = named(mix[0].model, line.label).indexOf(line);
      const earlier = lines.slice(0, place).filter(({ kind }) => kind === line.kind).length;
      const dashes = LEVEL_DASHES[(earlier + (line.kind === "other")) % LEVEL_DASHES.length];
      const style = { stroke: LEVEL_COLOURS[line.kind], "stroke-width": 1.3, "stroke-dasharray": dashes };
      return { ...line, style, value: weighted(mix, (model) => named(model, line.label)[repeat]?.value) };
    })
    .filter(({ value }) => !Number.isNaN(value));
}

/** An axis from zero that holds some heights, and any level that would not squash them. */
function axisWithLevels(heights, levels) {
  const highest = Math.max(0, ...heights.filter(Number.isFinite));
  return valueAxis([0, highest, ...levels.map(({ value }) => value).filter((value) => value <= 2.5 * highest)], 6);
}

const levelLegend = (levels, up) =>
  legend(
    levels.map(({ label, value, style }) => [
      svg("line", { x1: 0, x2: 24, y1: 6, y2: 6, ...style }),
      `${label} (${plain(Number(value.toPrecision(3)))}${value > up.high ? ", off the chart" : ""})`,
    ]),
  );

/** One procedure's bands through time. `path` has the year and the bands of each year. */
function fanChart(path, procedure, series, { levels, up, width, colour = page.procedures[procedure].colour }) {
  const first = path[0].year,
    summary = `${series.label} under ${procedureName(procedure)}`;
  const frame = plot(width, Math.min(0.75 * width, 240), yearAxis(first, lastManaged, 4), up, summary);
  frame.add(
    fan(
      frame,
      path.filter(({ year }) => year < firstManaged),
      GREY,
    ),
    fan(
      frame,
      path.filter(({ year }) => year >= firstManaged - 1),
      colour,
    ),
    levels
      .filter(({ value }) => value <= up.high)
      .map(({ value, style }) =>
        frame.line(
          [first, lastManaged].map((year) => [year, value]),
          { ...style, class: "level" },
        ),
      ),
  );
  return frame;
}

const FAN_NOTE =
  "The thick line is the middle future, and the bands hold 50% and 90% of futures. Grey is before the rules start. ";

const fansView = {
  title: "Futures",
  menus: [
    menu(
      "Series",
      page.series.map(({ label }) => label),
      0,
    ),
    menu("Single futures", ["Shown", "Hidden"], 0),
    menu("The past", ["All of it", "The last 10 years"], 0),
  ],
  draw({ procedures, term, mix, width }, [place, hideSingles, recentOnly]) {
    const series = page.series[place],
      [termStart, termEnd] = page.terms[term].years;
    const first = recentOnly ? Math.max(page.firstYear, firstManaged - 10) : page.firstYear;
    const paths = procedures.map((procedure) =>
      yearsFrom(first, lastManaged).map((year) => ({ year, bands: bandsIn(series, procedure, mix, year) })),
    );
    const singles = procedures.map((procedure) => (hideSingles ? [] : singlesOf(series, procedure, mix)));
    const tops = paths.map((path, lane) =>
      Math.max(
        ...[...path.map(({ bands }) => bands[4]), ...singles[lane].flat().map(([, value]) => value)].filter(
          Number.isFinite,
        ),
      ),
    );
    // An unfished stock would squash the rest.
    const fished = tops.filter((_, lane) => fishes(procedures[lane]));
    const levels = levelsOf(series, mix),
      up = axisWithLevels(fished.length ? fished : tops, levels);
    const charts = panels(procedures, width, (procedure, lane, each) => {
      const frame = fanChart(paths[lane], procedure, series, { levels, up, width: each });
      frame.add(
        term > 0 &&
          box(frame.x(termStart - 0.5), frame.top, frame.x(termEnd), frame.bottom, { fill: GREY, opacity: 0.13 }),
        singles[lane].map((points) =>
          frame.line(points, { stroke: INK, "stroke-width": 0.7, opacity: 0.65, class: "single" }),
        ),
      );
      return frame.node;
    });
    const cell = (value) => html("td", { "data-value": value }, rounded(value));
    const rows = procedures.map((procedure, lane) =>
      row(procedureLabel(procedure), paths[lane][termEnd - first].bands.map(cell)),
    );
    return [
      titled(withUnit(series), [levelLegend(levels, up), charts]),
      note(
        series.meaning,
        " ",
        FAN_NOTE,
        series.label === "TAC" && "There it shows the catch. ",
        !hideSingles && "Thin lines are single futures, the same in every panel: real life will be as rough as these. ",
        tops.some((top) => top > up.high) && "With no fishing, the stock runs off the top. ",
        levels.length > 0 && "A level that is uncertain is drawn at its middle value.",
      ),
      table([`In ${termEnd}`, ...BAND_NAMES], rows),
    ];
  },
};

// In the order of QUADRANTS in mse/performance/statistics.py. They differ in lightness as well as in hue.
const QUADRANTS = [
  { name: "Green", meaning: "healthy", colour: "#4fae8b" },
  { name: "Yellow", meaning: "overfished", colour: "#f7ea8a" },
  { name: "Orange", meaning: "overfishing", colour: "#f2ae5c" },
  { name: "Red", meaning: "both", colour: "#b5402a" },
];
const [kobeSsb, kobeF] = page.series.slice(-2);

function kobePlot({ procedures, term, mix, width }) {
  const years = yearsFrom(...page.terms[term].years);
  const tracks = procedures.map((procedure) => {
    const bands = years.map((year) => [kobeSsb, kobeF].map((series) => bandsIn(series, procedure, mix, year)));
    return { procedure, end: bands.at(-1), medians: bands.map(([ssb, f]) => [ssb[2], f[2]]) };
  });
  const [across, up] = [0, 1].map((axis) => {
    const values = tracks.flatMap(({ end, medians }) => [1.1 * end[axis][3], ...medians.map((point) => point[axis])]);
    return valueAxis([0, 2, ...values], 7);
  });
  const frame = plot(width, Math.min(420, width), across, up, "The Kobe plot. The table below has its shares.");
  const corners = [
    [frame.right, frame.bottom],
    [frame.left, frame.bottom],
    [frame.right, frame.top],
    [frame.left, frame.top],
  ];
  const placed = tracks
    .filter(({ medians }) => medians.at(-1).every(Number.isFinite))
    .map((track) => ({ ...track, x: frame.x(track.end[0][2]), y: frame.y(track.end[1][2]) }));
  frame.add(
    corners.map((corner, place) =>
      box(frame.x(1), frame.y(1), ...corner, { fill: QUADRANTS[place].colour, opacity: 0.22 }),
    ),
    placed.map(({ procedure, end: [ssb, f], medians }) => {
      const stroke = page.procedures[procedure].colour;
      return [
        frame.line(medians, { stroke, "stroke-width": 2, "stroke-linejoin": "round" }),
        frame.line(
          [
            [ssb[0], f[2]],
            [Math.min(ssb[4], across.high), f[2]],
          ],
          { stroke, "stroke-dasharray": "3 2" },
        ),
        frame.line(
          [
            [ssb[2], f[0]],
            [ssb[2], Math.min(f[4], up.high)],
          ],
          { stroke, "stroke-dasharray": "3 2" },
        ),
      ];
    }),
    nameLabels(frame, placed),
    placed.map(({ procedure, x, y, medians }) =>
      dot(
        x,
        y,
        procedure,
        medians
          .at(-1)
          .map((value) => rounded(value))
          .join(", "),
      ),
    ),
  );
  return [
    titled(kobeF.label, frame.node, kobeSsb.label),
    note(
      `Lines follow the medians from ${years[0]} to the dots in ${years.at(-1)}. Dashes hold 90% of futures in that year, and may run off the edge.`,
    ),
  ];
}

const quadrantShare = (procedure, mix, year, quadrant) =>
  weighted(mix, (model) => page.kobe.at(model, procedure, year - firstManaged, quadrant));

function kobeOverTime({ procedures, mix, width }) {
  const years = yearsFrom(firstManaged, lastManaged);
  return panels(procedures, width, (procedure, _, each) => {
    const summary = `Kobe quadrants by year under ${procedureName(procedure)}`;
    const frame = plot(
      each,
      150,
      yearAxis(firstManaged - 0.5, lastManaged + 0.5, 4),
      valueAxis([0, 1], 2, true),
      summary,
    );
    for (const year of years) {
      let below = 0;
      QUADRANTS.forEach(({ name, colour }, quadrant) => {
        const share = quadrantShare(procedure, mix, year, quadrant);
        if (!(share > 0)) return;
        const bar = box(frame.x(year - 0.46), frame.y(below), frame.x(year + 0.46), frame.y((below += share)), {
          fill: colour,
        });
        frame.add(filled(bar, {}, [svg("title", {}, `${name} in ${year}: ${percent(share)}`)]));
      });
    }
    return frame.node;
  });
}

const kobeView = {
  title: "Kobe",
  draw(chosen) {
    const { procedures, term, mix } = chosen,
      years = yearsFrom(...page.terms[term].years);
    const share = (procedure, quadrant) =>
      total(years.map((year) => quadrantShare(procedure, mix, year, quadrant))) / years.length;
    const headers = QUADRANTS.map(({ name, meaning, colour }) => [swatch(colour), name, small(meaning)]);
    const rows = procedures.map((each) =>
      row(
        procedureLabel(each),
        QUADRANTS.map((_, quadrant) => shareCell(share(each, quadrant))),
      ),
    );
    const key = legend(QUADRANTS.map(({ meaning, colour }) => [box(0, 0, 24, 12, { fill: colour }), meaning]));
    return [
      note(
        "Left of 1 the stock is too small (overfished). Above 1 it is fished too hard (overfishing). Green is neither.",
      ),
      kobePlot(chosen),
      titled("Share of futures in each quadrant, year by year", [key, kobeOverTime(chosen)]),
      table([`Share of ${span(page.terms[term].years)}`, ...headers], rows),
    ];
  },
};
