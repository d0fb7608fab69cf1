"""A fit's estimates as tables, with CVs from an SCAA's Hessian by the delta method, or else from draws."""

import numpy as np
import pandas as pd

from mse.arrays import Array, Matrix, Vector, ratio
from mse.assessment.fit import Fit
from mse.assessment.kinds import Fitted, usual_uncertainty
from mse.assessment.posterior import Posterior
from mse.assessment.reconstruction import Reconstruction
from mse.assessment.scaa.reconstruct import reconstruct
from mse.assessment.vpa.fit import VpaFit
from mse.population.projection import advance
from mse.population.recruitment import MEAN, RICKER
from mse.population.reference import ReferencePoints, names_at

TARGETS = ("f_msy", "f40", "f30", "f01", "f_max")
_STEP = 1e-3
DRAWS = 500
"""How many draws give the CVs of a VPA or of an imported assessment."""


class Summary:
    """Everything is worked out at the best fit and at some other points.

    For an SCAA they are a small step either way along each axis of the covariance. For other kinds they are draws.
    """

    def __init__(self, fit: Fitted, seed: int = 1) -> None:
        self._fit, self._failed, self._se = fit, 0, _se if isinstance(fit, Fit) else _sd
        self._points = _stepped(fit) if isinstance(fit, Fit) else self._drawn(seed)
        self._history = fit.reconstruct(self._points)
        self._reference = ReferencePoints(self._history.biology, self._history.stock, self._history.mean_recruits)

    def quantities(self) -> pd.DataFrame:
        derived = stock_quantities(self._history, self._reference) | self._survey_quantities()
        derived |= self._fit.estimates(self._points) if isinstance(self._fit, VpaFit) else {}
        rows = [(name, value, np.nan) for name, value in self._fit.statistics().items()]
        rows += [(name, values[0], float(self._cv(values))) for name, values in derived.items()]
        return pd.DataFrame(rows, columns=["quantity", "estimate", "cv"])

    def timeseries(self) -> pd.DataFrame:
        series = stock_series(self._history)
        columns = {name: values[0] for name, values in series.items()}
        columns |= {f"{name}_cv": self._cv(values) for name, values in series.items()}
        return pd.DataFrame({"year": self._history.years[0] + np.arange(len(columns["ssb"])), **columns})

    def parameters(self) -> pd.DataFrame:
        fit = self._fit
        if not isinstance(fit, Fit | VpaFit):
            return pd.DataFrame()
        estimates = {"parameter": fit.problem.names, "estimate": self._points[0], "se": self._se(self._points)}
        return pd.DataFrame(estimates | {"bound": fit.bounds_reached if isinstance(fit, Fit) else ""})

    def warnings(self) -> list[str]:
        found, cap = self._fit.warnings(), self._history.biology.most_fishing
        if self._failed:
            found.append(f"{self._failed} of {DRAWS} draws gave no usable stock, and are not in the CVs.")
        for target in TARGETS:
            level = self._reference.at(target).level[0]
            if np.isnan(level):
                found.append(f"{target} is undefined: even fishing at the cap leaves more SSB per recruit than that.")
            elif level > cap * (1 - 1e-6):
                found.append(f"{target} is at the cap on fishing: yield is still rising there.")
        return found

    def _drawn(self, seed: int) -> Matrix:
        if (uncertainty := usual_uncertainty(self._fit)) is None:
            return self._fit.values[None]
        points, valid = uncertainty.draw(np.random.default_rng(seed).standard_normal((DRAWS, uncertainty.dimension)))
        self._failed = int((~valid).sum())
        return np.vstack([self._fit.values, points[valid]])

    def _cv(self, values: Array) -> Array:
        return ratio(self._se(values), np.abs(values[0]))

    def _survey_quantities(self) -> dict[str, Vector]:
        found = {}
        for name, gear in self._history.surveys.items():
            found[f"q.{name}"], found[f"sigma.{name}"] = (gear.selectivity * (gear.weights > 0)).max(axis=1), gear.sigma
        return found


def posterior_intervals(posterior: Posterior) -> pd.DataFrame:
    """Medians and 90% intervals of the series, the reference points and the parameters, over the valid draws."""
    values = posterior.values[posterior.valid] if posterior.valid.any() else posterior.values
    history = reconstruct(posterior.problem, values)

    def spread(draws: Matrix, **labels: object) -> pd.DataFrame:
        lower, median, upper = np.quantile(draws, [0.05, 0.5, 0.95], axis=0)
        return pd.DataFrame(labels | {"median": median, "lower": lower, "upper": upper})

    derived = stock_quantities(history, ReferencePoints(history.biology, history.stock, history.mean_recruits))
    derived = {name: draws for name, draws in derived.items() if name not in posterior.problem.names}
    parameters = spread(values, quantity=posterior.problem.names)
    parts = [
        *(spread(getattr(history, name), quantity=name, year=history.years) for name in ("ssb", "f", "recruits")),
        spread(np.column_stack(list(derived.values())), quantity=list(derived)),
        parameters.assign(r_hat=posterior.r_hat, effective_size=posterior.effective_size),
    ]
    return pd.concat(parts).astype({"year": "Int64"})


def stock_quantities(history: Reconstruction, reference: ReferencePoints) -> dict[str, Vector]:
    """Productivity and reference points, for each replicate."""
    stock, curve = history.stock, history.biology.curve
    found = {"ssb0": stock.ssb0, "r0": stock.r0}
    found |= {"steepness": stock.steepness} if curve != MEAN else {}
    found |= {"shape": stock.shape} if curve == RICKER else {}
    found |= {"movement": stock.immigration} if history.neighbours else {}
    found |= {name: reference[name] for target in TARGETS for name in names_at(target)}
    return found | {"depletion": history.ssb[:, -1] / stock.ssb0}


def stock_series(history: Reconstruction) -> dict[str, Matrix]:
    """Series by (replicate, year). If the stock spawns on 1 January, its survivors give one more year of SSB."""
    series = {"ssb": history.ssb, "f": history.f, "recruits": history.recruits, "catch": history.catch}
    series["biomass"] = history.biomass(np.full(len(history.ages), True))
    if history.spawning_time > 0:
        return series
    count, biology = (
        len(history.ssb),
        history.biology._replace(neighbours=history.neighbours_in(history.years[-1:] + 1)[0]),
    )
    following = advance(biology, history.stock, np.ones(count), level=np.zeros(count))[0]
    return {
        name: np.column_stack([values, following.ssb if name == "ssb" else np.full(count, np.nan)])
        for name, values in series.items()
    }


def _stepped(fit: Fit) -> Matrix:
    steps = np.empty((0, fit.dimension)) if fit.spread is None else _STEP * np.vstack([fit.spread, -fit.spread])
    return fit.problem.bounds.values(np.vstack([fit.angles, fit.angles + steps]))


def _se(values: Array) -> Array:
    above, below = np.split(values[1:], 2)
    se: Array = np.sqrt((((above - below) / (2 * _STEP)) ** 2).sum(axis=0))
    return se if len(above) else se + np.nan


def _sd(values: Array) -> Array:
    sd: Array = values[1:].std(axis=0, ddof=1) if len(values) > 2 else values[0] + np.nan
    return sd
