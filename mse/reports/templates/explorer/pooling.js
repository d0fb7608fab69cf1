// The arithmetic of mse/performance, under weights that the reader chooses. The tests hold the two together.

const PASS = "pass",
  FAIL = "fail",
  TOO_CLOSE = "too close to call",
  UNDEFINED = "undefined";
const CONFIDENCE = 1.96,
  ROUNDING = 1e-9,
  TIE = 1e-10;

const range = (count) => Array.from({ length: count }, (_, place) => place);
const total = (values) => values.reduce((sum, value) => sum + value, 0);

/** A mix lists the models that have weight, as { model, weight }. The weights add up to 1. */
function mixOf(weights) {
  const whole = total(weights);
  return weights.map((weight, model) => ({ model, weight: weight / whole })).filter(({ weight }) => weight > 0);
}

const isCandidate = (procedure) => page.procedures[procedure].candidate;
const fishes = (procedure) => !page.procedures[procedure].closure;
const scenarioMix = mixOf(page.groups[0]);
const alone = (model) => [{ model, weight: 1 }];
const weighted = (mix, valueOf) => total(mix.map(({ model, weight }) => weight * valueOf(model)));

/** Models share random numbers by replicate, so the error is that of each replicate's weighted mean. */
function standardError(mix, count, valueOf) {
  if (count < 2) return NaN;
  const pooled = range(count).map((replicate) => weighted(mix, (model) => valueOf(model, replicate)));
  if (pooled.every((value) => value === pooled[0])) return 0;
  const mean = total(pooled) / count;
  return Math.sqrt(total(pooled.map((value) => (value - mean) ** 2)) / (count - 1) / count);
}

/** Quantiles of all models' values together, each model's values sharing its weight. */
function quantiles(mix, valuesOf, levels) {
  const pairs = mix.flatMap(({ model, weight }) => Array.from(valuesOf(model), (value) => [value, weight]));
  if (pairs.some(([value]) => Number.isNaN(value))) return levels.map(() => NaN);
  pairs.sort(([one], [other]) => (one === other ? 0 : one - other));
  let sum = 0;
  const shares = pairs.map(([, weight]) => (sum += weight));
  return levels.map((level) => pairs[shares.findIndex((share) => share >= (Math.min(level, 1) - TIE) * sum)][0]);
}

/** A statistic's mean and its values in each model. Prob3 has them for each year, and takes the worst year's. */
function outcomes(statistic, term, procedure, mix) {
  const { means, values, replicates } = page.digests[page.statistics[statistic].digests[term]];
  const byYear = range(means.shape[2]).map((year) => weighted(mix, (model) => means.at(model, procedure, year)));
  const most = Math.max(...byYear);
  const year = Math.max(
    byYear.findIndex((mean) => mean >= most - TIE),
    0,
  );
  const byModel = page.models.map((_, model) => values.at(model, procedure, year));
  const count = values.shape[3];
  // The page may hold fewer values than there were replicates, and then their error is too large by a known factor.
  const errorOf = (valueOf) => standardError(mix, count, valueOf) * Math.sqrt(count / replicates);
  return { mean: Number.isNaN(most) ? NaN : byYear[year], byModel, errorOf, replicates };
}

/** The figure in statistics.csv, if these weights and years are among its rows. */
function storedMeasure(statistic, term, procedure, mix) {
  const { digests } = page.statistics[statistic];
  const group = page.groups.findIndex((own) => mix.every(({ model, weight }) => Math.abs(own[model] - weight) < 1e-12));
  if (group < 0 || digests[term] !== digests[0]) return null;
  const [value, error] = page.stored.at(group, procedure, statistic);
  return { value, error, replicates: page.replicates };
}

function pooledMeasure(statistic, term, procedure, mix) {
  const { mean, byModel, errorOf, replicates } = outcomes(statistic, term, procedure, mix);
  const { quantile: level, digests } = page.statistics[statistic];
  // A quantile over all years has a model's replicates year after year, and weighs each year alike.
  const { yearly } = page.digests[digests[term]];
  const valuesOf = (model) => (yearly ? yearly.at(model, procedure) : byModel[model]);
  const value = level === null || Number.isNaN(mean) ? mean : quantiles(mix, valuesOf, [level])[0];
  if (!Number.isFinite(value)) return { value: NaN, error: NaN, replicates };
  if (level === null) return { value, error: errorOf((model, replicate) => byModel[model][replicate]), replicates };
  const count = byModel[0].length,
    years = range(yearly ? yearly.shape[2] : 1);
  const errorOfShare = (counts) =>
    errorOf((model, replicate) => {
      const values = valuesOf(model);
      return total(years.map((year) => counts(values[year * count + replicate]))) / years.length;
    });
  const share = Math.max(
    errorOfShare((each) => each <= value),
    errorOfShare((each) => each < value),
  );
  const [low, high] = Number.isNaN(share) ? [] : quantiles(mix, valuesOf, [level - 2 * share, level + 2 * share]);
  return { value, error: Number.isFinite(high) ? (high - low) / 4 : NaN, replicates };
}

const measure = (...what) => storedMeasure(...what) ?? pooledMeasure(...what);

/** Most cells of a large grid have only their rows of statistics.csv, and cannot be pooled anew. */
const canMeasure = (procedure, term, mix) =>
  procedure < page.explored || page.statistics.every((_, each) => storedMeasure(each, term, procedure, mix));

/** The mean of first minus second on the same futures, and the shares of futures in which each is the larger. */
function pairedDifference(statistic, term, first, second, mix) {
  const [one, other] = [first, second].map((procedure) => outcomes(statistic, term, procedure, mix));
  const { wins } = page.digests[page.statistics[statistic].digests[term]];
  const gap = (model, replicate) => {
    const [own, rival] = [one.byModel[model][replicate], other.byModel[model][replicate]];
    return own === rival ? 0 : own - rival;
  };
  // A future in which neither rebuilds is a tie. The means cannot show that, so it needs every replicate on the page.
  const count = one.byModel[0].length;
  const byFuture = one.mean === Infinity && other.mean === Infinity && count === one.replicates;
  const meanGap = (model) => total(range(count).map((replicate) => gap(model, replicate))) / count;
  const mean = byFuture ? weighted(mix, meanGap) : one.mean - other.mean;
  const [value, error] = Number.isFinite(mean) ? [mean, one.errorOf(gap)] : [NaN, NaN];
  const known = wins !== null && !Number.isNaN(one.mean) && !Number.isNaN(other.mean);
  const share = (larger, smaller) => (known ? weighted(mix, (model) => wins.at(model, larger, smaller)) : NaN);
  return { value, error, larger: share(first, second), smaller: share(second, first) };
}

/** Whether even a probability of exactly 0 or 1 would be too close to call. */
const tooFew = (threshold, { value, replicates }) =>
  (value > threshold ? 1 - threshold : threshold) < CONFIDENCE * Math.sqrt((threshold * (1 - threshold)) / replicates);
const effectiveSize = ({ value, error, replicates }) =>
  error > ROUNDING ? (value * (1 - value)) / error ** 2 : replicates;

/** The 95% interval that holds the threshold if a verdict is too close to call. A probability's is Wilson's. */
function verdictRange({ statistic, threshold }, measured) {
  const { value, error, replicates } = measured;
  if (!page.statistics[statistic].probability)
    return [Math.max(value - CONFIDENCE * error, 0), value + CONFIDENCE * error];
  const pull = CONFIDENCE ** 2 / (tooFew(threshold, measured) ? replicates : effectiveSize(measured));
  const reach = Math.sqrt(Math.max(pull * value * (1 - value) + pull ** 2 / 4, 0));
  return [-reach, reach].map((side) => (value + pull / 2 + side) / (1 + pull));
}

function verdictOf({ statistic, atMost, threshold }, measured) {
  let { value, error } = measured;
  if (Number.isNaN(value)) return UNDEFINED;
  if (page.statistics[statistic].probability) {
    if (tooFew(threshold, measured)) return TOO_CLOSE;
    error = Math.sqrt((threshold * (1 - threshold)) / effectiveSize(measured));
  }
  const margin = atMost ? threshold - value : value - threshold;
  if (Number.isNaN(error) || Math.abs(margin) < CONFIDENCE * error) return TOO_CLOSE;
  return margin >= -ROUNDING * Math.abs(threshold) ? PASS : FAIL;
}

const overall = (verdicts) => [FAIL, UNDEFINED, TOO_CLOSE].find((verdict) => verdicts.includes(verdict)) ?? PASS;

const verdictOn = (objectives, term, procedure, mix) =>
  overall(objectives.map((each) => verdictOf(each, measure(each.statistic, term, procedure, mix))));

/** The procedure that does best on the goal, or undefined if none has a value. */
function bestOf(procedures, term, mix) {
  const sign = page.maximised || page.statistics[page.goal].higher ? 1 : -1;
  const goal = (procedure) => sign * measure(page.goal, term, procedure, mix).value;
  return procedures.filter((each) => !Number.isNaN(goal(each))).sort((one, other) => goal(other) - goal(one))[0];
}

/** A value with its sign turned so that more is better. */
const merit = (statistic, value) => (page.statistics[statistic].higher ? value : -value);

/** Every candidate's standing under a viewpoint. Scores are scaled over all of them, so hiding one changes none. */
function standings({ objectives, priorities }, term, mix) {
  const candidates = range(page.procedures.length).filter((each) => isCandidate(each) && canMeasure(each, term, mix));
  const scaled = priorities.map(({ statistic, weight }) => {
    const merits = candidates.map((procedure) => merit(statistic, measure(statistic, term, procedure, mix).value));
    const known = merits.filter((value) => !Number.isNaN(value));
    const worst = Math.min(...known),
      best = Math.max(...known);
    const alike = best - worst <= ROUNDING * Math.abs(best);
    return merits.map((value) => (Number.isNaN(value) ? 0 : weight * (alike ? 1 : (value - worst) / (best - worst))));
  });
  const found = candidates.map((procedure, place) => {
    const verdicts = objectives.map((each) => verdictOf(each, measure(each.statistic, term, procedure, mix)));
    const score = total(scaled.map((values) => values[place])) / total(priorities.map(({ weight }) => weight));
    const missed = verdicts.filter((verdict) => verdict === FAIL || verdict === UNDEFINED).length;
    return { procedure, score, missed, verdict: overall(verdicts) };
  });
  const ahead = (one, own) =>
    one.missed < own.missed || (one.missed === own.missed && one.score > own.score + ROUNDING);
  return found.map((own) => ({ ...own, rank: 1 + found.filter((other) => ahead(other, own)).length }));
}
