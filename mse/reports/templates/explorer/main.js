// The tabs, and drawing whichever view is open.

const PRINT_WIDTH = 700,
  PRINT_COLUMNS = 9,
  PRINT_PANELS = 12;
const views = present([
  page.grids.map(gridView),
  [scorecardView, prioritiesView, tradeOffView, fansView, page.fleets.length > 0 && fleetsView, kobeView],
  [distributionsView, byModelView, headToHeadView, page.viewpoints.length > 0 && viewpointsView],
]);

const part = (name) => document.getElementById(name);
let open = 0;

const settings = () => ({ view: open, menus: allMenus.map(({ chosen }) => chosen), ...structuredClone(choices) });
const firstSettings = settings();

function drawView(view, width) {
  const chosen = {
    procedures: chosenPlaces(choices.procedures),
    models: chosenPlaces(choices.models),
    term: choices.term,
    mix: chosenMix(),
    objectives: chosenObjectives(0),
    width,
  };
  const lacking =
    (!chosen.procedures.length && "Choose at least one rule.") ||
    (!chosen.mix.length && "Give at least one model some weight.");
  const parts = lacking
    ? finding(lacking)
    : view.draw(
        chosen,
        view.menus?.map((each) => each.chosen),
      );
  view.output.replaceChildren(...present([parts]));
  offerDownloads(view.output, view.title, choicesInWords(chosen.term, chosen.mix));
}

function drawGlance(width = part("glance").clientWidth, height = innerWidth < 700 ? 165 : Math.min(290, 0.6 * innerHeight)) {
  part("glance").replaceChildren(catchAgainstRisk(Math.max(width, 260), height));
  offerDownloads(part("glance"), "catch and risk", choicesInWords(0, scenarioMix));
}

/** `edited` is the control in use, which is left as the reader has it. */
function redraw(edited) {
  refreshers.forEach((refresh) => refresh(edited));
  const changed = JSON.stringify(choices) !== JSON.stringify(scenarioChoices());
  part("showing").textContent =
    `${choicesInWords(choices.term, chosenMix())} ${changed ? "These are your own settings." : ""}`.trim();
  part("status").classList.toggle("changed", changed);
  views.forEach((view, place) => {
    view.tab.setAttribute("aria-selected", place === open);
    view.tab.tabIndex = place === open ? 0 : -1;
    view.panel.hidden = place !== open;
  });
  drawView(views[open], Math.max(part("views").clientWidth, 260));
  fitTables();
  showLink(linkTo(settings(), firstSettings));
}

function followLink() {
  const found = settingsIn(location.hash, firstSettings);
  const { view, menus, ...own } = found ?? structuredClone(firstSettings);
  const sent = location.hash.startsWith("#report=");
  open = view;
  allMenus.forEach((each, place) => (each.chosen = menus[place]));
  Object.assign(choices, own);
  redraw();
  if (!found)
    part("showing").append(" The settings in this link are damaged or for another report, and were not used.");
  if (sent && performance.getEntriesByType("navigation")[0]?.type !== "reload") part("explore").scrollIntoView();
}

function openView(place) {
  open = (place + views.length) % views.length;
  redraw();
  views[open].tab.focus();
}

function moveByKey(event) {
  const place = { ArrowRight: open + 1, ArrowLeft: open - 1, Home: 0, End: -1 }[event.key];
  if (place === undefined) return;
  event.preventDefault();
  openView(place);
}

views.forEach((view, place) => {
  const [tab, panel] = [`tab-${place}`, `view-${place}`];
  const events = { onclick: () => openView(place), onkeydown: moveByKey };
  view.tab = html("button", { type: "button", role: "tab", id: tab, "aria-controls": panel, ...events }, view.title);
  view.output = html("div", { class: "output" });
  view.panel = html(
    "section",
    { role: "tabpanel", id: panel, "aria-labelledby": tab },
    html("h3", {}, view.title),
    view.menus &&
      html(
        "div",
        { class: "menus" },
        view.menus.map(({ node }) => node),
      ),
    view.output,
    view.footer,
  );
  part("tabs").append(view.tab);
  part("views").append(view.panel);
});

part("controls").append(...present(controls()));
part("controls").open = matchMedia("(min-width: 60rem)").matches;
part("share").addEventListener("click", () => copyLink(part("share")));
part("reset").addEventListener("click", () => {
  Object.assign(choices, scenarioChoices());
  redraw();
});
// A link within the page must not take the place of the settings in the address.
for (const link of document.querySelectorAll("a[href^='#']"))
  link.addEventListener("click", (event) => {
    event.preventDefault();
    Object.assign(part(link.hash.slice(1)), { open: true }).scrollIntoView();
  });
offerDownloads(document.querySelector("main"));
document.body.classList.add("live");
drawGlance();
followLink();
addEventListener("hashchange", followLink);
addEventListener("toggle", () => matchMedia("print").matches || fitTables(), true);

// A phone fires `resize` as its address bar slides away, which is no reason to draw again.
let drawnWidth = innerWidth;
addEventListener("resize", () => {
  if (innerWidth === drawnWidth || matchMedia("print").matches) return;
  drawnWidth = innerWidth;
  drawGlance();
  redraw();
});

// Paper gets the summary, the open view, and the futures or else a grid's view, which has futures of its own.
addEventListener("beforeprint", () => {
  drawGlance(0.64 * PRINT_WIDTH, 210);
  const futures = page.grids.length ? views[0] : chosenPlaces(choices.procedures).length <= PRINT_PANELS && fansView;
  for (const view of new Set(present([views[open], futures]))) {
    view.panel.hidden = false;
    drawView(view, PRINT_WIDTH);
  }
  fitTables((frame) => frame.querySelector("tr").cells.length > PRINT_COLUMNS);
});
addEventListener("afterprint", () => {
  drawGlance();
  redraw();
});
