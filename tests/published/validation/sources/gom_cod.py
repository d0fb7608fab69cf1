from functools import partial

import numpy as np

from mse.population.equilibrium import level_for_f
from mse.population.projection import project_year
from tests.published.validation.figures import (
    explain_by_holding_f_msy,
    in_year,
    likelihoods,
    parameters,
    productivity,
    reference_points,
    sigma_out,
    with_uncertainty,
)
from tests.published.validation.tables import Table, published
from tests.support import bundled_fit, bundled_model

STOCK, ORDER, TITLE = "gom-cod", 2, "Gulf of Maine cod"
VERDICT = (
    "Base Case A has the published SSB, SSB0 and MSY, but its F40% is 30% higher and its F_MSY 38% higher, which seems "
    "to be a difference of scale. SSB in 2010 is 26% too high in B0, and 64-86% in A3 and B3, unless selectivity is "
    "capped, which the paper does not mention. Many CVs differ."
)
SURVEYS = {
    "NEFSC spring": "nefsc_spring",
    "NEFSC fall": "nefsc_fall",
    "MADMF spring": "madmf_spring",
    "MADMF fall": "madmf_fall",
    "LPUE": "lpue",
}
CAPPED = {
    f"{series}.selectivity.maximum": 1 for series in ("fleets.commercial", "surveys.nefsc_spring", "surveys.nefsc_fall")
}
VARIANTS = {
    "The cap on selectivity": CAPPED,
    "An LPUE of biomass": {"surveys.lpue.measures": "biomass"},
}


def equilibria(points):
    return productivity(points) | {
        "F_MSY": points["f_msy"],
        "F40%": points["f40"],
        "SSB at F40%": points["ssb_f40"] / 1000,
        "yield at F40%": points["yield_f40"] / 1000,
    }


def catch_2012(history, f):
    level = level_for_f(history.biology, history.stock, f)
    return project_year(history.biology, history.stock, np.ones(len(level)), level=level)[0].catch / 1000


def derived(history, points):
    found, ssb = equilibria(points), in_year(history, "ssb", 2010) / 1000
    commercial, nefsc = history.stock.selectivity[:, 0], history.surveys["nefsc_spring"].selectivity
    return found | {
        "steepness": history.stock.steepness,
        "SSB 2010": ssb,
        "SSB 2010 / SSB0": ssb / found["SSB0"],
        "SSB 2010 / SSB_MSY": ssb / found["SSB_MSY"],
        "F 2010": in_year(history, "f", 2010),
        "F 2010 at ages 4-5": -np.log1p(-in_year(history, "fishing", 2010)[:, 4:6]).mean(axis=1),
        "catch 2012 at F_MSY": catch_2012(history, points["f_msy"]),
        "catch 2012 at status quo": catch_2012(history, history.f[:, -1]),
        "commercial slope 7-8": np.log(commercial[:, 7] / commercial[:, 8]),
        "NEFSC slope 7-8": np.log(nefsc[:, 7] / nefsc[:, 8]),
        "σR out": sigma_out(history),
    }


def figures(fit):
    values = parameters(fit)
    found = (
        likelihoods(fit)
        | with_uncertainty(fit, derived)
        | {"θ": values.get("initial_depletion", fit.settings.initial.depletion)}
    )
    for label, name in SURVEYS.items():
        if gear := fit.best.surveys.get(name):
            found[f"q {label} x 1000"] = 1000 * gear.selectivity.max()
            found[f"extra variance {label}"] = values.get(f"extra_variance.{name}", gear.sigma[0] ** 2)
    return found


def changed(model, changes):
    fit = bundled_model(STOCK, model, changes).fit()
    assert fit.converged, (model, changes)
    return fit


def named(case, variant):
    return figures(changed(case, variant))


def peeled(case, variant):
    model, year = case.split()[0], int(case.split()[1])
    reference = {"weight_years": [year - 4, year], "recruitment_years": [1964, year]}
    fit = changed(model, variant | {"years": [1964, year], "reference": reference})
    return {name: values[0] for name, values in equilibria(reference_points(fit.best)).items()}


def started(model, case, variant):
    harvest_rate, depletion = (setting.partition("=")[2] for setting in case.split())
    changes = {} if depletion == "free" else {"initial.depletion": float(depletion)}
    return figures(changed(model, variant | changes | {"initial.harvest_rate": float(harvest_rate)}))


def compared(title, theirs, compute, folded=False):
    """The bundled models' table. A variant is said to explain just those misses that vanish when it is fitted."""
    ours = {case: compute(case, {}) for case in theirs}
    table = Table(title, theirs, ours, folded=folded, given=r"θ\|φ=\S+ θ=0")
    if "CV of SSB_MSY / SSB0" in theirs.index:
        explain_by_holding_f_msy(table)
    for name, variant in VARIANTS.items():
        fitted = [case for case in theirs if variant is CAPPED or not case.startswith(("φ", "A4", "B4"))]
        other = {case: compute(case, variant) for case in fitted}
        if variant is CAPPED and "F40%" in theirs.index:
            table.notes["F_MSY|F40%"] = scale_of_f(theirs, other)
        table.explain_by(other, f"{name} (see the tests below) mends {{cells}}.")
    return table


def scale_of_f(theirs, capped):
    def span(row):
        ratios = [float(text) / capped[case][row] for case, text in theirs.loc[row].items() if text]
        return f"{min(ratios):.2f}-{max(ratios):.2f}"

    return (
        f"With selectivity capped (see the tests below), the paper's yield at F40% is {span('yield at F40%')} of ours "
        f"and its MSY {span('MSY')}, but its F40% is {span('F40%')} of ours and its F_MSY {span('F_MSY')}. So the "
        "same fishing seems to be given on another scale, which we have not identified: {cells}. Reading the paper's "
        "as Pope's proportions closes only part of the gap."
    )


def section():
    best = bundled_fit(STOCK, "A0").best
    yield (
        "Butterworth and Rademeyer (2011), in thousands of tonnes. The paper defines status quo as the F of 2008, "
        f"which gives a 2012 catch of {catch_2012(best, in_year(best, 'f', 2008))[0]:.1f} for A0. Its catches and "
        "their small CVs match the F of 2011, which is used here. Table 5 is captioned as the base cases, but its "
        "likelihoods are those of A4 and B4, which have no LPUE. Blank cells were not legible in our copy. See the "
        "[stock's README](../operating_models/gom-cod/README.md)."
    )
    ricker, beverton_holt = published(STOCK, "table2"), published(STOCK, "table3")
    yield from compared("Table 2: Ricker", ricker, named).split()
    yield from compared("Table 3: Beverton-Holt", beverton_holt, named).split()
    yield compared("Table 4: retrospective, with each peel ending in its year", published(STOCK, "table4"), peeled)
    for model, name in (("A4", "5a"), ("B4", "5b")):
        title = f"Table {name}: starting conditions, from {model}"
        yield compared(title, published(STOCK, f"table{name}"), partial(started, model), folded=True)
    yield from _tests(ricker.join(beverton_holt).fillna(""))


def _tests(theirs):
    rows = ["-lnL", "-lnL indices", "steepness", "SSB0", "SSB 2010", "F 2010", "q LPUE x 1000"]
    cases = ["A0", "A2a", "A2b", "A3", "B0", "B2b", "B3"]
    capped, biomass = (
        Table(
            f"A test: {name[0].lower()}{name[1:]}",
            theirs.loc[rows, cases],
            {case: named(case, variant) for case in cases},
            {"": ""},
        )
        for name, variant in VARIANTS.items()
    )
    yield str(capped)
    yield (
        "The paper's F in 2010 is within 0.01 of its mean over ages 4-5 in every case, as if selectivity were 1 at "
        "age 5 and bounded by 1 elsewhere. Its text has no such bound, and nor do the bundled models. Here `maximum "
        "= 1` is set for the fishery and both NEFSC surveys. That brings SSB in 2010 close in every case, but takes "
        "A0's steepness and SSB0 further away, so it is not the whole of the difference."
    )
    yield str(biomass)
    yield (
        "The paper defines the LPUE in numbers, as the bundled models do, but writes its catchability with biomass. As "
        "biomass, it gives about the published likelihood of the indices, except from 1982, and hardly moves the stock."
    )
