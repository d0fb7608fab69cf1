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

const tidy = (value) => Number(value.toPrecision(10));
const plain = (value) => value.toLocaleString("en", { maximumSignificantDigits: 10 });
const plainPercent = (value) => `${plain(100 * value)}%`;
const span = ([first, last]) => (first === last ? `${first}` : `${first}-${last}`);
const listing = (names) => [names.slice(0, -1).join(", "), ...names.slice(-1)].filter(Boolean).join(" and ");
const procedureName = (procedure) => page.procedures[procedure].name;
const namesOf = (procedures) => listing(procedures.map(procedureName));
const valueText = (statistic, value) => (page.statistics[statistic].share ? percent : number)(value);
const withUnit = ({ label, unit }) => (unit ? `${label}, in\u00a0${unit}` : label);
const describe = (statistic) => withUnit(page.statistics[statistic]);
const bound = ({ statistic, atMost, threshold }) =>
  `at ${atMost ? "most" : "least"} ${valueText(statistic, threshold)}`;

const MARKS = { [PASS]: "✓ pass", [FAIL]: "✗ fail", [TOO_CLOSE]: "? too close", [UNDEFINED]: "undefined" };
