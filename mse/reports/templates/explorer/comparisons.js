// The charts that set procedures side by side on their statistics.

function shadeFailing(frame, objectives, statistic, vertical) {
  return objectives
    .filter((objective) => objective.statistic === statistic)
    .map(({ threshold, atMost }) => {
      const { left, right, top, bottom } = frame;
      const edge = (vertical ? frame.y : frame.x)(threshold);
      const [x1, y1, x2, y2] = vertical ? [left, edge, right, edge] : [edge, top, edge, bottom];
      const corner = vertical ? [right, atMost ? top : bottom] : [atMost ? right : left, bottom];
      return [
        box(x1, y1, ...corner, { fill: FAILING, opacity: 0.3 }),
        svg("line", { x1, y1, x2, y2, stroke: INK, "stroke-dasharray": "4 3" }),
      ];
    });
}

function interval({ value, error }, statistic) {
  const reach = CONFIDENCE * (error || 0);
  return [Math.max(value - reach, 0), Math.min(value + reach, page.statistics[statistic].probability ? 1 : Infinity)];
}

/** The candidates that no other candidate beats on one statistic without being worse on the other. */
function undominated(points, axes) {
  const rivals = points.filter(({ procedure }) => isCandidate(procedure));
  const merits = (point) => axes.map((statistic, axis) => merit(statistic, point.measured[axis].value));
  const beats = (one, other) =>
    one.every((value, axis) => value >= other[axis]) && one.some((value, axis) => value > other[axis]);
  return rivals.filter((own) => !rivals.some((other) => beats(merits(other), merits(own))));
}

const tradeOffView = {
  title: "Trade-offs",
  menus: [
    statisticMenu("Across", page.goal),
    statisticMenu("Up", (page.overview.risk + (page.overview.risk === page.goal)) % page.statistics.length),
  ],
  draw({ procedures, term, mix, objectives, width }, axes) {
    const all = procedures.map((procedure) => ({
      procedure,
      measured: axes.map((each) => measure(each, term, procedure, mix)),
    }));
    const points = all.filter(({ measured }) => measured.every(({ value }) => !Number.isNaN(value)));
    const best = undominated(points, axes);
    const beaten = points
      .filter((point) => !best.includes(point))
      .map(({ procedure }) => procedure)
      .filter(isCandidate);
    const [across, up] = axes.map((statistic, axis) => {
      const thresholds = objectives.filter((each) => each.statistic === statistic).map(({ threshold }) => threshold);
      const values = [...thresholds, ...points.flatMap(({ measured }) => interval(measured[axis], statistic))];
      return valueAxis(values, axis ? 6 : Math.max(4, width / 110), page.statistics[statistic].share);
    });
    const frame = plot(
      width,
      Math.min(420, width),
      across,
      up,
      "The trade-off. Its figures are in the table below.",
      14,
    );
    const values = ({ measured }) => measured.map(({ value }) => value);
    const placed = points.map((point) => ({ ...point, x: frame.x(values(point)[0]), y: frame.y(values(point)[1]) }));
    frame.add(
      axes.map((statistic, axis) => shadeFailing(frame, objectives, statistic, axis === 1)),
      frame.line(
        best.map(values).sort(([one], [other]) => one - other),
        { stroke: GREY, "stroke-dasharray": "2 3" },
      ),
      placed.map(({ procedure, measured, x, y }) => {
        const style = { stroke: page.procedures[procedure].colour, "stroke-width": 1.5 };
        return [
          frame.line(
            interval(measured[0], axes[0]).map((value) => [value, measured[1].value]),
            style,
          ),
          frame.line(
            interval(measured[1], axes[1]).map((value) => [measured[0].value, value]),
            style,
          ),
          best.some((each) => each.procedure === procedure) && svg("circle", { cx: x, cy: y, r: 9, class: "ring" }),
        ];
      }),
      nameLabels(frame, placed),
      placed.map(({ procedure, measured, x, y }) =>
        dot(x, y, procedure, axes.map((each, axis) => valueText(each, measured[axis].value)).join(", ")),
      ),
    );
    const title = (statistic) =>
      `${describe(statistic)} (${page.statistics[statistic].higher ? "higher" : "lower"} is better)`;
    const rows = all.map((point) =>
      row(procedureLabel(point.procedure), [
        axes.map((statistic, axis) => measuredCell(statistic, point.measured[axis])),
        html("td", {}, best.includes(point) ? "◎ yes" : isCandidate(point.procedure) ? "no" : "yardstick"),
      ]),
    );
    return [
      best.length > 0 &&
        finding(
          beaten.length
            ? `Another rule beats ${namesOf(beaten)} on one count, and is no worse on the other.`
            : "No rule beats another on both counts: to gain on one is to give way on the other.",
        ),
      titled(title(axes[1]), frame.node, title(axes[0])),
      note(
        "Rings mark the rules that no other beats on both counts. Bars are 95% ranges from the simulation. Shading fails an objective.",
      ),
      table(["Rule", ...axes.map((statistic) => statisticHeading(statistic, term)), "Unbeaten"], rows),
    ];
  },
};

const BANDS = [0.05, 0.25, 0.5, 0.75, 0.95],
  BAND_NAMES = ["5%", "25%", "Median", "75%", "95%"];

/** The share of futures in each of some equal bins. The first and the last take in all that lies beyond them. */
function histogram(mix, byModel, { low, high }, bins) {
  const shares = new Array(bins + 1).fill(0);
  for (const { model, weight } of mix) {
    for (const value of byModel[model].filter(Number.isFinite)) {
      shares[Math.min(Math.max(Math.round((bins * (value - low)) / (high - low)), 0), bins)] +=
        weight / byModel[model].length;
    }
  }
  return shares.map((share, bin) => ({ share, middle: low + ((high - low) * bin) / bins }));
}

const distributionsView = {
  title: "Distributions",
  menus: [statisticMenu("Distribution of", page.goal)],
  draw({ procedures, term, mix, width }, [statistic]) {
    const found = procedures.map((procedure) => {
      const { byModel, mean } = outcomes(statistic, term, procedure, mix);
      const at = (levels) => quantiles(mix, (model) => (Number.isNaN(mean) ? [NaN] : byModel[model]), levels);
      return { procedure, byModel, bands: at(BANDS), ends: at([0, 0.995]) };
    });
    const limits = [0, ...found.flatMap(({ bands, ends }) => [...bands, ...ends])];
    const across = valueAxis(limits, Math.max(4, width / 110), page.statistics[statistic].share);
    const pitch = 66,
      bins = 50,
      lanes = { ticks: [], low: procedures.length, high: 0 };
    const frame = plot(
      width,
      pitch * procedures.length + 34,
      across,
      lanes,
      "Distributions. The table below has their figures.",
    );
    const half = (frame.right - frame.left) / bins / 2 - 0.5;
    const x = (value) => frame.x(Math.min(value, across.high));
    found.forEach(({ procedure, byModel, bands }, lane) => {
      const floor = frame.y(lane + 1) - 17,
        middle = floor + 8,
        { colour, name } = page.procedures[procedure];
      const bars = histogram(mix, byModel, across, bins),
        tallest = Math.max(...bars.map(({ share }) => share));
      frame.add(
        !Number.isNaN(bands[2]) && [
          bars
            .filter(({ share }) => share > 0)
            .map(({ share, middle: value }) =>
              box(x(value) - half, floor, x(value) + half, floor - (30 * share) / tallest, {
                fill: colour,
                opacity: 0.55,
              }),
            ),
          svg("line", { x1: x(bands[0]), x2: x(bands[4]), y1: middle, y2: middle, stroke: colour, "stroke-width": 2 }),
          box(x(bands[1]), middle - 4, x(bands[3]), middle + 4, { fill: colour }),
          svg("circle", { cx: x(bands[2]), cy: middle, r: 3.5, fill: "#fff", stroke: INK }),
        ],
        svg("text", { x: frame.left + 4, y: frame.y(lane) + 14, class: "label" }, name),
      );
    });
    const rows = found.map(({ procedure, bands }) =>
      row(
        procedureLabel(procedure),
        bands.map((value) => html("td", { "data-value": value }, valueText(statistic, value))),
      ),
    );
    return [
      html("p", { class: "subject" }, statisticHeading(statistic, term)),
      titled("Share of single futures with each outcome", frame.node, describe(statistic)),
      note(
        "Under each histogram, the dot is the median, the box holds 50% of futures and the line 90%.",
        page.statistics[statistic].probability &&
          " An event either happens in a future (100%) or does not (0%), unless it is counted by year.",
      ),
      table(["Rule", ...BAND_NAMES], rows),
    ];
  },
};
