"""Baranov's equation solved backward along each cohort, with the reverse derivatives beside it.

With the catch C fixed, a cell's numbers N, survivors S and F each set the other two. `_slope` is d ln S / d F, and
d ln N / d F is one more. The last two ages are the oldest true age and the plus group.
"""

import math
from typing import NamedTuple

from mse.arrays import Flags, Matrix, Vector
from mse.compiled import inline, piece

CLASSIC, FORWARD, CONSISTENT, EXTENDED = range(4)
"""How the two oldest groups are found: ADAPT's two ways, Alt-VPA's, and XSA's."""
MOST_F = 5.0
"""The F in a forward plus group that holds too few fish for its catch."""


class Cohorts(NamedTuple):
    """A VPA's tables by (year, age). `numbers` has an extra last year for the survivors."""

    catch: Matrix
    mortality: Matrix
    numbers: Matrix
    fishing: Matrix


class TerminalAssumptions(NamedTuple):
    """The assumptions that give each cohort its terminal F. `alpha` is by year, and the other vectors are by age.

    The values are the log survivors of the `estimated` ages. Under CONSISTENT there follow those of the plus group,
    each year's departure from ln α, and ln α. Under EXTENDED there follow the oldest true age's, in each year.
    """

    method: int
    estimated: Flags
    """The ages in the last year whose survivors are among the values."""
    partial_recruitment: Vector
    full: Vector
    """Each age's weight in the last year's full F."""
    oldest: Vector
    """Each age's weight in the F of the oldest true age."""
    alpha: Vector
    heincke: bool
    """Whether that F comes from the survival of those ages together, and not from the mean of their F."""


@piece
def solve(cohorts: Cohorts, closure: TerminalAssumptions, values: Vector) -> None:
    """Fill in the numbers and F."""
    numbers, fishing = cohorts.numbers, cohorts.fishing
    last, oldest = len(fishing) - 1, fishing.shape[1] - 2
    place, full = 0, 0.0
    for age in range(oldest):
        if closure.estimated[age]:
            numbers[last + 1, age + 1], place = math.exp(values[place]), place + 1
            _from_survivors(cohorts, last, age, numbers[last + 1, age + 1])
            full += closure.full[age] * fishing[last, age]
    for age in range(oldest):
        if not closure.estimated[age]:
            _from_f(cohorts, last, age, closure.partial_recruitment[age] * full)
            numbers[last + 1, age + 1] = survivors(cohorts, last, age)
    for year in range(last, -1, -1):
        for age in range(oldest if year < last else 0):
            _from_survivors(cohorts, year, age, numbers[year + 1, age + 1])
        if closure.method == CONSISTENT:
            pooled = math.exp(values[place]) if year == last else numbers[year + 1, oldest + 1]
            _from_pooled_survivors(cohorts, year, pooled, math.exp(values[place + 1 + year] + values[-1]))
            continue
        if closure.method == EXTENDED:
            _from_survivors(cohorts, year, oldest, math.exp(values[place + year]))
        else:
            _from_f(cohorts, year, oldest, oldest_f(cohorts, closure, year))
        _from_f(cohorts, year, oldest + 1, closure.alpha[year] * fishing[year, oldest])
    for year in range(1 if closure.method == FORWARD else last + 1, last + 2):
        numbers[year, oldest + 1] = survivors(cohorts, year - 1, oldest) + survivors(cohorts, year - 1, oldest + 1)
        if year <= last:
            _from_numbers(cohorts, year, oldest + 1)


@piece
def solve_reverse(
    cohorts: Cohorts, closure: TerminalAssumptions, d_logs: Matrix, d_f: Matrix, gradient: Vector
) -> None:
    """Compute the gradient from the derivatives in ln N and F, which are overwritten. XSA does not use this."""
    last, oldest = len(d_f) - 1, d_f.shape[1] - 2
    plus, count = oldest + 1, len(gradient) - (last + 3 if closure.method == CONSISTENT else 0)
    gradient[:] = 0.0
    for year in range(last if closure.method == FORWARD else 0, 0, -1):
        if cohorts.fishing[year, plus] < MOST_F:
            d_logs[year, plus] += d_f[year, plus] / (_slope(cohorts, year, plus) + 1.0)
        for age in range(oldest, plus + 1):
            passed = d_logs[year, plus] * survivors(cohorts, year - 1, age) / cohorts.numbers[year, plus]
            d_logs[year - 1, age] += passed
            d_f[year - 1, age] -= passed
    for year in range(last + 1):
        if closure.method == CONSISTENT:
            d_pooled, d_ratio = _pooled_reverse(cohorts, year, d_logs, d_f)
            d_logs[year + 1, plus] += d_pooled
            gradient[count + 1 + year] = d_ratio
            gradient[-1] += d_ratio
        else:
            if closure.method == CLASSIC or year == 0:
                d_f[year, oldest] += closure.alpha[year] * _d_f_total(cohorts, year, plus, d_logs, d_f)
            _oldest_f_reverse(cohorts, closure, year, d_logs, d_f)
        for age in range(oldest if year < last else 0):
            d_logs[year + 1, age + 1] += _d_log_survivors(cohorts, year, age, d_logs, d_f)
    place, d_full = 0, 0.0
    for age in range(oldest):
        if not closure.estimated[age]:
            d_full += closure.partial_recruitment[age] * _d_f_total(cohorts, last, age, d_logs, d_f)
    for age in range(oldest):
        if closure.estimated[age]:
            d_f[last, age] += closure.full[age] * d_full
            gradient[place], place = _d_log_survivors(cohorts, last, age, d_logs, d_f), place + 1
    if closure.method == CONSISTENT:
        gradient[count] = d_logs[last + 1, plus]


@piece
def oldest_f(cohorts: Cohorts, closure: TerminalAssumptions, year: int) -> float:
    if closure.heincke:
        unfished, left = _pooled_survivors(cohorts, closure, year)
        return math.log(unfished / left)
    total = 0.0
    for age in range(len(closure.oldest) - 2):
        total += closure.oldest[age] * cohorts.fishing[year, age]
    return total


@piece
def _pooled_survivors(cohorts: Cohorts, closure: TerminalAssumptions, year: int) -> tuple[float, float]:
    """Σ N exp(-M) and Σ N exp(-Z) over the ages that give the oldest its F. Heincke's F is the log of their ratio."""
    unfished, left = 0.0, 0.0
    for age in range(len(closure.oldest) - 2):
        unfished += closure.oldest[age] * cohorts.numbers[year, age] * math.exp(-cohorts.mortality[year, age])
        left += closure.oldest[age] * survivors(cohorts, year, age)
    return unfished, left


@piece
def _oldest_f_reverse(cohorts: Cohorts, closure: TerminalAssumptions, year: int, d_logs: Matrix, d_f: Matrix) -> None:
    oldest = d_f.shape[1] - 2
    d_oldest = _d_f_total(cohorts, year, oldest, d_logs, d_f)
    if not closure.heincke:
        for age in range(oldest):
            d_f[year, age] += closure.oldest[age] * d_oldest
        return
    unfished, left = _pooled_survivors(cohorts, closure, year)
    for age in range(oldest):
        passed, share = closure.oldest[age] * d_oldest, survivors(cohorts, year, age) / left
        d_f[year, age] += passed * share
        d_logs[year, age] += passed * share * (math.exp(cohorts.fishing[year, age]) * left / unfished - 1.0)


@piece
def survivors(cohorts: Cohorts, year: int, age: int) -> float:
    left: float = cohorts.numbers[year, age] * math.exp(-cohorts.mortality[year, age] - cohorts.fishing[year, age])
    return left


@piece
def survivors_at(catch: float, mortality: float, f: float) -> float:
    """S = C Z / (F (exp(Z) - 1))."""
    return catch * (mortality + f) / (f * math.expm1(mortality + f))


@piece
def _from_f(cohorts: Cohorts, year: int, age: int, f: float) -> None:
    z = cohorts.mortality[year, age] + f
    cohorts.fishing[year, age], cohorts.numbers[year, age] = f, -cohorts.catch[year, age] * z / (f * math.expm1(-z))


@piece
def _from_survivors(cohorts: Cohorts, year: int, age: int, left: float) -> None:
    """Newton's method on C / S = F (exp(Z) - 1) / Z, which is convex, from a form of Pope's approximation."""
    mortality, wanted = cohorts.mortality[year, age], cohorts.catch[year, age] / left
    f = math.log(1.0 + wanted / (1.0 + mortality * (0.5 + mortality / 6.0)))
    growth = 1.0
    for _ in range(30):
        z = mortality + f
        growth = math.exp(z)
        share = (growth - 1.0) / z
        step = (wanted - f * share) / (share + f * (growth - share) / z)
        f, growth = f + step, growth * (1.0 + step)
        if not abs(step) > 1e-7:
            break
    cohorts.fishing[year, age], cohorts.numbers[year, age] = f, left * growth


@piece
def _from_numbers(cohorts: Cohorts, year: int, age: int) -> None:
    """Newton's method on C / N = F (1 - exp(-Z)) / Z, which is concave, so that it climbs from below."""
    mortality, wanted = cohorts.mortality[year, age], cohorts.catch[year, age] / cohorts.numbers[year, age]
    f = wanted
    for _ in range(60):
        z = mortality + f
        survival = math.exp(-z)
        share = (1.0 - survival) / z
        step = (wanted - f * share) / (share + f * (survival - share) / z)
        f += step
        if f >= MOST_F or not abs(step) > 1e-7:
            break
    cohorts.fishing[year, age] = min(f, MOST_F)


@piece
def _from_pooled_survivors(cohorts: Cohorts, year: int, left: float, ratio: float) -> None:
    """The two oldest groups, given all that they leave and the ratio of their F, by Newton's method in logs."""
    catch, mortality, fishing = cohorts.catch[year], cohorts.mortality[year], cohorts.fishing[year]
    numbers, oldest = cohorts.numbers[year], len(catch) - 2
    f = math.log(1.0 + (catch[oldest] + catch[oldest + 1] / ratio) / (left * (1.0 + 0.5 * mortality[oldest])))
    for _ in range(60):
        total, change = 0.0, 0.0
        for age in range(oldest, oldest + 2):
            own = f if age == oldest else f * ratio
            z = mortality[age] + own
            growth = math.exp(z)
            part = catch[age] * z / (own * (growth - 1.0))
            fishing[age], numbers[age] = own, part * growth
            total, change = total + part, change + part * (own / z - 1.0 - own * growth / (growth - 1.0))
        step = math.log(left / total) * total / change
        if not abs(step) > 1e-13:
            break
        f *= math.exp(max(min(step, 1.0), -1.0))


@inline
def _slope(cohorts: Cohorts, year: int, age: int) -> float:
    """1 / Z - 1 / F - N / (N - S), in which the deaths N - S are C Z / F."""
    f = cohorts.fishing[year, age]
    z = cohorts.mortality[year, age] + f
    slope: float = (1.0 - cohorts.numbers[year, age] * f / cohorts.catch[year, age]) / z - 1.0 / f
    return slope


@inline
def _d_f_total(cohorts: Cohorts, year: int, age: int, d_logs: Matrix, d_f: Matrix) -> float:
    """The whole derivative in a cell's F, through its numbers too."""
    whole: float = d_f[year, age] + d_logs[year, age] * (_slope(cohorts, year, age) + 1.0)
    return whole


@inline
def _d_log_survivors(cohorts: Cohorts, year: int, age: int, d_logs: Matrix, d_f: Matrix) -> float:
    whole: float = d_logs[year, age]
    if cohorts.catch[year, age] > 0.0:
        whole += (d_logs[year, age] + d_f[year, age]) / _slope(cohorts, year, age)
    return whole


@piece
def _pooled_reverse(cohorts: Cohorts, year: int, d_logs: Matrix, d_f: Matrix) -> tuple[float, float]:
    """The derivatives in the log of the two oldest groups' survivors, and in the log of their ratio of F."""
    oldest = d_f.shape[1] - 2
    left, d_both, change, d_own, own_change = 0.0, 0.0, 0.0, 0.0, 0.0
    for age in range(oldest, oldest + 2):
        f, part = cohorts.fishing[year, age], survivors(cohorts, year, age)
        d_own, own_change = f * _d_f_total(cohorts, year, age, d_logs, d_f), f * part * _slope(cohorts, year, age)
        left, d_both, change = left + part, d_both + d_own, change + own_change
    return d_both * left / change, d_own - d_both * own_change / change
