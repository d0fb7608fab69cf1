"""Sampling the posterior of `density.py` with nutpie's No-U-Turn sampler, on the fit's own gradient."""

import warnings
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from mse.arrays import Array, Cube, Flags, Matrix, Vector
from mse.assessment.diagnostics.options import Diagnostic, DiagnosticOptions, Findings
from mse.assessment.fit_cache import cached_arrays
from mse.assessment.interface import Uncertainty
from mse.assessment.likelihood import LikelihoodFit
from mse.assessment.scaa.draws import fit_label
from mse.assessment.scaa.problem import ScaaProblem
from mse.assessment.scaa.reconstruct import reconstruct
from mse.assessment.scaa.ridge import SurveyedDensity, trace_ridge
from mse.assessment.scaa.ridge_coordinates import RidgeCoordinates
from mse.assessment.summary import stock_quantities
from mse.errors import InputError, SettingError
from mse.population.reference import ReferencePoints

CHAINS = 4
OPERATING_DRAWS = 4000
"""The size of the posterior sample from which an operating model's replicates are drawn."""
_LENGTHENING = 4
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
    ssb_effective_size: Array
    """The same for the last year's SSB."""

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
        agreed = self.r_hat.max() <= _WORST_R_HAT and self.diverged.mean() <= _WORST_DIVERGENCE
        return bool(agreed and self.ssb_effective_size >= _ENOUGH_DRAWS)

    @property
    def only_too_short(self) -> bool:
        """Whether it is unusable, but longer chains are likely to mend it."""
        near = self.ssb_effective_size * _LENGTHENING >= _ENOUGH_DRAWS
        return bool(not self.usable and near and self.diverged.mean() <= _WORST_DIVERGENCE)

    def warnings(self) -> list[str]:
        names, found = self.problem.names, []
        if not self.r_hat.max() <= _GOOD_R_HAT:
            verdict = "differ a little" if self.r_hat.max() <= _WORST_R_HAT else "disagree"
            found.append(
                f"The MCMC chains {verdict}: R-hat is {self.r_hat.max():.3f} for {names[self.r_hat.argmax()]}, "
                f"and should be at most {_GOOD_R_HAT}."
            )
        sizes = {
            "the last SSB": self.ssb_effective_size,
            names[self.effective_size.argmin()]: self.effective_size.min(),
        }
        found += [
            f"The MCMC draws of {name} are worth only {size:.0f} independent ones, and intervals need {_ENOUGH_DRAWS}."
            for name, size in sizes.items()
            if not size >= _ENOUGH_DRAWS
        ]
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


def sample_posterior(fit: LikelihoodFit[ScaaProblem], draws: int, seed: int = 1, thinning: int = 1) -> Posterior:
    """At least this many draws in all, from four chains. The same seed gives the same draws."""
    arviz, density = samplers()[1], SurveyedDensity(fit, fit.problem.bounds)
    probits, diverged = sample_probits(density, draws, seed, thinning)

    def effective_size(chains: Matrix) -> float:
        return float(np.min([arviz.ess(chains), arviz.ess(chains, method="tail")]))

    # The checks use ranks, so probits serve as well as values, and they vary even if a parameter's bounds meet.
    by_parameter = probits.transpose(2, 0, 1)
    with np.errstate(all="ignore"):
        r_hat = np.array([arviz.rhat(each) for each in by_parameter])
        sizes = np.array([effective_size(each) for each in by_parameter])
        ssb_size = np.array(effective_size(np.array([density.log_ssb(chain) for chain in probits])))
    return Posterior(fit.problem, density.scale.values(probits), diverged, r_hat, sizes, ssb_size)


def sample_probits(density: SurveyedDensity, draws: int, seed: int, thinning: int = 1) -> tuple[Cube, Flags]:
    """The probits by (chain, draw, parameter), and whether each draw diverged. One in every `thinning` is kept."""
    nutpie, coordinates = samplers()[0], RidgeCoordinates(density, trace_ridge(density))
    model = nutpie.compiled_pyfunc.from_pyfunc(
        coordinates.dimension,
        lambda: deepcopy(coordinates).log_density,  # A copy has work arrays of its own, which a chain must not share.
        lambda *_: lambda point: {"probits": coordinates.probits(point)},
        [np.dtype(np.float64)],
        [(len(density.start),)],
        ["probits"],
        make_initial_point_fn=lambda key: np.random.default_rng(key).normal(0.0, 0.5, coordinates.dimension),
    )
    length = -(-draws // CHAINS) * thinning
    # Chains run in turn: each gradient holds Python's lock, so threads would gain nothing.
    trace = nutpie.sample(
        model, draws=length, tune=_TUNING, chains=CHAINS, cores=1, seed=seed + 1, target_accept=0.9, progress_bar=False
    )
    kept = np.s_[:, ::thinning]
    return np.asarray(trace.posterior["probits"])[kept], np.asarray(trace.sample_stats["diverging"])[kept]


def cached_posterior(
    fit: LikelihoodFit[ScaaProblem], draws: int = OPERATING_DRAWS, seed: int = 1, thinning: int = 1
) -> Posterior:
    def work() -> list[Any]:
        posterior = sample_posterior(fit, draws, seed, thinning)
        return [getattr(posterior, field.name) for field in fields(Posterior)[1:]]

    label = ["posterior", fit_label(fit), draws, seed, thinning]
    return Posterior(fit.problem, *cached_arrays(fit.settings, label, work))


def usable_posterior(fit: LikelihoodFit[ScaaProblem]) -> Posterior:
    if (posterior := cached_posterior(fit)).only_too_short:
        posterior = cached_posterior(fit, thinning=_LENGTHENING)
    if not posterior.usable:
        cure = f'Look at it with `mse fit --mcmc {OPERATING_DRAWS}` and mend the model, or set this to "integrated".'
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


def _run(fit: LikelihoodFit[ScaaProblem], options: DiagnosticOptions, findings: Findings) -> None:
    posterior = cached_posterior(fit, options.mcmc, options.seed)
    findings.add_tables(posterior=posterior_intervals(posterior), posterior_draws=posterior.table())
    checks = {"max_r_hat": posterior.r_hat.max(), "min_effective_size": posterior.effective_size.min()}
    findings.add_quantities(
        checks | {"ssb_effective_size": float(posterior.ssb_effective_size), "divergences": posterior.diverged.sum()}
    )
    findings.warnings += posterior.warnings()


def _require_samplers(problems: Mapping[str, ScaaProblem], options: DiagnosticOptions) -> None:
    samplers()


MCMC = Diagnostic(_run, _require_samplers)
