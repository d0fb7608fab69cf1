// What the reader has chosen, and the controls that change it.

const largestWeight = Math.max(...page.groups[0]);
const scenarioWeights = page.groups[0].map((weight) => weight / largestWeight);

function scenarioChoices() {
  return {
    term: 0,
    procedures: range(page.explored).map((place) => place < page.listed),
    models: page.models.map(() => true),
    weights: [...scenarioWeights],
    thresholds: [page, ...page.viewpoints].map(({ objectives }) => objectives.map(({ threshold }) => threshold)),
    priorities: page.statistics.map((_, statistic) => (statistic === page.goal ? 5 : 0)),
    objectivesFirst: true,
  };
}

const choices = scenarioChoices();
const refreshers = []; // Each makes one control show the choices as they stand.
const chosenPlaces = (flags) => range(flags.length).filter((place) => flags[place]);
const chosenMix = () => mixOf(choices.weights.map((weight, model) => (choices.models[model] ? weight : 0)));

/** The scenario's objectives (set 0) or a viewpoint's (1 and on), at the reader's thresholds. */
function chosenObjectives(set) {
  const { objectives } = [page, ...page.viewpoints][set];
  return objectives.map((objective, place) => ({ ...objective, threshold: choices.thresholds[set][place] }));
}

function input(attributes, read, write) {
  const property = ["checkbox", "radio"].includes(attributes.type) ? "checked" : "value";
  const node = html("input", attributes);
  node.addEventListener("input", () => {
    if (property === "value" && (node.value === "" || !node.validity.valid)) return;
    write(property === "value" ? Number(node.value) : node.checked);
    redraw(node);
  });
  // What was typed may have been refused, and must not be left looking as if it were in force.
  node.addEventListener("blur", () => (node[property] = read()));
  refreshers.push((edited) => node === edited || (node[property] = read()));
  return node;
}

const tick = (key, place) =>
  input(
    { type: "checkbox" },
    () => choices[key][place],
    (on) => (choices[key][place] = on),
  );
const group = (legend, ...children) => html("fieldset", {}, html("legend", {}, legend), children);

function termControl({ name, years }, term) {
  const radio = input(
    { type: "radio", name: "term" },
    () => choices.term === term,
    () => (choices.term = term),
  );
  const words = term ? `${name[0]?.toUpperCase() ?? ""}${name.slice(1)} term` : "All years";
  return html("label", { class: "choice" }, radio, html("span", {}, words, " ", small(span(years))));
}

function modelControl({ name, description }, model) {
  const weight = input(
    { type: "number", min: 0, max: 1e6, step: "any", "aria-label": `Weight of ${name}` },
    () => Number(choices.weights[model].toPrecision(4)),
    (value) => (choices.weights[model] = value),
  );
  const share = small();
  refreshers.push(() => {
    weight.disabled = !choices.models[model];
    share.textContent = percent(chosenMix().find((each) => each.model === model)?.weight ?? 0);
  });
  const label = html("label", { class: "choice", title: description }, tick("models", model), html("span", {}, name));
  return html("div", { class: "model" }, label, weight, share);
}

function presetControl() {
  const presets = [
    ["The scenario's weights", scenarioWeights],
    ["All models equally", page.models.map(() => 1)],
    ...page.models.map(({ name }, model) => [`Only ${name}`, page.models.map((_, other) => Number(other === model))]),
  ];
  const options = [
    ...presets.map(([text]) => html("option", {}, text)),
    html("option", { disabled: true }, "Your own"),
  ];
  const select = html("select", { "aria-label": "Weights" }, options);
  select.addEventListener("change", () => {
    choices.weights = [...presets[select.selectedIndex][1]];
    choices.models = choices.models.map((shown, model) => shown || choices.weights[model] > 0);
    redraw(select);
  });
  refreshers.push((edited) => {
    const same = (weights) =>
      weights.every((weight, model) => weight === choices.weights[model] * choices.models[model]);
    const found = presets.findIndex(([, weights]) => same(weights));
    if (edited !== select) select.selectedIndex = found < 0 ? presets.length : found;
  });
  return select;
}

function thresholdControl(set, place, prefix = "") {
  const { statistic, atMost, threshold } = chosenObjectives(set)[place];
  const { label, share, probability, unit } = page.statistics[statistic];
  const scale = share ? 100 : 1;
  const read = () => tidy(scale * choices.thresholds[set][place]);
  const write = (value) => (choices.thresholds[set][place] = tidy(value / scale));
  const values = range(page.procedures.length).map((procedure) => page.stored.at(0, procedure, statistic, 0));
  const { low, high } = ticksOver(probability ? [0, 1] : [0, 1.5 * threshold, ...values], 5);
  const slider = {
    type: "range",
    min: tidy(scale * low),
    max: tidy(scale * high),
    step: tidy((scale * (high - low)) / 100),
  };
  const typed = { type: "number", step: "any", min: probability && 0, max: probability && 100 };
  return html(
    "div",
    { class: "threshold" },
    html("p", {}, label),
    input({ ...slider, "aria-label": `${prefix}Slider: ${label}` }, read, write),
    small(atMost ? "at most" : "at least"),
    input({ ...typed, "aria-label": `${prefix}Threshold: ${label}` }, read, write),
    small(share ? "%" : unit),
  );
}

function controls() {
  const procedures = range(page.explored).map((place) =>
    html("label", { class: "choice" }, tick("procedures", place), html("span", {}, procedureLabel(place))),
  );
  const models = [true, false].map((kind) =>
    page.models.flatMap((model, place) => (model.reference === kind ? [modelControl(model, place)] : [])),
  );
  const tests = models[1].length > 0 && note("Robustness tests count only if you give them weight.");
  return [
    group("Years", page.terms.map(termControl)),
    group(
      "Rules",
      procedures.slice(0, page.listed),
      page.explored > page.listed &&
        html("details", {}, html("summary", {}, "Other versions"), procedures.slice(page.listed)),
    ),
    page.objectives.length > 0 &&
      group(
        "Objectives",
        page.objectives.map((_, place) => thresholdControl(0, place)),
      ),
    page.models.length > 1 && group("Models and their weights", presetControl(), models[0], tests, models[1]),
  ];
}

function choicesInWords(term, mix) {
  const models = mix.map(
    ({ model, weight }) => page.models[model].name + (mix.length > 1 ? ` (${percent(weight)})` : ""),
  );
  const under =
    mix.length > 12 ? `${mix.length} models, pooled` : `the model${mix.length > 1 ? "s" : ""} ${listing(models)}`;
  const pooledTests = mix.length > 1 && mix.some(({ model }) => !page.models[model].reference);
  return present([
    `Showing ${span(page.terms[term].years)}${mix.length ? `, under ${under}` : ""}.`,
    pooledTests && "Robustness tests are pooled in.",
  ]).join(" ");
}
