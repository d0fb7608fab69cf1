"""Checks that an operating model's futures follow from its past. docs/futures.md says how to read each.

They project a fixed set of replicates, so a model's verdicts do not depend on a run's size or seed. Step changes
are left out, since they are meant to break with the past.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from mse.arrays import Matrix, Vector, ratio
from mse.population.equilibrium import equilibrium, level_for_f
from mse.population.mortality import CATCH
from mse.population.recruitment import expected_recruits
from mse.simulation.continuity import RECENT_YEARS, biology_warnings, recent_recruitment
from mse.simulation.observation import Observer
from mse.simulation.open_loop import project
from mse.simulation.operating_model import OperatingModel
from mse.simulation.recruitment import recruitment_draws
from mse.simulation.world import SimulatedWorld, TruePopulation

_FAILURE_PHRASES = {
    "cohorts": "the numbers at age do not follow their cohorts",
    "first year": "the first future years do not join the past",
    "recent F": "the stock at recent F is unlike its past",
    "curve": "the stock-recruit curve goes beyond its data",
    "real data": "the futures rule out some real data",
}
"""What it means, in a few words, for a model to fail each check."""
_REPLICATES, _YEARS, _DECADE, _RECENT = 200, 30, 10, 5
_COHORT_BIAS, _COHORT_SCATTER = 0.05, 0.15
_JOIN_MARGIN, _REGIME_MARGIN = 1.2, 2.5
_LONG_RUN_MARGINS = {"recruits": 1.5, "ssb": 2.0, "catch": 2.0}
_RECRUITS_BEYOND_RECORD, _SSB_BEYOND_RECORD, _LARGE_RESCALING = 1.5, 10.0, 1.25
_NAMES = {"recruits": "recruitment", "ssb": "SSB", "catch": "the catch"}
_QUANTILES = {"lower": 0.05, "median": 0.5, "upper": 0.95}
_EXAMPLES = 2
_RARE = 0.025
_MOST_NAMED = 6


class CheckResult(NamedTuple):
    check: str
    passed: bool
    finding: str


class FutureChecks:
    """`results` has a finding for each question. `simulated` has the recruits and surveys, real and simulated."""

    def __init__(self, model: OperatingModel) -> None:
        model = replace(model, future=model.future.model_copy(update={"changes": []}))
        self._world = world = SimulatedWorld(model, 0, np.arange(_REPLICATES), model.first_year + _YEARS - 1)
        self.model, self._best, self._units = model, model.fit.best, model.fit.settings.units
        self._past_f = world.past_spr_and_f[1]
        self._recent_f = self._past_f[:, -_RECENT:].mean(axis=1)
        self._real = model.real_totals(world.years)
        # A stock that has collapsed gives logarithms of zero, which the findings then report as they are.
        with np.errstate(divide="ignore", invalid="ignore"):
            self._future = self._simulate(self._recent_f)
            self.simulated = pd.concat(self._bands(), ignore_index=True)
            found = (
                self._cohorts(),
                chain(self._biology(), self._first_year(), self._recent_recruits()),
                self._long_run(),
                self._curve(),
                self._real_data(),
            )
            self.results = [
                CheckResult(name, *each) for name, part in zip(_FAILURE_PHRASES, found, strict=True) for each in part
            ]

    @property
    def doubts(self) -> dict[str, str]:
        """What each failed check found."""
        failed = [each for each in self.results if not each.passed]
        return {name: " ".join(each.finding for each in failed if each.check == name) for name, *_ in failed}

    @property
    def outgrows_its_past(self) -> bool:
        """Whether at recent F the stock, its recruits or its catch go far above every past decade."""
        return bool(self._compare_decades(self._future)[2])

    def _simulate(self, f: Vector) -> dict[str, Matrix]:
        """The stock and its surveys under any real later catches, and then at a constant F."""
        world, past = self._world, len(self._best.years)
        population, observer, years = TruePopulation(world), Observer(world), []
        for catch in np.sum([self._real[fleet] for fleet in world.history.fleets], axis=0):
            conditions = population.conditions
            if np.isnan(catch):
                year = population.run_year(level=world.points.level_of_equal_spr(f, conditions.stock))
            else:
                year = population.run_year(catch=np.full(world.size, catch))
            observer.observe(conditions, year, year.catch)
            years.append(year)
        surveys = {f"index_{name}": observer.records.totals[name][:, past:] for name in world.model.running_surveys}
        return {name: np.column_stack([getattr(year, name) for year in years]) for name in _NAMES} | surveys

    def _cohorts(self) -> Iterator[tuple[bool, str]]:
        """A model of our own follows its cohorts by construction, but an imported table may not."""
        best = self._best
        gaps = np.log(best.cohort_ratios()[0]).reshape(-1, len(best.ages) - 1)
        if best.neighbours or not np.isfinite(gaps).any():
            return
        gaps[~np.isfinite(gaps)] = np.nan
        younger, oldest = (pd.Series(part.ravel()).median() for part in (gaps[:, :-1], gaps[:, -1]))
        noisy = best.survival_sigma is not None or bool(self._world.model.future.survival.sigma)
        if abs(younger) > _COHORT_BIAS:
            yield _failed(
                f"The numbers at each age are typically {_gap(younger)} the survivors, N exp(-F - M), of the year "
                "before. The future follows F and M exactly, so check that they are the assessment's own."
            )
        elif abs(oldest) > _COHORT_BIAS + (np.nanstd(gaps[:, -1]) if noisy else 0.0):
            kind = "a plus group" if best.biology.plus_group else "a true age"
            yield _failed(
                f"The numbers at the last age are typically {_gap(oldest)} what F and M leave if it is {kind}. "
                "Check `last_age`, and the F at that age."
            )
        elif (scatter := np.nanstd(gaps)) > _COHORT_SCATTER and not noisy:
            yield _failed(
                f"The numbers at age scatter about their cohorts' survivors with a log standard deviation of "
                f"{scatter:.2f}, and the future has no such noise. Set future.survival.sigma to add it."
            )
        else:
            yield True, "The numbers at age follow their cohorts."

    def _biology(self) -> Iterator[tuple[bool, str]]:
        """A stock whose SSB has always leapt about can hide such a jump from `_first_year`."""
        return map(_failed, biology_warnings(self._best, self._world.points.biology.fecundity))

    def _first_year(self) -> Iterator[tuple[bool, str]]:
        """At an unchanged F, the step into the future should be no larger than any step in the past."""
        world, history, last_f = self._world, self._world.history, self._past_f[:, -1]
        first = project(world, [], last_f, 1)
        fished = np.where(self._past_f > 1e-3, self._past_f, np.nan)
        for name, past in (("ssb", history.ssb), ("catch", history.catch / fished)):
            steps = pd.DataFrame(ratio(past[:, 1:], past[:, :-1])).median().to_numpy()
            if not np.isfinite(steps[-1:]).any():
                continue
            step = float(np.median(ratio(getattr(first, name)[:, 0], getattr(history, name)[:, -1], 1.0)))
            passed = np.nanmin([*steps, 1]) / _JOIN_MARGIN <= step <= np.nanmax([*steps, 1]) * _JOIN_MARGIN
            finding = f"At an unchanged F, {_NAMES[name]} in {world.years[0]} is {_gap(np.log(step))} the year before's"
            cause = (
                ", a larger step than any in the past. Look at the last year classes and the reference years' biology."
            )
            yield bool(passed), finding + ("." if passed else cause)

    def _recent_recruits(self) -> Iterator[tuple[bool, str]]:
        curve = self._world.curve
        share = recent_recruitment(curve)
        if curve.settings.ssb_threshold is None and abs(np.log(share)) > np.log(_REGIME_MARGIN):
            yield _failed(
                f"Recruitment in the last {RECENT_YEARS} years was {share:.0%} of what the future has at the same SSB. "
                f"To see the future if that lasts, set future.recruitment.years = {RECENT_YEARS}."
            )

    def _long_run(self) -> Iterator[tuple[bool, str]]:
        """A smaller stock or catch may be put down to an unusual recent F, but a collapse only to an unknown one."""
        recent, past = float(np.median(self._recent_f)), _decades(self._past_f)
        findings, too_low, too_high = self._compare_decades(self._future)
        opening = f"After {_YEARS - _DECADE} years at the recent F of {recent:.2g}"
        collapses = bool(too_low) and np.median(self._settled_recruits()) == 0
        if too_low and not too_high and not (collapses and recent <= past.max()):
            typical = float(np.median(past))
            if not any(self._compare_decades(self._simulate(np.full(_REPLICATES, typical)))[1:]):
                shown = "; ".join(findings[name] for name in too_low)
                yield True, f"{opening}, {shown}. At the more usual F of {typical:.2g}, the stock is like its past."
                return
        unlike = too_low + too_high
        shown = "; ".join(findings[name] for name in unlike or findings)
        finding = f"{opening} (past decades: {past.min():.2g} to {past.max():.2g}), {shown}."
        if collapses:
            finding += " At that F the stock cannot replace itself."
        yield not unlike, finding

    def _settled_recruits(self) -> Vector:
        points = self._world.points
        return equilibrium(
            points.biology, points.stock, level_for_f(points.biology, points.stock, self._recent_f)
        ).recruits

    def _compare_decades(self, future: dict[str, Matrix]) -> tuple[dict[str, str], list[str], list[str]]:
        """A typical future decade beside the past ones: a phrase for each series, and those far below and far above."""
        phrases, too_low, too_high = {}, [], []
        for name, margin in _LONG_RUN_MARGINS.items():
            past, mean = (
                _decades(getattr(self._world.history, name)),
                np.median(future[name][:, -_DECADE:].mean(axis=1)),
            )
            unit = {"recruits": self._units.numbers, "ssb": self._units.of_ssb, "catch": self._units.biomass}[name]
            seen = f"{_amount(past.min())} to {_amount(past.max())}"
            # A unit of numbers, such as thousands, would read as a part of any number that it followed.
            level = f"({unit}) averages {_amount(mean)}" if name == "recruits" else f"averages {_amount(mean)} {unit}"
            phrases[name] = f"{_NAMES[name]} {level}, against {seen} in past decades"
            too_low += [name] * bool(mean < past.min() / margin)
            too_high += [name] * bool(mean > past.max() * margin)
        return phrases, too_low, too_high

    def _curve(self) -> Iterator[tuple[bool, str]]:
        world, curve = self._world, self._world.curve
        record, unfished = world.history.ssb.max(axis=1), world.points["ssb0"]
        within = curve.recruits_at(world.history.ssb).max(axis=1)
        more_recruits = float(np.median(curve.recruits_at(unfished[:, None])[:, 0] / within))
        more_ssb, scale = float(np.median(unfished / record)), float(np.median(curve.scale))
        reach = f"With no fishing, SSB would settle at {more_ssb:,.1f} times the largest on record"
        if more_recruits > _RECRUITS_BEYOND_RECORD:
            yield _failed(
                f"{reach}, where the curve gives {more_recruits:,.1f} times as many recruits as at any SSB seen. "
                'To stay near the data, set future.recruitment.flat_above = "highest-ssb".'
            )
        elif more_ssb > _SSB_BEYOND_RECORD:
            yield _failed(
                f"{reach}, because the stock has always been fished hard. Results at low F assume that growth and M "
                "would stay as they are."
            )
        else:
            yield True, f"{reach}."
        if not curve.is_mean and not curve.settings.curves and curve.years.any():
            yield self._own_curve(scale)

    def _own_curve(self, scale: float) -> tuple[bool, str]:
        curve, history = self._world.curve, self._world.history
        own = expected_recruits(history.biology, history.stock, history.parent_ssb)[:, curve.years]
        share = float(np.median(own.sum(axis=1) / history.recruits[:, curve.years].sum(axis=1)))
        finding = f"The model's own curve gives {share:.0%} of the recruits that were estimated"
        if not curve.settings.match_past:
            return abs(share - 1) <= 0.05, f"{finding}, and future.recruitment.match_past leaves it so."
        passed = curve.settings.years is not None or abs(np.log(share)) < np.log(_LARGE_RESCALING)
        return bool(passed), f"{finding}, so the future's curve is multiplied by {scale:.2f}."

    def _later_surveys(self) -> Iterator[tuple[bool, str]]:
        """Real values from after the model's years are judged together, by how many replicates stray as far."""
        world, names = self._world, self._world.model.running_surveys
        if not names:
            return
        logs = np.log(np.hstack([np.vstack([self._real[name], self._future[f"index_{name}"]]) for name in names]))
        simulated = pd.DataFrame(np.where(np.isfinite(logs[1:]), logs[1:], np.nan))
        gaps = logs - simulated.mean().to_numpy()
        distances = (gaps / simulated.std().to_numpy()) ** 2
        if not (seen := np.flatnonzero(np.isfinite(distances[0]))).size:
            return
        totals = np.nansum(distances[:, seen], axis=1)
        if (totals[1:] >= totals[0]).mean() > _RARE:
            yield True, "The surveys from after the model's years are within the range of its futures."
            return
        worst = [
            f"{names[place // _YEARS]} in {world.years[place % _YEARS]} is {_gap(gaps[0, place])} their average"
            for place in seen[np.argsort(-distances[0, seen])][:2]
        ]
        yield _failed(
            f"Real surveys from after the model's years are outside the range of its futures: {', and '.join(worst)}. "
            "The futures leave them out, so fit the model to those years if you can."
        )

    def _real_data(self) -> Iterator[tuple[bool, str]]:
        yield from self._later_surveys()
        world = self._world
        past = self.simulated[(self.simulated.year < world.years[0]) & (self.simulated.real > 0)].dropna(
            subset="median"
        )
        outside = ((past.real < 0.99 * past.lower) | (past.real > 1.01 * past.upper)).groupby(past.series, sort=False)
        missed = [str(name) for name, each in outside if len(each) >= _RECENT and each.tail(2 * _DECADE).mean() > 0.5]
        if missed:
            yield _failed(
                f"Most recent values of {', '.join(missed).replace('index_', 'survey ')} are outside the central 90% "
                "of what the model would simulate for those years. Look at them in the report of `mse fit`."
            )
        else:
            yield True, "Past recruits and surveys are like those that the model would simulate for the same years."

    def _bands(self) -> Iterator[pd.DataFrame]:
        """What the model would simulate, given each past year's stock, and then in the future."""
        world, model, curve = self._world, self._world.model, self._world.curve
        rescale = model.rescales_residuals
        draws = recruitment_draws(
            curve, model.variability.recruitment, world.streams, self._best.years, rescale=rescale, afresh=True
        )
        parents, threshold = world.history.parent_ssb, curve.settings.ssb_threshold or 0.0
        multipliers = [np.where(ssb < threshold, *draw) for ssb, draw in zip(parents.T, draws, strict=True)]
        past = np.where(curve.years, curve.recruits_at(parents) * np.column_stack(multipliers), np.nan)
        real = np.append(np.median(world.history.recruits, axis=0), np.full(_YEARS, np.nan))
        yield self._band("recruits", past, real)
        for name in model.running_surveys:
            real = np.append(model.fit.data.indices[name][0], self._real[name])
            yield self._band(f"index_{name}", np.where(real[:-_YEARS] >= 0, self._past_survey(name), np.nan), real)

    def _past_survey(self, name: str) -> Matrix:
        """The survey with the future's catchability, selectivity and error, in each past year's stock."""
        world, history, gear = self._world, self._world.history, self._world.history.surveys[name]
        if gear.moment == CATCH:
            alive = (1.0 - history.surviving(1.0)) / -np.log(history.surviving(1.0))
        else:
            alive = history.surviving(history.biology.times[gear.moment])
        selected, power = (
            history.numbers * alive * gear.selectivity[:, None],
            1.0 if gear.power is None else gear.power[:, None],
        )
        weights, chosen = world.model.past_biology.weights[name], world.model.future.monitoring_of(name).sigma
        if gear.log_covariance_root is None:
            expected = ((selected * weights).sum(axis=2, keepdims=True) ** power)[..., 0]
        else:
            expected = (selected**power * weights).sum(axis=2)
        sigma = gear.sigma[:, None] if chosen is None else chosen
        return np.asarray(expected * np.exp(sigma * world.streams.normal(f"past index {name}", 0, expected.shape[1])))

    def _band(self, series: str, past: Matrix, real: Vector) -> pd.DataFrame:
        values = np.hstack([past, self._future[series]])
        # Sorting puts the missing values last, and is many times quicker than NumPy's own quantiles that skip them.
        ordered, last, each = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0) - 1, np.arange(values.shape[1])
        columns = {name: ordered[np.rint(level * last).astype(np.int64), each] for name, level in _QUANTILES.items()}
        examples = {f"example_{place + 1}": values[place] for place in range(_EXAMPLES)}
        years = np.append(self._best.years, self._world.years)
        return pd.DataFrame({"series": series, "year": years, "real": real, **columns, **examples})


def summarise_doubts(doubts: Mapping[str, Mapping[str, str]]) -> list[str]:
    """The first model's failed checks in full, and a line for each check that other models fail."""
    first, *others = doubts
    sentences = [f"Model {first}: {finding}" for finding in doubts[first].values()]
    for check, phrase in _FAILURE_PHRASES.items():
        if names := [name for name in others if check in doubts[name]]:
            which = ", ".join(names) if len(names) <= _MOST_NAMED else f"{len(names)} other models"
            sentences.append(f"In {which}{' too' * (check in doubts[first])}, {phrase}.")
    return sentences


def _failed(finding: str) -> tuple[bool, str]:
    return False, finding


def _decades(series: Matrix) -> Vector:
    """The mean of each run of ten years, in the median replicate."""
    means = sliding_window_view(series, min(_DECADE, series.shape[1]), axis=1).mean(axis=2)
    return np.asarray(np.median(means, axis=0))


def _gap(log_ratio: float) -> str:
    return f"{abs(np.expm1(log_ratio)):.0%} {'above' if log_ratio >= 0 else 'below'}"


def _amount(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.12g}"
