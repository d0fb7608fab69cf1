// The tabs, and drawing whichever view is open.

const PRINT_WIDTH = 700;
const views = [scorecardView, tradeOffView, fansView, kobeView, distributionsView, byModelView, headToHeadView];
if (page.viewpoints.length) views.push(viewpointsView);

const part = (name) => document.getElementById(name);
let open = 0;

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
    (!chosen.procedures.length && "Choose at least one procedure.") ||
    (!chosen.mix.length && "Give at least one model some weight.");
  const parts = lacking
    ? finding(lacking)
    : view.draw(
        chosen,
        view.menus?.map((each) => each.chosen),
      );
  view.output.replaceChildren(...present([parts]));
}

/** `edited` is the control in use, which is left as the reader has it. */
function redraw(edited) {
  refreshers.forEach((refresh) => refresh(edited));
  const changed = JSON.stringify(choices) !== JSON.stringify(scenarioChoices());
  part("showing").textContent =
    `${choicesInWords(chosenMix())} ${changed ? "These are your own settings." : ""}`.trim();
  part("status").classList.toggle("changed", changed);
  views.forEach((view, place) => {
    view.tab.setAttribute("aria-selected", place === open);
    view.tab.tabIndex = place === open ? 0 : -1;
    view.panel.hidden = place !== open;
  });
  drawView(views[open], Math.max(part("views").clientWidth, 260));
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
  view.output = html("div");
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
part("reset").addEventListener("click", () => {
  Object.assign(choices, scenarioChoices());
  redraw();
});
document.body.classList.add("live");
redraw();

// A phone fires `resize` as its address bar slides away, which is no reason to draw again.
let drawnWidth = innerWidth;
addEventListener("resize", () => {
  if (innerWidth !== drawnWidth && !matchMedia("print").matches) redraw();
  drawnWidth = innerWidth;
});
addEventListener("beforeprint", () => {
  for (const view of views) {
    view.panel.hidden = false;
    drawView(view, PRINT_WIDTH);
  }
});
addEventListener("afterprint", () => redraw());
