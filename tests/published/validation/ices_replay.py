"""North Sea cod's closed loop in plain NumPy, with a switch for each way in which ICES's scripts differ from our study.

It starts from our draws of the history, and shares no other code with the package. An error on the true numbers stands
in for the assessment, so it measures what each difference does, and not the results themselves.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

BLIM, CATCH_2018, FIRST_RECRUITS, RECENT, F_AGES = 107_000, 53_058, 1998, 5, slice(1, 4)


def survivors(numbers, z):
    left = numbers * np.exp(-z)
    return np.column_stack([np.zeros(len(left)), left[:, :-2], left[:, -2:].sum(axis=1)])


def catch_of(numbers, f, m, weights):
    return (numbers * f / (f + m) * -np.expm1(-f - m) * weights).sum(axis=-1)


def f_for(catch, numbers, selectivity, m, weights):
    low, high = np.zeros(len(numbers)), np.full(len(numbers), 2.0)
    for _ in range(16):
        f = (low + high) / 2
        over = catch_of(numbers, selectivity * f[:, None], m, weights) > catch
        low, high = np.where(over, low, f), np.where(over, f, high)
    return selectivity * f[:, None]


def selectivity_of(f):
    return f / f[..., F_AGES].mean(axis=-1, keepdims=True)


def hockey_stick(ssb, recruits):
    """Each replicate's breakpoint, its log slope and its residuals, by a search over the range of its SSB."""
    bends = np.linspace(ssb.min(axis=1), ssb.max(axis=1), 100)
    best = np.log(recruits / np.minimum(ssb, bends[..., None])).var(axis=2).argmin(axis=0)
    bend = bends[best, np.arange(len(ssb))]
    logs = np.log(recruits / np.minimum(ssb, bend[:, None]))
    return bend, logs.mean(axis=1), logs - logs.mean(axis=1, keepdims=True)


@dataclass
class Replay:
    history: object
    data: object
    errors: object
    """The sigma and the autocorrelation of the assessment's errors."""
    first_recruits: int = FIRST_RECRUITS

    @cached_property
    def biology(self):
        """M, SSB per fish and catch weights, by (quantity, recent year, age)."""
        tables = self.history.mortality[0], self.data.stock_weights * self.data.maturity, *self.data.weights.values()
        return np.array([table[-RECENT:] for table in tables[:3]])

    @cached_property
    def curves(self):
        """Without the recruits of 2018, and with them."""
        first, history = self.first_recruits - self.history.years[0], self.history
        ssb, recruits = history.ssb[:, first - 1 :], np.c_[history.recruits[:, first:], history.stock.numbers[:, 0]]
        return hockey_stick(ssb[:, :-1], recruits[:, :-1]), hockey_stick(ssb, recruits)

    def recruits(self, ssb, random, as_ices):
        bend, slope, residuals = self.curves[as_ices]
        spread = np.minimum(residuals.std(axis=1, ddof=1), np.ptp(np.quantile(residuals, [0.25, 0.75], 1), 0) / 1.34)
        width = 0.9 * spread * residuals.shape[1] ** -0.2
        drawn = residuals[np.arange(len(ssb)), (random.random(len(ssb)) * residuals.shape[1]).astype(int)]
        smoothing = width * random.normal(size=len(ssb)) - (0 if as_ices else width**2 / 2)
        return np.minimum(ssb, bend) * np.exp(slope + drawn + smoothing)

    def run(self, target, trigger, *, ices_recruits=False, late_noise=False, one_selectivity=None, advice=1.0):
        """The long-term median catch and SSB, the long-term risk 3, and the risk in 2019."""
        history, random, count = self.history, np.random.default_rng(1), len(self.history.ssb)
        owners = np.arange(count) if one_selectivity is None else np.full(count, one_selectivity)
        past_f, (m, spawning, landed) = history.fishing[owners, -RECENT:], self.biology.mean(axis=1)
        numbers, error, ssbs, catches = history.stock.numbers.copy(), random.normal(size=count), [], []
        if late_noise:
            numbers[:, 1:] = survivors(history.numbers[:, -1], history.fishing[:, -1] + history.mortality[:, -1])[:, 1:]
        for year in range(2018, 2039):
            own_m, own_spawning, own_landed = self.biology[:, random.integers(RECENT, size=count)]
            selectivity = selectivity_of(past_f[np.arange(count), random.integers(RECENT, size=count)])
            noise = np.exp(history.survival_sigma * random.normal(size=numbers.shape) * (late_noise or year > 2018))
            rho = self.errors.autocorrelation
            error = rho * error + np.sqrt(1 - rho**2) * random.normal(size=count)
            seen = numbers * np.exp(self.errors.sigma * error)[:, None]
            f = target * np.minimum(seen @ spawning / trigger, 1)[:, None] * selectivity_of(past_f.mean(axis=1))
            catches.append(advice * catch_of(seen, f, m, landed) if year > 2018 else np.full(count, CATCH_2018))
            f = f_for(catches[-1], numbers if late_noise else numbers * noise, selectivity, own_m, own_landed)
            ssbs.append((numbers * noise * own_spawning).sum(axis=1))
            numbers = survivors(numbers * noise, f + own_m)
            numbers[:, 0] = self.recruits(ssbs[-1], random, ices_recruits)
        risks = (np.array(ssbs) < BLIM).mean(axis=1)
        return np.array([np.median(catches[-10:]), np.median(ssbs[-10:]), risks[-10:].max(), risks[1]])

    def stochastic_over_plain_advice(self, f=0.38):
        """The median catch in 2019 over all the draws, as SAM's forecast has it, over the catch from their medians."""
        history, random, (m, _, landed) = self.history, np.random.default_rng(1), self.biology.mean(axis=1)
        past = np.median(history.recruits[:, FIRST_RECRUITS - history.years[0] :], axis=0)
        pattern = selectivity_of(np.median(history.fishing[:, -3:], axis=0).mean(axis=0))
        status_quo = history.survey_only_year.f[:, None]
        drawn = survivors(history.stock.numbers, status_quo * pattern + m)
        drawn *= np.exp(history.survival_sigma * random.normal(size=drawn.shape))
        drawn[:, 0] = random.choice(past, len(drawn))
        plain = survivors(np.median(history.stock.numbers, axis=0)[None], np.median(status_quo) * pattern + m)
        plain[:, 0] = past.mean()
        stochastic = np.median(catch_of(drawn, f * status_quo / np.median(status_quo) * pattern, m, landed))
        return stochastic / catch_of(plain, f * pattern, m, landed).item()
