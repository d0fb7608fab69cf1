// The first screen's chart of catch against risk, which keeps the scenario's settings.

const CELL_COLOURS = { [PASS]: "#2f9e74", [TOO_CLOSE]: "#e0b020", [FAIL]: "#9aa5b1", [UNDEFINED]: "#9aa5b1" };

/** A line across or up the whole frame, named at its end. Returns the marks, and the room that the name takes. */
function guide(frame, { x, y }, text, stroke) {
  const length = LETTER * text.length;
  const [x1, y1, x2, y2] = x === undefined ? [frame.left, y, frame.right, y] : [x, frame.top, x, frame.bottom];
  const left = x1 + length + 4 > frame.right ? x1 - length - 2 : x1 + 4,
    base = x === undefined && y > frame.top + 14 ? y - 4 : y1 + 11;
  const marks = [
    svg("line", { x1, y1, x2, y2, stroke, "stroke-dasharray": "1.5 3", "stroke-width": 1.3 }),
    svg("text", left > x1 ? { x: left, y: base } : { x: x1 - 4, y: base, "text-anchor": "end" }, text),
  ];
  return { marks, room: [left, base - 11, left + length, base + 3] };
}

/** A grid's other cells are small dots. No fishing is a line, since its catch of zero would squash the rest. */
function catchAgainstRisk(width, height) {
  const { catches, catchLabel, today, risk, riskHeading } = page.overview;
  const objectives = page.objectives.filter(({ statistic }) => statistic === risk);
  const all = page.procedures
    .map((each, procedure) => ({
      ...each,
      procedure,
      catch: catches.at(procedure),
      risk: measure(risk, 0, procedure, scenarioMix),
    }))
    .filter((point) => Number.isFinite(point.catch + point.risk.value));
  const points = all.filter(({ closure }) => !closure),
    closed = all.find(({ closure }) => closure);
  const isListed = ({ procedure }) => procedure < page.listed;
  // The bars are the intervals that the verdicts rest on, so a bar that crosses the threshold is too close to call.
  const rangeOf = (measured) => (objectives.length ? verdictRange(objectives[0], measured) : interval(measured, risk));
  const ends = (point) => (isListed(point) ? rangeOf(point.risk) : point.risk.value);
  const across = valueAxis([0.9 * today, 1.1 * today, ...points.map((point) => point.catch)], 5);
  const heights = [
    0,
    closed?.risk.value,
    ...objectives.map(({ threshold }) => 1.2 * threshold),
    ...points.flatMap(ends),
  ];
  const up = valueAxis(heights, height / 40, page.statistics[risk].share);
  const frame = plot(width, height, across, up, "Catch against risk. The table has its figures.", 6);
  const placed = points.map((point) => ({ ...point, x: frame.x(point.catch), y: frame.y(point.risk.value) }));
  const listed = placed.filter(isListed);
  const guides = present([
    guide(frame, { x: frame.x(today) }, "today's catch", INK),
    closed && guide(frame, { y: frame.y(closed.risk.value) }, "no fishing", closed.colour),
  ]);
  const cell = ({ procedure, x, y }) =>
    svg("circle", {
      cx: x,
      cy: y,
      r: 2.2,
      opacity: 0.6,
      fill: CELL_COLOURS[verdictOn(page.objectives, 0, procedure, scenarioMix)],
    });
  const bar = (point) =>
    frame.line(
      ends(point).map((value) => [point.catch, value]),
      { stroke: point.colour, opacity: 0.7 },
    );
  const tip = (point) => `${rounded(point.catch)}, ${valueText(risk, point.risk.value, point.risk.error)}`;
  frame.add(
    shadeFailing(frame, objectives, risk, true),
    placed.slice(listed.length).map(cell),
    guides.map(({ marks }) => marks),
    listed.map(bar),
    nameLabels(
      frame,
      listed,
      guides.map(({ room }) => room),
    ),
    listed.map((point) => dot(point.x, point.y, point.procedure, tip(point))),
  );
  const caption = [
    objectives.length > 0 && "Shaded: fails. ",
    "Bars: 95% ranges. ",
    placed.length > listed.length &&
      `Small dots are other versions${page.objectives.length ? ", green if they pass" : ""}.`,
  ];
  return titled([riskHeading, describe(risk)], frame.node, catchLabel, note(caption));
}
