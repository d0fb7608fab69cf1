// Numbers in words, as mse/reports/words.py writes them.

/** Python rounds an exact half to the even digit, and toFixed rounds it up. */
function fixed(value, decimals) {
  const [, kept, digit] = value.toFixed(decimals + 30).match(/^(.*(\d))\.?50{29}$/) ?? [];
  return digit % 2 === 0 ? kept : value.toFixed(decimals);
}

const grouped = (digits) => digits.replace(/\B(?=(\d{3})+$)/g, ",");

function number(value) {
  if (Number.isNaN(value)) return "undefined";
  if (!Number.isFinite(value)) return "never";
  const size = Math.abs(value);
  if (size >= 99.95) return grouped(fixed(value, 0));
  if (size < 1e-4) return value ? value.toExponential(2).replace(/-(\d)$/, "-0$1") : "0";
  return fixed(value, 2 - Number(size.toExponential(2).split("e")[1]));
}

function percent(value) {
  if (Number.isNaN(value)) return "undefined";
  // A weighted sum of ones may fall short of 1 by rounding alone.
  if (value > 0 && value < 0.0005) return "<0.1%";
  if (value >= 0.9995 && value < 1 - 1e-12) return ">99.9%";
  return `${fixed(100 * value, 1)}%`.replace(".0%", "%");
}

const TINY = 1e-4;

function decimalsOf(value, error, share) {
  if (share) return error >= (Math.abs(value) >= 0.1 ? 0.005 : 0.01) ? 2 : 3;
  const finest = 2 - Number(value.toExponential(2).split("e")[1]);
  return error >= Number(`1e${1 - finest}`) ? finest - 1 : finest;
}

function atDecimals(value, decimals, share) {
  if (share) return `${fixed(100 * value, decimals - 2)}%`.replace(".0%", "%");
  return decimals > 0 ? fixed(value, decimals) : grouped(String(fixed(value / 10 ** -decimals, 0) * 10 ** -decimals));
}

function rounded(value, error = 0, share = false) {
  const size = Math.abs(value);
  if (!Number.isFinite(value) || (share && !(size > 0.005 && size < 0.995)) || size < TINY)
    return (share ? percent : number)(value);
  return atDecimals(value, decimalsOf(value, error, share), share);
}

/** Whether any of some measured values deserves three digits, so that all of them are shown with three. */
const hasThirdDigit = (column) =>
  column
    .filter(({ value }) => Number.isFinite(value) && Math.abs(value) >= TINY)
    .some(({ value, error }) => decimalsOf(value, error, false) === decimalsOf(value, 0, false));

function roundedError(value, error, share = false, fine = false) {
  if (!(Number.isFinite(value) && error > 0) || Math.abs(value) < TINY) return "";
  const decimals = decimalsOf(value, fine ? 0 : error, share);
  return error * 10 ** decimals > 0.5 ? atDecimals(error, decimals, share) : "";
}

function roundedRange(low, high, error, share = false) {
  const decimals = decimalsOf(high, error, share);
  const ends = [Math.floor(low * 10 ** decimals + 1e-6), Math.ceil(high * 10 ** decimals - 1e-6)];
  const [first, last] = ends.map((end) => atDecimals(end / 10 ** decimals, decimals, share));
  return `${first.replace("%", "")}-${last}`;
}

const tidy = (value) => Number(value.toPrecision(10));
const plain = (value) => value.toLocaleString("en", { maximumSignificantDigits: 10 });
const plainPercent = (value) => `${plain(100 * value)}%`;
const span = ([first, last]) => (first === last ? `${first}` : `${first}-${last}`);
const listing = (names) => [names.slice(0, -1).join(", "), ...names.slice(-1)].filter(Boolean).join(" and ");
const procedureName = (procedure) => page.procedures[procedure].name;
const counted = (count, noun) => `${plain(count)} ${noun}${count === 1 ? "" : "s"}`;
const valueText = (statistic, value, error) => rounded(value, error, page.statistics[statistic].share);
const withUnit = ({ label, unit }) => (unit ? `${label}, ${unit.startsWith("per ") ? "" : "in\u00a0"}${unit}` : label);
const describe = (statistic) => withUnit(page.statistics[statistic]);
const bound = ({ statistic, atMost, threshold }) =>
  `at ${atMost ? "most" : "least"} ${(page.statistics[statistic].share ? plainPercent : plain)(threshold)}`;

/** Some procedures in a sentence. The cells of a grid are counted, and so are more than a few others. */
function namesOf(procedures) {
  const inGrids = page.grids.map(({ cells }) =>
    procedures.filter((each) => cells.some((cell) => cell.procedure === each)),
  );
  const single = procedures.filter((each) => !inGrids.some((cells) => cells.includes(each)));
  const grids = page.grids.map(({ name, cells }, place) =>
    inGrids[place].length > 1
      ? `${inGrids[place].length < cells.length ? `${plain(inGrids[place].length)} of the` : "all"} ${plain(cells.length)} versions of ${name}`
      : inGrids[place].map(procedureName),
  );
  return listing([single.length > 4 ? counted(single.length, "rule") : single.map(procedureName), grids].flat(2));
}

const MARKS = { [PASS]: "✓ pass", [FAIL]: "✗ fail", [TOO_CLOSE]: "? too close", [UNDEFINED]: "undefined" };
