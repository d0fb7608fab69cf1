"""The residuals that suit a state-space model (Thygesen and others, 2017), and data simulated from its fit.

Plain residuals are correlated, since the states were fitted to the same data. One-step-ahead residuals compare each
observation with its prediction from the earlier ones alone. Process residuals come from one joint draw of the states.
Both use the model made linear about its fitted states, and both are independent and standard normal if it is right.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.linalg import solve_triangular

from mse.arrays import Cube, Flags, Matrix, Vector, ratio
from mse.assessment.diagnostics.residuals import TotalsFit
from mse.assessment.state_space.laplace.records import VARIANCE_LINK, LaplaceArrays
from mse.assessment.state_space.problem import StateSpaceProblem
from mse.assessment.state_space.processes import ResidualGroup
from mse.assessment.state_space.series import SeriesModel
from mse.data.fishery import FisheryData
from mse.streams import RandomStreams

_VAGUE = 30.0
"""The standard deviation that stands in for the flat prior on the first year's states."""
_UNPREDICTABLE = 5.0
"""An observation has no residual if the earlier ones leave its logarithm this uncertain."""


class _Rows(NamedTuple):
    """Independent standard residuals, as `residuals + slopes @ (the states less their mode)`."""

    seen: Flags
    residuals: Vector
    slopes: Matrix


class FittedResiduals:
    def __init__(self, problem: StateSpaceProblem, at_mode: LaplaceArrays) -> None:
        self._problem, self._arrays, self._years = problem, at_mode, problem.observed.years
        terms, pieces, entries = at_mode.terms, at_mode.pieces, at_mode.entries
        owners = pieces["term"][entries["piece"]]
        steepness = np.where(terms["shape"] == VARIANCE_LINK, terms["scale"], terms["z1"]) * terms["power"]
        slopes = steepness[owners] * pieces["share"][entries["piece"]] * entries["d1"]
        # One more row, of zeros, serves the place -1.
        self._slopes = sparse.csr_array((slopes, (owners, entries["state"])), (len(terms) + 1, problem.layout.size))
        self._z, self._x = np.append(terms["z"], 0.0), np.append(terms["x"], 0.0)
        self._sigma = np.append(np.exp(terms["log_sigma"]), np.nan)

    def one_step_ahead(self) -> pd.DataFrame:
        """In order of year, then series, then age. A filter carries what is known of the last years' states."""
        problem, width = self._problem, self._problem.layout.width
        memory = width * (-(-problem.tables.reach // width))
        information, pull = np.eye(width) / _VAGUE**2, np.zeros(width)
        found = [np.full(each.group.terms.shape, np.nan) for each in problem.series]
        for year in range(len(self._years)):
            if year:
                information, pull = _with_room(*_only_last(information, pull, memory), width)
            states = slice((year + 1) * width - len(pull), (year + 1) * width)
            for group, residuals in [*((each, None) for each in problem.processes), *self._with(found)]:
                rows = self._rows(group, year, states)
                if residuals is not None and len(rows.residuals):
                    sigma = self._sigma[group.terms[year, rows.seen]]
                    residuals[year, rows.seen] = _innovations(rows, information, pull, sigma)
                information, pull = information + rows.slopes.T @ rows.slopes, pull - rows.slopes.T @ rows.residuals
        return pd.concat(self._observed_table(each, own) for each, own in zip(problem.series, found, strict=True))

    def process(self, deviation: Vector) -> pd.DataFrame:
        """`deviation` is a draw of the states less their mode."""
        tables = []
        for group in self._problem.processes:
            residuals = np.full(group.terms.shape, np.nan)
            for year in range(1, len(self._years)):
                rows = self._rows(group, year, slice(None))
                residuals[year] = -(rows.residuals + rows.slopes @ deviation)
            tables.append(self._table(group, {"residual": residuals}, group.terms >= 0))
        return pd.concat(tables)

    def totals(self) -> Iterator[TotalsFit]:
        """Each series summed over its observed ages. The σ of a sum is that of its logarithm, to first order."""
        problem, data = self._problem, self._problem.observed
        for series in problem.series:
            name, seen = series.observed.name, series.observed.seen[0]
            weights = self._weights(series)
            observed, predicted = (np.where(seen, np.exp(logs) * weights, 0.0) for logs in self._logs(series))
            years = np.flatnonzero(observed.any(axis=1)).tolist()
            shares = ratio(predicted, predicted.sum(axis=1, keepdims=True))
            sigma = [np.linalg.norm(shares[year, seen[year]] @ self._error_root(series, year)) for year in years]
            kind, totals = "index" if name in data.indices else "catch", (observed[years], predicted[years])
            yield TotalsFit(name, kind, data.years[years], totals[0].sum(1), totals[1].sum(1), np.array(sigma), 0.0)

    def simulated(self, streams: RandomStreams) -> FisheryData:
        """New observations of the fitted stock, wherever there are real ones."""
        problem = self._problem
        data = problem.observed.select([0] * len(streams.replicates))
        totals, at_age = data.totals, dict(data.at_age)
        for series in problem.series:
            values, observed = self._simulated(series, streams), series.observed
            for name in data.catches if series is problem.catch else [observed.name]:
                if name not in problem.settings.fitted_ages:
                    totals[name] = values[..., 0]
                    continue
                at_age[name] = np.zeros(data.at_age[name].shape)
                at_age[name][..., observed.ages - data.ages[0]] = np.nan_to_num(values)
                at_age[name][:, ~observed.seen[0].any(axis=1)] = np.nan
                at_age[name] /= len(data.catches) if series is problem.catch else 1
                totals[name] = (at_age[name] * data.weights[name]).sum(axis=2)
        catches, indices = ({name: totals[name] for name in names} for names in (data.catches, data.indices))
        return replace(data, catches=catches, indices=indices, at_age=at_age)

    def _simulated(self, series: SeriesModel, streams: RandomStreams) -> Cube:
        logs = np.tile(self._logs(series)[1], (len(streams.replicates), 1, 1))
        for year, seen in enumerate(series.observed.seen[0]):
            if seen.any():
                normals = streams.normal(f"self-test {series.observed.name}", int(self._years[year]), int(seen.sum()))
                logs[:, year, seen] += normals @ self._error_root(series, year).T
        return np.exp(logs)

    def _with(self, found: list[Matrix]) -> Iterator[tuple[ResidualGroup, Matrix]]:
        return zip((each.group for each in self._problem.series), found, strict=True)

    def _logs(self, series: SeriesModel) -> tuple[Matrix, Matrix]:
        """Observed and predicted, by (year, age)."""
        observed = series.observed.logs[0]
        return observed, observed + self._x[series.group.terms] + self._x[series.group.partners]

    def _weights(self, series: SeriesModel) -> Matrix | float:
        """What one fish adds to the total. Fleets' weights are averaged."""
        data, name = self._problem.observed, series.observed.name
        if series is not self._problem.catch and name not in self._problem.settings.fitted_ages:
            return 1.0
        names = data.catches if series is self._problem.catch else [name]
        weights: Matrix = np.mean([data.weights[each] for each in names], axis=0)
        return weights[:, series.observed.ages - data.ages[0]]

    def _error_root(self, series: SeriesModel, year: int) -> Matrix:
        seen, group = series.observed.seen[0, year], series.group
        return np.asarray(self._sigma[group.terms[year, seen], None] * self._correlation_root(group, year, seen))

    def _correlation_root(self, group: ResidualGroup, year: int, seen: Flags) -> Matrix:
        if not group.blocks[year]:
            return np.eye(seen.sum())
        cell, size = self._arrays.patterns[self._arrays.block_patterns[group.blocks[year]]]["cell"], len(seen)
        precision = self._arrays.precisions[cell : cell + size * size].reshape(size, size)
        return np.linalg.cholesky(np.linalg.inv(precision[np.ix_(seen, seen)]))

    def _rows(self, group: ResidualGroup, year: int, states: slice) -> _Rows:
        seen = (group.terms[year] >= 0) & (self._arrays.terms["seen"][group.terms[year]] > 0)
        terms, partners = group.terms[year, seen], group.partners[year, seen]
        if not seen.any():
            return _Rows(seen, np.zeros(0), np.zeros((0, self._slopes.shape[1]))[:, states])
        slopes = self._slopes[np.append(terms, partners)].toarray()[:, states].reshape(2, len(terms), -1).sum(axis=0)
        whitening = np.linalg.inv(self._correlation_root(group, year, seen))
        return _Rows(seen, whitening @ (self._z[terms] + self._z[partners]), whitening @ slopes)

    def _observed_table(self, series: SeriesModel, residuals: Matrix) -> pd.DataFrame:
        observed, predicted = np.exp(self._logs(series))
        columns = {"observed": observed, "predicted": predicted, "sigma": self._sigma[series.group.terms]}
        table = self._table(series.group, columns | {"residual": residuals}, series.observed.seen[0])
        aged = series is self._problem.catch or series.observed.name in self._problem.settings.fitted_ages
        return table if aged else table.assign(age=np.nan)

    def _table(self, group: ResidualGroup, columns: dict[str, Matrix], cells: Flags) -> pd.DataFrame:
        year, age = np.nonzero(cells)
        labels = {"series": group.name, "year": self._years[year], "age": np.array(group.ages)[age]}
        return pd.DataFrame(labels | {name: values[cells] for name, values in columns.items()})


def _innovations(rows: _Rows, information: Matrix, pull: Vector, sigma: Vector) -> Vector:
    """Each observation less its prediction from the states and the rows before it, over its standard deviation."""
    gain = np.linalg.solve(information, rows.slopes.T)
    root = np.linalg.cholesky(rows.slopes @ gain + np.eye(len(sigma)))
    residuals = -solve_triangular(root, rows.residuals + pull @ gain, lower=True)
    return np.where(np.diag(root) * sigma < _UNPREDICTABLE, residuals, np.nan)


def _only_last(information: Matrix, pull: Vector, count: int) -> tuple[Matrix, Vector]:
    """The information on the last states, with the earlier ones integrated out."""
    if (old := len(pull) - count) <= 0:
        return information, pull
    through = np.linalg.solve(information[:old, :old], information[:old, old:]).T
    return information[old:, old:] - through @ information[:old, old:], pull[old:] - through @ pull[:old]


def _with_room(information: Matrix, pull: Vector, count: int) -> tuple[Matrix, Vector]:
    return np.pad(information, (0, count)), np.pad(pull, (0, count))
