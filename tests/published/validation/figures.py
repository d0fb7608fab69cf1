"""What the papers have in common, worked out from a fit."""

import numpy as np

from mse.population.equilibrium import equilibrium
from mse.population.reference import ReferencePoints

_HELD = ", F_MSY held"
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
    held = equilibrium(points.biology, points.stock, points.at("f_msy").level[0]).ssb / 1000
    return found | {
        "SSB_MSY / SSB0": found["SSB_MSY"] / found["SSB0"],
        f"SSB_MSY{_HELD}": held,
        f"SSB_MSY / SSB0{_HELD}": held / found["SSB0"],
    }


def explain_by_holding_f_msy(table):
    """Note the CVs that agree if F_MSY stays at its estimate while the other parameters vary."""
    held = {
        case: ours | {name.removesuffix(_HELD): value for name, value in ours.items() if name.endswith(_HELD)}
        for case, ours in table.ours.items()
    }
    row = "CV of SSB_MSY / SSB0"
    each = ", ".join(f"{ours[row]:.2f}" for ours in held.values())
    note = (
        "The paper seems to hold F_MSY at its estimate, where we let it vary with the parameters. With it held, our "
        f"{row} is {each}, in the table's order. That mends {{cells}}."
    )
    table.explain_by(held, note)


def sigma_out(history):
    """The root mean square of the residuals about a curve, from the second year on."""
    residuals = np.log(history.recruitment_multipliers[:, 1:]) + history.recruitment_sigma**2 / 2
    return np.sqrt((residuals**2).mean(axis=1))
