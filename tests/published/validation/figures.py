"""What the papers have in common, worked out from a fit."""

import numpy as np

from mse.population.reference import ReferencePoints

_PARTS = {
    "-lnL indices": "index.",
    "-lnL catch at age": "composition.commercial",
    "-lnL catch": "catch.",
    "-lnL recruitment": "recruitment",
    "-lnL selectivity": "selectivity_deviation",
    "-lnL movement": "movement",
}


def likelihoods(fit):
    parts = fit.problem.histories(fit.values[None])[2].components[0]

    def total(start):
        return sum(part for name, part in zip(fit.problem.components, parts, strict=True) if name.startswith(start))

    found = {label: total(start) for label, start in _PARTS.items()}
    return found | {"-lnL": fit.objective, "-lnL survey ages": total("composition.") - found["-lnL catch at age"]}


def parameters(fit):
    return dict(zip(fit.problem.names, fit.values, strict=True))


def with_uncertainty(fit, derive):
    """The quantities that `derive(history, points)` gives, each with its CV by the delta method."""
    sample = fit.error_sample(1)
    history, found = fit.reconstruct(sample.points), {}
    for name, values in derive(history, reference_points(history)).items():
        value, error = values[0], float(sample.standard_error(values))
        found |= {name: value, f"CV of {name}": error / abs(value) if value else np.nan}
    return found


def reference_points(history):
    return ReferencePoints(history.biology, history.stock, history.mean_recruits)


def in_year(history, series, year):
    return getattr(history, series)[:, year - history.years[0]]


def productivity(points):
    """In thousands of tonnes."""
    found = {label: points[name] / 1000 for label, name in [("SSB0", "ssb0"), ("SSB_MSY", "ssb_msy"), ("MSY", "msy")]}
    return found | {"SSB_MSY / SSB0": found["SSB_MSY"] / found["SSB0"]}


def sigma_out(history):
    """The root mean square of the residuals about a curve, from the second year on."""
    residuals = np.log(history.recruitment_multipliers[:, 1:]) + history.recruitment_sigma**2 / 2
    return np.sqrt((residuals**2).mean(axis=1))
