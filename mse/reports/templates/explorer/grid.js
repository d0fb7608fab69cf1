// A grid of versions of one rule: maps of two statistics over its settings, and any one version opened.

const SHADES = [
  [
    [247, 251, 255],
    [166, 206, 232],
    [66, 146, 208],
  ],
  [
    [255, 250, 242],
    [253, 190, 133],
    [235, 105, 30],
  ],
];

/** The colour a share of the way along three shades. */
function shade(shades, share) {
  const [from, to] = share < 0.5 ? shades : shades.slice(1),
    along = share < 0.5 ? 2 * share : 2 * share - 1;
  return `rgb(${from.map((each, part) => Math.round(each + along * (to[part] - each)))})`;
}

/** An axis with one place for each of a setting's values, named as often as there is room. */
function settingAxis({ values }, room, spacing) {
  const texts = values.map((text) => (text.length > 14 ? `${text.slice(0, 13)}…` : text));
  const needed = spacing ?? 10 + LETTER * Math.max(...texts.map((text) => text.length));
  const least = (values.length * needed) / room,
    every = [1, 2, 5, 10].find((step) => step >= least) ?? Math.ceil(least);
  const ticks = range(values.length).filter((place) => place % every === 0);
  return { ticks, low: -0.5, high: values.length - 0.5, text: (place) => texts[place] };
}

function star(x, y, size = 1) {
  const corner = (step) => [Math.sin, Math.cos].map((side) => size * (step % 2 ? 4 : 9.5) * side((step * Math.PI) / 5));
  const points = range(10)
    .map(corner)
    .map(([across, up]) => `${x + across},${y - up}`);
  return svg("polygon", {
    points: points.join(" "),
    fill: "#ffe14d",
    stroke: INK,
    "pointer-events": "none",
    class: "best",
  });
}

const OUTLINES = {
  [PASS]: { stroke: "#064d33", "stroke-width": 2.5, "stroke-linecap": "square" },
  [TOO_CLOSE]: { stroke: INK, "stroke-width": 1.2, "stroke-dasharray": "3 2" },
};
const OPENED = { fill: "none", stroke: "#d6249f", "stroke-width": 2, "pointer-events": "none" };

/** The border of a region of cells, each of which has its `x` and `y` places. */
function outline(frame, cells, style) {
  const inside = new Set(cells.map(({ x, y }) => `${x},${y}`));
  const point = (x, y) => `${frame.x(x).toFixed(1)},${frame.y(y).toFixed(1)}`;
  const edges = cells.flatMap(({ x, y }) =>
    [
      [1, 0],
      [-1, 0],
      [0, 1],
      [0, -1],
    ]
      .filter(([across, up]) => !inside.has(`${x + across},${y + up}`))
      .map(
        ([across, up]) =>
          `M${point(x + (across - up) / 2, y + (up - across) / 2)}L${point(x + (across + up) / 2, y + (up + across) / 2)}`,
      ),
  );
  return svg("path", { d: edges.join(""), fill: "none", "pointer-events": "none", ...style });
}

/** Diagonal lines over a box, which join up with those of its neighbours. */
function hatching(left, right, bottom, top) {
  const pitch = 7,
    first = Math.ceil((left + top) / pitch);
  const lines = range(Math.floor((right + bottom) / pitch) - first + 1).map((step) => {
    const sum = (first + step) * pitch;
    const [from, to] = [Math.max(left, sum - bottom), Math.min(right, sum - top)];
    return `M${from},${sum - from}L${to},${sum - to}`;
  });
  return svg("path", { d: lines.join(""), stroke: INK, opacity: 0.4, "stroke-width": 0.8, "pointer-events": "none" });
}

function cellBox(frame, cell, [bottom, top], style) {
  const attributes = {
    ...style,
    class: "cell",
    "data-verdict": cell.verdict,
    "data-value": cell.value,
    onclick: cell.open,
  };
  const tip = svg("title", {}, `${procedureName(cell.procedure)}: ${cell.text} ${MARKS[cell.verdict] ?? ""}`);
  return filled(box(frame.x(cell.x - 0.5), bottom, frame.x(cell.x + 0.5), top, attributes), {}, [tip]);
}

function heatMap([acrossSetting, upSetting], cells, { statistic, shades, width }) {
  const height = Math.min(Math.max(24 * upSetting.values.length, 200), 420) + 34;
  const across = settingAxis(acrossSetting, width - 80);
  const frame = plot(
    width,
    height,
    across,
    settingAxis(upSetting, height - 34, 18),
    `${describe(statistic)} in each version`,
  );
  const known = cells.map(({ value }) => value).filter(Number.isFinite);
  const [low, high] = known.length ? [Math.min(...known), Math.max(...known)] : [0, 0];
  const along = (value) => (value - low) / (high - low || 1);
  const rows = ({ y }) => [frame.y(y - 0.5), frame.y(y + 0.5)];
  const hasRoom =
    frame.x(1) - frame.x(0) > 4 + LETTER * Math.max(...cells.map(({ text }) => text.length)) &&
    frame.y(0) - frame.y(1) > 14;
  const written = ({ x, y, text }) => svg("text", { x: frame.x(x), y: frame.y(y) + 4, class: "in-cell" }, text);
  const among = (...verdicts) => cells.filter(({ verdict }) => verdicts.includes(verdict));
  frame.add(
    cells.map((cell) => {
      const fill = Number.isFinite(cell.value) ? shade(shades, along(cell.value)) : "#e8ebee";
      return cellBox(frame, cell, rows(cell), { fill, "shape-rendering": "crispEdges" });
    }),
    among(FAIL, UNDEFINED).map((cell) => hatching(frame.x(cell.x - 0.5), frame.x(cell.x + 0.5), ...rows(cell))),
    hasRoom && cells.map(written),
    outline(frame, among(PASS, TOO_CLOSE), OUTLINES[TOO_CLOSE]),
    outline(frame, among(PASS), OUTLINES[PASS]),
    outline(
      frame,
      cells.filter(({ opened }) => opened),
      OPENED,
    ),
    cells
      .filter(({ best }) => best)
      .map(({ x, y }) =>
        hasRoom ? star(frame.x(x - 0.5) + 8, frame.y(y + 0.5) + 8, 0.7) : star(frame.x(x), frame.y(y)),
      ),
  );
  const step = (share) => [
    box(0, 0, 24, 12, { fill: shade(shades, share) }),
    valueText(statistic, low + share * (high - low), high > 0.1 && page.statistics[statistic].share ? 0.01 : 0),
  ];
  return [
    html("p", { class: "axis up" }, upSetting.label),
    frame.node,
    html("p", { class: "axis across" }, acrossSetting.label),
    high > low && legend([0, 0.25, 0.5, 0.75, 1].map(step)),
  ];
}

/** A grid of one setting needs no map: the statistic goes up the side. */
function profile([setting], cells, { statistic, objectives, width }) {
  const thresholds = objectives.filter((each) => each.statistic === statistic).map(({ threshold }) => threshold);
  const up = valueAxis([0, ...thresholds, ...cells.map(({ value }) => value)], 6, page.statistics[statistic].share);
  const frame = plot(width, 240, settingAxis(setting, width - 80), up, `${describe(statistic)} in each version`, 0);
  const known = cells.filter(({ value }) => Number.isFinite(value)).sort((one, other) => one.x - other.x);
  const mark = ({ x, value, verdict, best }) =>
    best
      ? star(frame.x(x), frame.y(value))
      : svg("circle", { cx: frame.x(x), cy: frame.y(value), r: 4.5, fill: CELL_COLOURS[verdict] ?? GREY });
  frame.add(
    shadeFailing(frame, objectives, statistic, true),
    frame.line(
      known.map(({ x, value }) => [x, value]),
      { stroke: GREY },
    ),
    known.map(mark),
    cells.map((cell) =>
      cellBox(frame, cell, [frame.bottom, frame.top], cell.opened ? OPENED : { fill: "transparent" }),
    ),
  );
  return [frame.node, html("p", { class: "axis across" }, setting.label)];
}

function gridLegend(grid, judged) {
  const mark = (verdict) =>
    grid.axes.length > 1
      ? box(2, 2, 22, 10, { fill: "none", ...OUTLINES[verdict] })
      : svg("circle", { cx: 12, cy: 6, r: 4.5, fill: CELL_COLOURS[verdict] });
  return legend([
    judged && [mark(PASS), "Safe: meets every objective"],
    judged && [mark(TOO_CLOSE), "Too close to call"],
    judged && grid.axes.length > 1 && [hatching(2, 22, 11, 1), "Fails"],
    [filled(star(0, 0), { transform: "translate(12 6.5) scale(0.7)", class: "" }, []), "Best"],
    [box(2, 2, 22, 10, OPENED), "Opened"],
  ]);
}

/** A figure that may not follow the reader's settings says what it shows, for the foot of its image. */
const showing = (term, mix, figure) => filled(figure, { "data-showing": choicesInWords(term, mix) }, []);

/** The bands that every cell keeps, joined to the past of the grid's best cell. */
function sketch(grid, place, width) {
  const { procedure } = grid.cells[place],
    years = yearsFrom(Math.max(page.firstYear, firstManaged - 15), lastManaged);
  const { colour } = page.procedures[grid.cells[grid.best].procedure];
  const draw = (series, kept, each) => {
    const bandsOf = (cell, year) =>
      year < firstManaged
        ? bandsIn(series, procedure, scenarioMix, year)
        : grid.sketches.at(cell, kept, year - firstManaged);
    const path = years.map((year) => ({ year, bands: bandsOf(place, year) }));
    const levels = levelsOf(series, scenarioMix),
      up = axisWithLevels(
        path.map(({ bands }) => bands[4]),
        levels,
      );
    return [fanChart(path, procedure, series, { levels, up, width: each, colour }).node, levelLegend(levels, up)];
  };
  const sketched = page.series.slice(0, grid.sketches.shape[1]);
  return [
    showing(
      0,
      scenarioMix,
      titled(`The futures of ${procedureName(procedure)}`, panels(sketched, width, draw, withUnit)),
    ),
    note(
      FAN_NOTE,
      sketched.map(({ meaning }) => `${meaning} `),
      page.models.length > 1 && "These charts keep the scenario's weights.",
    ),
  ];
}

function gridFinding(grid, cells, best, judged) {
  const count = (wanted) => cells.filter(({ procedure, verdict }) => fishes(procedure) && verdict === wanted).length;
  const [passing, close] = [PASS, TOO_CLOSE].map(count);
  const meet = passing ? `${plain(passing)} meet${passing > 1 ? "" : "s"}` : "none clearly meets";
  return finding(
    judged &&
      `Of ${counted(cells.length, "version")} of ${grid.name}, ${meet} every objective${close ? `, and ${plain(close)} ${close > 1 ? "are" : "is"} too close to call` : ""}.`,
    best !== undefined && `The best on “${page.statistics[page.goal].label}” is ${procedureName(best)}.`,
  );
}

function cellTable(grid, cells, { term, mix, objectives }) {
  const rows = cells.map(({ procedure, places, verdict }) =>
    html("tr", {}, [
      grid.settings.map(({ values }, place) => html("td", {}, values[places[place]])),
      page.statistics.map((_, statistic) =>
        measuredCell(statistic, measure(statistic, term, procedure, mix), objectives),
      ),
      verdict && verdictCell(verdict),
    ]),
  );
  const statistics = page.statistics.map((_, statistic) => describe(statistic));
  return table(
    present([grid.settings.map(({ label }) => label), statistics, objectives.length > 0 && "All objectives"]),
    rows,
  );
}

function gridView(grid) {
  const settingMenus = grid.settings.map(({ label, values }, place) =>
    menu(label, values, grid.cells[grid.best].places[place]),
  );
  const openCell = (places) => () => {
    settingMenus.forEach((each, place) => (each.chosen = places[place]));
    redraw();
  };
  const draw = (asked, [first, second, ...places]) => {
    const able = grid.cells.every(({ procedure }) => canMeasure(procedure, asked.term, asked.mix));
    const mix = able || canMeasure(page.procedures.length - 1, 0, asked.mix) ? asked.mix : scenarioMix;
    const chosen = { ...asked, mix, term: able ? asked.term : 0 };
    const { term, objectives, width } = chosen,
      judged = objectives.length > 0;
    const cells = grid.cells.map((cell) => ({
      ...cell,
      verdict: judged ? verdictOn(objectives, term, cell.procedure, mix) : undefined,
    }));
    const allowed = cells.filter(({ procedure, verdict }) => fishes(procedure) && (verdict ?? PASS) === PASS);
    const best = bestOf(
      allowed.map(({ procedure }) => procedure),
      term,
      mix,
    );
    const opened = cells.findIndex((cell) => cell.places.every((own, place) => own === places[place]));
    const slice = cells.filter((cell) =>
      cell.places.every((own, place) => grid.axes.includes(place) || own === places[place]),
    );
    const chart = (statistic, side, each) => {
      const drawn = slice.map((cell) => {
        const { value, error } = measure(statistic, term, cell.procedure, mix);
        const [x, y] = grid.axes.map((axis) => cell.places[axis]);
        const marks = { opened: cell === cells[opened], best: cell.procedure === best, open: openCell(cell.places) };
        return { ...cell, ...marks, x, y, value, text: valueText(statistic, value, error) };
      });
      const axes = grid.axes.map((axis) => grid.settings[axis]);
      const style = { statistic, objectives, shades: SHADES[side], width: each };
      // A finger gets no tooltip, and on a phone the opened version's table is screens away.
      const { procedure, text, verdict } = drawn.find((cell) => cell.opened);
      return [
        (axes.length > 1 ? heatMap : profile)(axes, drawn, style),
        html("p", { class: "opened" }, `${procedureName(procedure)}: ${text}${verdict ? ` (${verdict})` : ""}`),
      ];
    };
    const held = grid.settings.flatMap(({ label, values }, place) =>
      grid.axes.includes(place) ? [] : [`${label} ${values[places[place]]}`],
    );
    const maps = [gridLegend(grid, judged), panels([first, second], width, chart, describe, 340)];
    const compared = {
      ...chosen,
      procedures: [...new Set([cells[opened].procedure, best ?? cells[opened].procedure])],
    };
    const unjudged = range(page.statistics.length).filter(
      (each) => !objectives.some(({ statistic }) => statistic === each),
    );
    const rows = [objectiveRows(compared), unjudged.map((each) => statisticRow(each, compared)), troubleRows(compared)];
    return [
      !able &&
        html(
          "p",
          { class: "warning" },
          `This grid is too large to pool anew, so it is shown over all years${mix === asked.mix ? "" : ", under the scenario's weights"}.`,
        ),
      gridFinding(grid, cells, best, judged),
      showing(term, mix, titled(held.length > 0 && `With ${listing(held)}`, maps)),
      html(
        "p",
        { class: "soft invitation" },
        "Tap or click any version to open it, or choose its settings above. ",
        downloadButton("CSV of every version", () => saveTable(cellTable(grid, cells, chosen), grid.name)),
      ),
      sketch(grid, opened, width),
      byProcedure(
        compared.procedures.length > 1 ? "The opened version, and the best" : "The opened version",
        compared.procedures,
        rows,
      ),
      errorNote(),
    ];
  };
  const menus = [
    statisticMenu("First chart", page.goal),
    statisticMenu("Second chart", page.overview.risk),
    ...settingMenus,
  ];
  return { title: page.grids.length > 1 ? `Grid: ${grid.name}` : "Grid", menus, draw };
}
