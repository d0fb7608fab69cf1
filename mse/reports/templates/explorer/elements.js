// Building the page's parts. Names and descriptions enter only as text nodes or attribute values, never as markup.

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== false && value !== undefined) node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...present(children));
  return node;
}

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);
const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const small = (...children) => html("small", {}, children);
const note = (...children) => html("p", { class: "soft" }, children);
const finding = (...sentences) => html("p", { class: "finding" }, present(sentences).join(" "));
const swatch = (colour) => html("span", { class: "swatch", style: `background:${colour}` });

function procedureLabel(procedure) {
  const { name, colour, label } = page.procedures[procedure];
  // The names of a grid's variants are long, and may break between their settings.
  const pieces = name.split(/(?<=_)/).map((piece, place) => [place > 0 && html("wbr"), piece]);
  return [
    html("span", { class: "name" }, swatch(colour), pieces),
    label && [" ", html("span", { class: "tag" }, label)],
  ];
}

/** A table with a column for each procedure. */
const byProcedure = (corner, procedures, rows) =>
  filled(table([corner, ...procedures.map(procedureLabel)], rows), { class: "scroll even" }, []);

function table(headers, rows) {
  const head = html(
    "tr",
    {},
    headers.map((header) => html("th", { scope: "col" }, header)),
  );
  return html(
    "div",
    { class: "scroll", tabindex: 0 },
    html("table", {}, html("thead", {}, head), html("tbody", {}, rows)),
  );
}

const row = (heading, cells, attributes = {}) => html("tr", attributes, html("th", { scope: "row" }, heading), cells);
const verdictClass = (verdict) => verdict?.split(" ")[0];
const verdictCell = (verdict) =>
  html("td", { class: verdictClass(verdict), "data-verdict": verdict }, html("strong", {}, MARKS[verdict]));
const shareCell = (value) => html("td", { "data-value": value }, rounded(value, 0.01, true));

/** A value with its error. Under objectives it has a verdict too, and a range if that is too close to call. */
function measuredCell(statistic, measured, objectives = [], ...more) {
  const { value, error, fine } = measured,
    { share } = page.statistics[statistic];
  const own = objectives.filter((each) => each.statistic === statistic);
  const verdict = own.length ? overall(own.map((each) => verdictOf(each, measured))) : undefined;
  const ends =
    verdict === TOO_CLOSE &&
    verdictRange(
      own.find((each) => verdictOf(each, measured) === verdict),
      measured,
    );
  const spread = roundedError(value, error, share, fine);
  return html(
    "td",
    { class: verdictClass(verdict), "data-value": value, "data-error": error, "data-verdict": verdict },
    valueText(statistic, value, fine ? 0 : error),
    ends && !Number.isNaN(ends[1])
      ? small(` may be ${roundedRange(...ends, error, share)}`)
      : spread && small(` ± ${spread}`),
    verdict && verdict !== UNDEFINED && html("strong", {}, MARKS[verdict]),
    more,
  );
}

/** A table that is too wide for its place becomes a block for each row, so that no column is off the edge. */
function fitTables(isTooWide = (frame) => frame.scrollWidth > frame.clientWidth + 1) {
  for (const frame of document.querySelectorAll(".scroll:not(.summary)")) {
    frame.classList.remove("stacked");
    frame.querySelectorAll(".cell-label").forEach((label) => label.remove());
    if (!isTooWide(frame)) continue;
    const [head, ...rows] = frame.querySelector("table").rows;
    frame.classList.add("stacked");
    for (const { cells } of rows) {
      let column = 0;
      for (const cell of cells) {
        const heading = [...head.cells[column].childNodes].map((node) => node.cloneNode(true));
        if (column > 0 && cell.colSpan === 1) cell.prepend(html("span", { class: "cell-label" }, heading));
        column += cell.colSpan;
      }
    }
  }
}

const field = (label, control, isLong) =>
  html("label", { class: isLong ? "field long" : "field" }, html("span", {}, label), control);

const allMenus = [];

/** A labelled menu, whose `chosen` is the place of the chosen option. */
function menu(label, options, first) {
  const items = options.map((text, place) => html("option", { selected: place === first }, text));
  const select = html("select", { "aria-label": label, onchange: () => redraw() }, items);
  allMenus.push({
    node: field(
      label,
      select,
      options.some((text) => text.length > 20),
    ),
    size: options.length,
    get chosen() {
      return select.selectedIndex;
    },
    set chosen(place) {
      select.selectedIndex = place;
    },
  });
  return allMenus.at(-1);
}

const statisticMenu = (label, first) =>
  menu(
    label,
    page.statistics.map((each) => each.label),
    first,
  );
