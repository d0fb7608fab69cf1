// The reader's settings, kept after the # of the page's address as lists of numbers.

const isIndex = (value, size) => Number.isInteger(value) && value >= 0 && value < size;
const isFlag = (value) => isIndex(value, 2);
const numbersOf = (setting) => [setting].flat(2).map(Number);

/** Whether each number of a setting, given with its place, is one that the controls allow. */
const LINK_CHECKS = {
  view: (value) => isIndex(value, views.length),
  menus: (value, place) => isIndex(value, allMenus[place].size),
  term: (value) => isIndex(value, page.terms.length),
  procedures: isFlag,
  models: isFlag,
  weights: (value) => value >= 0 && value <= 1e6,
  thresholds(value, place) {
    const { statistic } = [page, ...page.viewpoints].flatMap(({ objectives }) => objectives)[place];
    return page.statistics[statistic].probability ? value >= 0 && value <= 1 : Number.isFinite(value);
  },
  priorities: (value) => isIndex(value, MOST_PRIORITY + 1),
  objectivesFirst: isFlag,
};

/** The part of the address that holds what differs from the first settings, and says which report that is for. */
function linkTo(settings, first) {
  const changed = Object.keys(first).filter((key) => `${settings[key]}` !== `${first[key]}`);
  return changed.length
    ? `#report=${page.key}${changed.map((key) => `&${key}=${numbersOf(settings[key])}`).join("")}`
    : "";
}

/** The settings in an address, or null if it was cut short, damaged, or made for a different report. */
function settingsIn(link, first) {
  const given = new URLSearchParams(link.slice(1)),
    settings = structuredClone(first);
  if (!given.has("report")) return settings;
  if (given.get("report") !== page.key) return null;
  for (const key of Object.keys(first).filter((each) => given.has(each))) {
    const numbers = given
      .get(key)
      .split(",")
      .map((text) => (text ? Number(text) : NaN));
    if (numbers.length !== numbersOf(first[key]).length || !numbers.every(LINK_CHECKS[key])) return null;
    const like = (own) =>
      Array.isArray(own) ? own.map(like) : typeof own === "boolean" ? numbers.shift() === 1 : numbers.shift();
    settings[key] = like(first[key]);
  }
  return settings;
}

let linkTimer;

/** Safari refuses to change an address many times a second, as a slider would. So it is tried once more, later. */
function showLink(link, isRetry = false) {
  clearTimeout(linkTimer);
  try {
    if (link !== location.hash) history.replaceState(null, "", location.href.split("#")[0] + link);
  } catch {
    if (!isRetry) linkTimer = setTimeout(showLink, 30_000, link, true);
  }
}

async function copyLink(button) {
  try {
    await navigator.clipboard.writeText(location.href);
    button.textContent = "Copied";
    setTimeout(() => (button.textContent = "Copy link"), 2000);
  } catch {
    prompt("Copy this link:", location.href);
  }
}
