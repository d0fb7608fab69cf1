// How the catch is shared among fleets.

const FLEET_COLOURS = [
  "#31688e",
  "#f2ae5c",
  "#4fae8b",
  "#b07aa1",
  "#9c755f",
  "#86bcdf",
  "#d9c84a",
  "#b5402a",
  "#7b8794",
];
const fleetColour = (fleet) => FLEET_COLOURS[fleet % FLEET_COLOURS.length];

/** Each fleet's mean catch over some years. The page has them from the year before the rules start. */
function fleetCatches(procedure, mix, years) {
  const inYear = (fleet, year) =>
    weighted(mix, (model) => page.fleetCatches.at(model, procedure, fleet, year - firstManaged + 1));
  return page.fleets.map((_, fleet) => total(years.map((year) => inYear(fleet, year))) / years.length);
}

function stackedBars(lanes, width) {
  const across = valueAxis([0, ...lanes.map(({ catches }) => total(catches))], Math.max(4, width / 110));
  const up = { ticks: [], low: lanes.length, high: 0 };
  const frame = plot(width, 46 * lanes.length + 34, across, up, "Catch by fleet. The table below has its figures.");
  lanes.forEach(({ name, catches }, lane) => {
    const top = frame.y(lane);
    let reached = 0;
    const bar = (each, fleet) => {
      const node = box(frame.x(reached), top + 20, frame.x((reached += each)), top + 40, {
        fill: fleetColour(fleet),
        stroke: "#fff",
      });
      return filled(node, {}, [svg("title", {}, `${page.fleets[fleet]}: ${rounded(each)}`)]);
    };
    frame.add(
      svg("text", { x: frame.left + 2, y: top + 15, class: "label" }, name),
      catches.map((each, fleet) => each > 0 && bar(each, fleet)),
    );
  });
  return frame.node;
}

const fleetsView = {
  title: "Fleets",
  draw({ procedures, term, mix, width }) {
    const { years } = page.terms[term],
      [heading, ...recorded] = document.getElementById("recorded").cells;
    const lanes = [
      {
        name: heading.textContent,
        heading: heading.textContent,
        catches: recorded.map(({ dataset }) => Number(dataset.value)),
      },
      ...procedures.map((each) => ({
        name: procedureName(each),
        heading: procedureLabel(each),
        catches: fleetCatches(each, mix, yearsFrom(...years)),
      })),
    ];
    const cell = (value, whole) =>
      html(
        "td",
        { "data-value": value },
        rounded(value),
        whole > 0 && small(` (${rounded(value / whole, 0.01, true)})`),
      );
    const rows = lanes.map(({ heading, catches }) =>
      row(heading, [catches.map((each) => cell(each, total(catches))), cell(total(catches))]),
    );
    const key = legend(page.fleets.map((name, fleet) => [box(0, 0, 24, 12, { fill: fleetColour(fleet) }), name]));
    return [
      titled(`Average catch by fleet, ${span(years)}, in\u00a0${page.overview.unit}`, [key, stackedBars(lanes, width)]),
      table(["Catch, and share of the total", ...page.fleets, "All fleets"], rows),
      note("“Futures” shows each fleet's catch year by year."),
    ];
  },
};
