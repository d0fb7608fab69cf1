// Axes and marks in SVG, drawn at the size that they are shown so that text stays legible on a phone.

const INK = "#1f2933",
  GREY = "#7b8794",
  FAILING = "#f5cdb8";
const LETTER = 6.8; // A generous width for one character of chart text, in pixels.

/** Round ticks that cover some values, and the limits that they give. */
function ticksOver(values, count) {
  const known = values.filter(Number.isFinite);
  let low = known.length ? Math.min(...known) : 0,
    high = known.length ? Math.max(...known) : 1;
  if (high - low <= ROUNDING * Math.abs(high))
    [low, high] = high ? [Math.min(0, 2 * high), Math.max(0, 2 * high)] : [0, 1];
  const power = 10 ** Math.floor(Math.log10((high - low) / count));
  const step = power * [1, 2, 5, 10].find((factor) => (high - low) / (power * factor) <= count + ROUNDING);
  const first = Math.floor(low / step + ROUNDING),
    last = Math.ceil(high / step - ROUNDING);
  const ticks = range(last - first + 1).map((place) => tidy((first + place) * step));
  return { ticks, low: ticks[0], high: ticks.at(-1) };
}

const valueAxis = (values, count, share = false) => ({
  ...ticksOver(values, count),
  text: share ? plainPercent : plain,
});

function yearAxis(first, last, count) {
  const ticks = ticksOver([first, last], count).ticks.filter((year) => year >= first && year <= last && year % 1 === 0);
  return { ticks, low: first, high: last, text: String };
}

/** A frame with a grid. `x` and `y` turn values into pixels, and marks are added with `add`. */
function plot(width, height, across, up, summary, inset = 0) {
  const left = 10 + LETTER * Math.max(0, ...up.ticks.map((tick) => up.text(tick).length), 2);
  const right = width - 24,
    top = 10,
    bottom = height - 24;
  const scale =
    ({ low, high }, from, to) =>
    (value) =>
      from + ((to - from) * (value - low)) / (high - low || 1);
  const x = scale(across, left + inset, right - inset),
    y = scale(up, bottom - inset, top + inset);
  const longest = Math.max(...across.ticks.map((tick) => across.text(tick).length));
  const crowded = x(across.ticks[1]) - x(across.ticks[0]) < LETTER * longest + 8;
  const node = svg(
    "svg",
    { viewBox: `0 0 ${width} ${height}`, width, height, role: "img", "aria-label": summary, class: "chart" },
    across.ticks.map((tick, place) => [
      svg("line", { x1: x(tick), x2: x(tick), y1: top, y2: bottom, class: "grid" }),
      !(crowded && place % 2) && svg("text", { x: x(tick), y: bottom + 17, "text-anchor": "middle" }, across.text(tick)),
    ]),
    up.ticks.map((tick) => [
      svg("line", { x1: left, x2: right, y1: y(tick), y2: y(tick), class: "grid" }),
      svg("text", { x: left - 6, y: y(tick) + 4, "text-anchor": "end" }, up.text(tick)),
    ]),
  );
  const path = (points) => points.map(([one, other]) => `${x(one).toFixed(1)},${y(other).toFixed(1)}`).join(" ");
  const known = (points) => points.filter((point) => point.every(Number.isFinite));
  const add = (...marks) => node.append(...present(marks));
  const line = (points, style) => svg("polyline", { points: path(known(points)), fill: "none", ...style });
  const area = (points, style) => svg("polygon", { points: path(known(points)), ...style });
  return { node, x, y, left, right, top, bottom, add, line, area };
}

function box(x1, y1, x2, y2, style) {
  const [x, y] = [Math.min(x1, x2), Math.min(y1, y2)];
  return svg("rect", { x, y, width: Math.abs(x2 - x1), height: Math.abs(y2 - y1), ...style });
}

const titled = (upTitle, chart, acrossTitle, ...more) =>
  html(
    "figure",
    {},
    html("p", { class: "axis" }, upTitle),
    chart,
    acrossTitle && html("p", { class: "axis across" }, acrossTitle),
    more,
  );

/** Names at the nearest free places to their points, and joined to them. Where there is none, the tooltip must do. */
function nameLabels(frame, points, reserved = []) {
  const taken = [...reserved, ...points.map(({ x, y }) => [x - 10, y - 10, x + 10, y + 10])];
  const isFree = ([left, top, right, bottom]) =>
    !(left < frame.left || right > frame.right + 22 || top < 0 || bottom > frame.bottom) &&
    !taken.some((other) => left < other[2] && right > other[0] && top < other[3] && bottom > other[1]);
  return points.map(({ x, y, procedure }) => {
    const { short: name, colour } = page.procedures[procedure];
    const text = name.length > 28 ? `${name.slice(0, 8)}…${name.slice(-19)}` : name;
    const length = LETTER * text.length;
    const best = range(13)
      .map((step) => 15 * ((step + 1) >> 1) * (step % 2 ? -1 : 1))
      .flatMap((rise) => [x + 14, x - 14 - length].map((left) => [left, y + rise - 7, left + length, y + rise + 7]))
      .find(isFree);
    if (!best) return null;
    taken.push(best);
    const middle = best[1] + 7,
      onRight = best[0] > x,
      near = onRight ? best[0] : best[2];
    return [
      svg("line", { x1: x, y1: y, x2: near + (onRight ? -2 : 2), y2: middle, stroke: colour }),
      svg("text", { x: near, y: middle + 4, class: "label", "text-anchor": onRight ? "start" : "end" }, text),
    ];
  });
}

function dot(x, y, procedure, tip) {
  const { colour, candidate } = page.procedures[procedure];
  const [fill, stroke] = candidate ? [colour, "#fff"] : ["#fff", colour];
  const style = { r: candidate ? 6 : 4.5, fill, stroke, "stroke-width": candidate ? 1.5 : 2 };
  return svg("circle", { cx: x, cy: y, ...style }, svg("title", {}, `${procedureName(procedure)}: ${tip}`));
}

/** A panel for each item, as many across as will fit. `draw` is given an item, its place and a width. */
function panels(items, width, draw, titleOf = procedureLabel, least = 230) {
  const most = Math.max(1, Math.floor(width / least));
  const columns = Math.ceil(items.length / Math.ceil(items.length / most));
  const each = Math.floor(width / columns);
  const parts = items.map((item, place) =>
    html("div", {}, html("p", { class: "panel-title" }, titleOf(item)), draw(item, place, each)),
  );
  return html("div", { class: "panels", style: `grid-template-columns:repeat(${columns},minmax(0,1fr))` }, parts);
}

/** A legend. Each entry is some marks, drawn in a box of 24 by 12, and what they mean. */
function legend(entries) {
  const entry = ([marks, text]) =>
    html("span", {}, svg("svg", { width: 24, height: 12, class: "key-mark" }, marks), text);
  return html("p", { class: "legend" }, present(entries.map((each) => each && entry(each))));
}
