"""Sampling the posterior with nutpie's No-U-Turn sampler, on the fit's own gradient.

The density is exp(-objective), so the penalties on deviations are their priors. Every other prior is uniform on
the scale on which the parameter is estimated, between its bounds if it has any. A catchability or a σ that the fit
finds in closed form is set in that way at each draw.
"""

import warnings
from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize
from scipy.special import ndtr

from mse.arrays import Array, Cube, Flags, Matrix, Vector
from mse.assessment.diagnostics.options import Diagnostic, DiagnosticOptions, Findings
from mse.assessment.fit_cache import cached_arrays
from mse.assessment.interface import Uncertainty
from mse.assessment.likelihood import LikelihoodFit, central_differences
from mse.assessment.scaa.problem import ScaaProblem
from mse.assessment.scaa.reconstruct import reconstruct
from mse.assessment.summary import stock_quantities
from mse.errors import InputError, SettingError
from mse.population.reference import ReferencePoints

CHAINS = 4
OPERATING_DRAWS = 4000
"""The size of the posterior sample from which an operating model's replicates are drawn."""
_TUNING = 300
_GOOD_R_HAT, _WORST_R_HAT = 1.01, 1.05
_ENOUGH_DRAWS = 400
_WORST_DIVERGENCE = 0.01


@dataclass(frozen=True)
class Posterior(Uncertainty):
    """Draws of the parameters. As an `Uncertainty`, it gives each replicate one of them at random."""

    dimension = 1
    problem: ScaaProblem
    chains: Cube
    """Parameter values by (chain, draw, parameter)."""
    diverged: Flags
    """Whether the sampler diverged, by (chain, draw)."""
    r_hat: Vector
    """Rank-normalised split R-hat, for each parameter."""
    effective_size: Vector
    """The lesser of the bulk and the tail effective sample sizes, for each parameter."""

    @property
    def values(self) -> Matrix:
        """The parameter values of all chains together, by (draw, parameter)."""
        return self.chains.reshape(-1, self.chains.shape[-1])

    def identity(self) -> list[Array]:
        return [self.values]

    def draw(self, normals: Matrix) -> tuple[Matrix, Flags]:
        chosen = np.minimum(ndtr(normals[:, 0]) * len(self.values), len(self.values) - 1).astype(np.int64)
        return self.values[chosen], self.valid[chosen]

    @cached_property
    def valid(self) -> Flags:
        """Whether each draw's stock could have yielded the catches."""
        return self.problem.outcomes(self.values)[1]

    @property
    def usable(self) -> bool:
        return bool(self.r_hat.max() <= _WORST_R_HAT and self.diverged.mean() <= _WORST_DIVERGENCE)

    def warnings(self) -> list[str]:
        names, found = self.problem.names, []
        if not self.r_hat.max() <= _GOOD_R_HAT:
            verdict = "differ a little" if self.r_hat.max() <= _WORST_R_HAT else "disagree"
            found.append(
                f"The MCMC chains {verdict}: R-hat is {self.r_hat.max():.3f} for {names[self.r_hat.argmax()]}, "
                f"and should be at most {_GOOD_R_HAT}."
            )
        if not self.effective_size.min() >= _ENOUGH_DRAWS:
            found.append(
                f"The MCMC draws of {names[self.effective_size.argmin()]} are worth only "
                f"{self.effective_size.min():.0f} independent ones, and intervals need {_ENOUGH_DRAWS}."
            )
        if self.diverged.any():
            found.append(
                f"{self.diverged.sum()} of {self.diverged.size:,} MCMC draws diverged, "
                "so part of the posterior may be missed."
            )
        if not self.valid.all():
            found.append(f"{(~self.valid).sum()} MCMC draws could not yield the past catches, and are not used.")
        return found

    def table(self) -> pd.DataFrame:
        chain, draw = np.indices(self.diverged.shape).reshape(2, -1)
        labels = pd.DataFrame({"chain": chain, "draw": draw, "diverged": self.diverged.ravel()})
        labels["last_ssb"] = self.problem.outcomes(self.values)[0]
        return labels.join(pd.DataFrame(self.values, columns=self.problem.names))


class LogDensity:
    """The posterior in coordinates with no bounds: a bounded parameter is the logit of its place in its range."""

    def __init__(self, problem: ScaaProblem) -> None:
        # A copy has work arrays of its own, which a chain must not share.
        self._problem, self._middle = copy(problem), problem.bounds.middle
        self._bounded = np.isfinite(problem.bounds.half_width)
        self._reach = np.where(self._bounded, problem.bounds.half_width, 0.0)

    def values(self, logits: Array) -> Array:
        return np.where(self._bounded, self._middle + self._reach * np.tanh(logits / 2), logits)

    def logits(self, values: Vector) -> Vector:
        """The inverse of `values`, but kept off the bounds."""
        place = (values - self._middle) / np.where(self._reach > 0, self._reach, 1.0)
        return np.where(self._bounded, 2 * np.arctanh(np.clip(place, -0.9999, 0.9999)), values)

    def __call__(self, logits: Vector) -> tuple[float, Vector]:
        """-objective + Σ ln(d value / d logit), up to a constant, and its gradient."""
        objective, gradient = self._problem.evaluate(self.values(logits))
        half = logits * self._bounded / 2
        place = np.tanh(half)
        slopes = np.where(self._bounded, self._reach * (1 - place**2) / 2, 1.0)
        with np.errstate(all="ignore"):
            return -objective - 2 * float(np.logaddexp(half, -half).sum()), -gradient * slopes - place


def sample_posterior(fit: LikelihoodFit[ScaaProblem], draws: int, seed: int = 1) -> Posterior:
    """At least this many draws in all, from four chains. The same seed gives the same draws."""
    nutpie, arviz = samplers()
    centre, spread = _normal_approximation(LogDensity(fit.problem), fit.values)

    def whitened() -> Callable[[Vector], tuple[float, Vector]]:
        density = LogDensity(fit.problem)

        def at(point: Vector) -> tuple[float, Vector]:
            value, gradient = density(centre + point @ spread)
            return value, spread @ gradient

        return at

    model = nutpie.compiled_pyfunc.from_pyfunc(
        fit.dimension,
        whitened,
        lambda *_: lambda point: {"point": point.copy()},
        [np.dtype(np.float64)],
        [(fit.dimension,)],
        ["point"],
        make_initial_point_fn=lambda key: np.random.default_rng(key).normal(0.0, 0.5, fit.dimension),
    )
    length = -(-draws // CHAINS)
    # Chains run in turn: each gradient holds Python's lock, so threads would gain nothing.
    trace = nutpie.sample(
        model, draws=length, tune=_TUNING, chains=CHAINS, cores=1, seed=seed + 1, target_accept=0.9, progress_bar=False
    )
    logits = centre + np.asarray(trace.posterior["point"]) @ spread
    # The checks use ranks, so logits serve as well as values, and they vary even if a parameter's bounds meet.
    chains, by_parameter = LogDensity(fit.problem).values(logits), logits.transpose(2, 0, 1)
    with np.errstate(all="ignore"):
        r_hat = np.array([arviz.rhat(each) for each in by_parameter])
        sizes = np.array([min(arviz.ess(each), arviz.ess(each, method="tail")) for each in by_parameter])
    return Posterior(fit.problem, chains, np.asarray(trace.sample_stats["diverging"]), r_hat, sizes)


def cached_posterior(fit: LikelihoodFit[ScaaProblem], draws: int = OPERATING_DRAWS, seed: int = 1) -> Posterior:
    def work() -> list[Any]:
        posterior = sample_posterior(fit, draws, seed)
        return [getattr(posterior, field.name) for field in fields(Posterior)[1:]]

    return Posterior(fit.problem, *cached_arrays(fit.settings, ["posterior", draws, seed], work))


def usable_posterior(fit: LikelihoodFit[ScaaProblem]) -> Posterior:
    if not (posterior := cached_posterior(fit)).usable:
        cure = f'Look at it with `mse fit --mcmc {OPERATING_DRAWS}` and mend the model, or set this to "hessian".'
        raise SettingError("future.parameters", " ".join([*posterior.warnings(), cure]))
    return posterior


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


def samplers() -> tuple[Any, Any]:
    """nutpie and ArviZ, which are an optional extra."""
    try:
        with warnings.catch_warnings():
            # On import, ArviZ announces its next version.
            warnings.simplefilter("ignore", FutureWarning)
            import arviz
            import nutpie.compiled_pyfunc
    except ImportError:
        raise InputError(
            'MCMC needs nutpie and ArviZ, which are in the mcmc extra. Install it: pip install "fisheries-mse[mcmc]"'
        ) from None
    return nutpie, arviz


def _normal_approximation(density: LogDensity, near: Vector) -> tuple[Vector, Matrix]:
    """The density's mode, and rows whose outer products sum to the covariance there.

    The fit's covariance cannot be used: a parameter on its bound has no finite logit, and the Jacobian moves it inside.
    """

    def spread_at(logits: Vector) -> Matrix:
        hessian = central_differences(lambda points: np.array([-density(point)[1] for point in points]), logits)
        curvature, directions = np.linalg.eigh(np.nan_to_num(hessian))
        rows: Matrix = directions.T / np.sqrt(np.maximum(np.abs(curvature), 0.25))[:, None]
        return rows

    start = density.logits(near)
    first = spread_at(start)

    def falling(point: Vector) -> tuple[float, Vector]:
        value, gradient = density(start + point @ first)
        return -value, -first @ gradient

    mode = start + optimize.minimize(falling, np.zeros(len(start)), jac=True, method="L-BFGS-B").x @ first
    return mode, spread_at(mode)


def _run(fit: LikelihoodFit[ScaaProblem], options: DiagnosticOptions, findings: Findings) -> None:
    posterior = cached_posterior(fit, options.mcmc, options.seed)
    findings.add_tables(posterior=posterior_intervals(posterior), posterior_draws=posterior.table())
    checks = {"max_r_hat": posterior.r_hat.max(), "min_effective_size": posterior.effective_size.min()}
    findings.add_quantities(checks | {"divergences": posterior.diverged.sum()})
    findings.warnings += posterior.warnings()


def _require_samplers(problems: Mapping[str, ScaaProblem], options: DiagnosticOptions) -> None:
    samplers()


MCMC = Diagnostic(_run, _require_samplers)
