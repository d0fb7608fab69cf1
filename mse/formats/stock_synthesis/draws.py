"""A run's uncertainty, from its posterior or from covar.sso, as multipliers from which histories are rebuilt."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from mse.arrays import Flags, Matrix, Vector
from mse.assessment.imported.fit import ImportedFit
from mse.assessment.imported.rebuilding import DrawMultipliers
from mse.assessment.reconstruction import unfished_numbers
from mse.formats.stock_synthesis.annual import AnnualStock
from mse.formats.stock_synthesis.files import read_output
from mse.formats.stock_synthesis.report import parse_rows, parse_table
from mse.formats.stock_synthesis.structure import later_label
from mse.formats.stock_synthesis.tables import rounded
from mse.population.equilibrium import bisect

FEWEST_DRAWS, _MOST_DRAWS, _NORMAL_DRAWS = 100, 1000, 400
_R0 = "sr_ln(r0)"
_WIDEST_LOG_SCALE = 1.0
_CV_MARGIN, _MEDIAN_MARGIN, _MOST_IMPOSSIBLE = 1.25, 1.1, 0.1


class UnusableDrawsError(Exception):
    """The message says why, as a clause."""


@dataclass(frozen=True)
class CheckedDraws:
    multipliers: DrawMultipliers
    finding: str


@dataclass(frozen=True)
class RunUncertainty:
    """Values are in tables with a row for each draw, and a column for each of the run's labels that was drawn."""

    stock: AnnualStock
    fit: ImportedFit
    steepness_label: str | None

    def from_posterior(self, parameters: Path, derived: Path) -> CheckedDraws:
        values = pd.concat([_read_posterior(parameters), _read_posterior(derived)], axis=1, join="inner")
        values = values.loc[:, values.columns.isin(self._wanted) & ~values.columns.duplicated()].dropna()
        if len(values) < FEWEST_DRAWS:
            raise UnusableDrawsError(f"it has {len(values)} complete draws, and needs {FEWEST_DRAWS}")
        values = values.iloc[np.linspace(0, len(values) - 1, min(len(values), _MOST_DRAWS)).astype(int)]
        theirs = values.reindex(columns=self._ssb_labels)
        return self._checked(self._multipliers(values), np.log(theirs).std().to_numpy(), theirs.median().to_numpy())

    def from_covariance(self, path: Path) -> CheckedDraws:
        """A normal approximation knows nothing of the catches, so each draw is scaled to end at its own drawn SSB."""
        values = self._normal_draws(*_read_covariance(path, self._wanted))
        if self._ssb_labels[-1] not in values:
            raise UnusableDrawsError(f"it has no standard error for SSB in {self.stock.run.past[-1]}")
        drawn, wanted = self._multipliers(values), values[self._ssb_labels[-1]].to_numpy()

        def scaled(place: Vector) -> DrawMultipliers:
            scale = np.exp(place - _WIDEST_LOG_SCALE)
            return drawn._replace(
                recruits=drawn.recruits * scale[:, None],
                first_numbers=drawn.first_numbers * scale[:, None],
                r0=drawn.r0 * scale,
            )

        def too_small(place: Vector) -> Flags:
            histories = self.fit.rebuilt(scaled(place))
            return ~histories.possible | (histories.ssb[:, -1] < wanted)

        steps = 15
        # The upper end of the last interval is known to yield the catches.
        found = bisect(too_small, len(wanted), 2 * _WIDEST_LOG_SCALE, steps) + _WIDEST_LOG_SCALE * 0.5**steps
        theirs = self.stock.run.derived.reindex(self._ssb_labels)
        return self._checked(scaled(found), (theirs.stddev / theirs.value).to_numpy(), theirs.value.to_numpy())

    @cached_property
    def _ssb_labels(self) -> list[str]:
        return [f"ssb_{year}" for year in self.stock.run.past]

    @cached_property
    def _estimates(self) -> "pd.Series[float]":
        """A report that was written during MCMC has zeros for its derived quantities, so the tables' values serve."""
        run, derived = self.stock.run, self.stock.run.derived.value
        series = {"ssb": self.stock.seasonal.ssb, "recr": self.stock.recruits}
        own = [pd.Series(values, [f"{name}_{year}" for year in run.years]) for name, values in series.items()]
        values: pd.Series[float] = pd.concat([run.parameters.rename(later_label), derived[derived > 1e-300], *own])
        return values[~values.index.duplicated()]

    @cached_property
    def _wanted(self) -> list[str]:
        parameters = [label for label in self._estimates.index if re.fullmatch(r"natm_.*_gp_1|\w+_initage_\d+", label)]
        recruits = [f"recr_{year}" for year in self.stock.run.past]
        labels = [*parameters, *recruits, *self._ssb_labels, _R0, later_label(self.steepness_label or "")]
        return [label for label in labels if label in self._estimates]

    def _is_logarithm(self, label: str) -> bool:
        """A male's M may be given as the logarithm of its ratio to a female's. Then it is unlike any M of the run."""
        if not label.startswith("natm"):
            return label == _R0 or "initage" in label
        return "_mal_" in label and not np.isclose(self._male_mortality, self._estimates[label], rtol=0.02).any()

    @property
    def _male_mortality(self) -> Matrix:
        return np.asarray(self.stock.seasonal.mortality[0, 0, 0, self.stock.run.morphs.sex.to_numpy() == 2])

    def _normal_draws(self, errors: "pd.Series[float]", correlations: Matrix) -> pd.DataFrame:
        """Whatever is not already a logarithm is lognormal about its estimate. Draws come in opposite pairs."""
        spread, axes = np.linalg.eigh(correlations)
        half = np.random.default_rng(0).standard_normal((_NORMAL_DRAWS // 2, len(errors)))
        normals = np.vstack([half, -half]) @ (axes * np.sqrt(spread.clip(min=0))) @ axes.T
        changes, estimates = normals / normals.std(axis=0) * errors.to_numpy(), self._estimates[errors.index].to_numpy()
        logs = np.array([self._is_logarithm(label) for label in errors.index])
        lognormal = estimates * np.exp(changes / np.where(logs, np.inf, estimates))
        return pd.DataFrame(np.where(logs, estimates + changes, lognormal), columns=errors.index)

    def _multipliers(self, values: pd.DataFrame) -> DrawMultipliers:
        def over_estimate(*labels: str, otherwise: Vector | float = 1.0) -> Vector:
            """The geometric mean, if several of the labels were drawn."""
            logs = [
                values[label] - self._estimates[label]
                if self._is_logarithm(label)
                else np.log(values[label] / self._estimates[label])
                for label in labels
                if label in values
            ]
            return np.asarray(np.exp(np.mean(logs, axis=0)) if logs else otherwise * np.ones(len(values)))

        stock, best, ages = self.stock, self.fit.best, self.stock.run.ages
        females, males = ([label for label in self._wanted if f"_{sex}_" in label] for sex in ("fem", "mal"))
        female = over_estimate(*females)
        male = over_estimate(*males) * (female if any(map(self._is_logarithm, males)) or not males else 1.0)
        by_group = [male if re.search(r"(^|_)male", group) else female for group in stock.groups]
        mortality, r0 = np.column_stack(by_group).repeat(len(ages), axis=1), over_estimate(_R0)
        recruits = np.column_stack([over_estimate(f"recr_{year}", otherwise=r0) for year in stock.run.past])
        cohorts = np.column_stack([over_estimate(f"early_initage_{age}", f"main_initage_{age}") for age in ages])
        survival = [
            unfished_numbers(np.outer(factors, rates), plus_group=True) / unfished_numbers(rates, plus_group=True)
            for factors, rates in zip(by_group, stock.mortality[0], strict=True)
        ]
        first = np.hstack([r0[:, None] * cohorts * each for each in survival])
        if self._ssb_labels[0] in values:
            shares = best.numbers[0, 0] * best.surviving(best.spawning_time)[0, 0] * best.fecundity[0] / best.ssb[0, 0]
            first *= (over_estimate(self._ssb_labels[0]) / (first @ shares))[:, None]
        return DrawMultipliers(recruits, first, mortality, r0, over_estimate(later_label(self.steepness_label or "")))

    def _checked(self, drawn: DrawMultipliers, cvs: Vector, medians: Vector) -> CheckedDraws:
        """The rebuilt SSB must vary as the run says that its own does, in the last year and in a typical one."""
        drawn, last = DrawMultipliers._make(map(rounded, drawn)), self.stock.run.past[-1]
        if not (cvs[-1] > 0 and all(np.all(np.isfinite(each) & (each > 0)) for each in drawn)):
            raise UnusableDrawsError(f"it has values that are not above zero, or none for SSB in {last}")
        histories = self.fit.rebuilt(drawn)
        if (impossible := 1 - histories.possible.mean()) > _MOST_IMPOSSIBLE:
            raise UnusableDrawsError(f"{impossible:.0%} of its draws could not have yielded the catches")
        logs = np.log(histories.ssb[histories.possible])
        ours, known = logs.std(axis=0, ddof=1), cvs > 0
        typical, shift = np.median(ours[known] / cvs[known]), np.exp(np.median(logs[:, -1])) / medians[-1]
        finding = (
            f"SSB in {last} has a CV of {ours[-1]:.1%} against the run's {cvs[-1]:.1%}, and a median of {shift:.2f} "
            f"times the run's. In a typical year its CV is {typical:.2f} times the run's"
        )
        if np.abs(np.log([typical, ours[-1] / cvs[-1]])).max() > np.log(_CV_MARGIN) or abs(np.log(shift)) > np.log(
            _MEDIAN_MARGIN
        ):
            raise UnusableDrawsError(f"in the histories that it gives, {finding}")
        return CheckedDraws(drawn.select(np.flatnonzero(histories.possible)), finding)


def _read_posterior(path: Path) -> pd.DataFrame:
    """By iteration. A file that was added to has its header again, and that row is dropped."""
    text = read_output(path)
    if not (header := re.search(r"(?m)^ *Iter .*\n(?=\s*\S)", text)):
        raise UnusableDrawsError("it has no draws")
    names = [later_label(name) for name in header[0].split()]
    rows: pd.DataFrame = parse_rows(text[header.end() :], names).apply(pd.to_numeric, errors="coerce")
    return rows.dropna(subset="iter").drop_duplicates("iter").set_index("iter")


def _read_covariance(path: Path, wanted: list[str]) -> tuple["pd.Series[float]", Matrix]:
    """The standard errors of those of the labels that have one, and their correlations."""
    if not (table := parse_table(read_output(path), str(path), "label-i", "label-j", "corr")):
        raise UnusableDrawsError("it is empty, as it is after a run with -nohess")
    first, second = (
        table.rows[name].astype("category").map(later_label, na_action="ignore") for name in ("label-i", "label-j")
    )
    values = pd.Series(table.numbers("corr", gaps=True))
    own = (table.words("par?-j") == "Std") & first.isin(wanted) & (values > 0)
    errors = pd.Series(values[own].to_numpy(), first[own].astype(str)).groupby(level=0, sort=False).first()
    pairs = first.isin(errors.index) & second.isin(errors.index)
    correlations = np.where(np.eye(len(errors)), 1.0, np.nan)
    rows, columns = (errors.index.get_indexer(pd.Index(each[pairs].astype(str))) for each in (first, second))
    correlations[rows, columns] = correlations[columns, rows] = values[pairs].to_numpy()
    if not len(errors):
        raise UnusableDrawsError("it has no standard errors, as when the Hessian has failed")
    if np.isnan(correlations).any():
        raise UnusableDrawsError("it is cut short, or lacks some correlations")
    return errors, correlations
