import math

import pandas as pd

from mse.population.reference import ReferencePoints
from tests.published.validation.tables import Table, markdown
from tests.support import bundled_model

ORDER, TITLE = 9, "SCAA against VPA"
VERDICT = (
    "No check of our code, since our data are a later revision. On them a dome still fits better and raises SSB, but "
    "no longer reconciles the VPA with the SCAA."
)
TO_2004 = {"reference.weight_years": [2000, 2004], "reference.selectivity_years": [1992, 2004], "f_ages": [4, 5]}
CURVES = {
    "Beverton-Holt": {"recruitment.curve": "beverton-holt", "recruitment.steepness": {"start": 0.8, "upper": 0.98}},
    "Ricker": {"recruitment.curve": "ricker", "recruitment.steepness": {"start": 1.5, "upper": 20}},
}
_FLAT = {
    f"{series}.selectivity.{key}": value
    for series in ("fleets.commercial", "surveys.nefsc_spring", "surveys.nefsc_fall")
    for key, value in {"ages": [1, 5], "above": "flat", "shared_slope": False}.items()
}
_LATE = {"years": [1982, 2004], "recruitment.unfished_years": [1982, 1982]}
# By 1982 the stock was far from the light fishing that A0 starts with.
_LATE |= {"initial": {"depletion": False, "oldest_estimated_age": 6, "harvest_rate": {"start": 0.3}}}
_SCAA, _VPA = {"years": [1964, 2004], "reference.recruitment_years": False}, {"years": [1982, 2004]}
CASES = {
    "ADAPT": ("adapt", _VPA),
    "Alt-VPA, α = 1": ("alt-vpa", _VPA),
    "Alt-VPA, α estimated": ("alt-vpa-dome", _VPA),
    "SCAA, domed, from 1982": ("A0", _SCAA | _LATE),
    "SCAA, domed": ("A0", _SCAA),
    "SCAA, flat, from 1982": ("A0", _SCAA | _LATE | _FLAT),
    "SCAA, flat": ("A0", _SCAA | _FLAT),
}
ROWS = ["steepness", "SSB0", "SSB 2004", "SSB_MSY", "SSB 2004 / SSB_MSY", "MSY", "F_MSY", "F 2004"]
# Table 3 of the paper. The flat SCAA is Sensitivity 5 of its Table 2.
PUBLISHED = {
    "Beverton-Holt": {
        "ADAPT": "0.84 193.2 21.3 61.2 0.35 13.1 0.27 0.36",
        "Alt-VPA, α = 1": "0.74 250.5 20.7 81.0 0.25 15.8 0.26 0.44",
        "Alt-VPA, α estimated": "0.83 186.2 30.8 44.4 0.69 9.9 0.53 0.35",
        "SCAA, domed, from 1982": "0.90 268.7 62.1 54.3 1.14 11.8 0.54 0.21",
        "SCAA, domed": "0.98 205.0 37.8 36.1 1.05 10.5 0.65 0.28",
    },
    "Ricker": {
        "ADAPT": "2.18 63.0 21.3 27.8 0.77 10.1 0.63 0.36",
        "Alt-VPA, α = 1": "1.90 73.2 20.7 31.8 0.65 10.8 0.57 0.44",
        "Alt-VPA, α estimated": "1.73 79.0 30.8 29.5 1.04 9.6 0.77 0.35",
        "SCAA, domed, from 1982": "1.30 166.4 50.6 62.4 0.81 13.6 0.51 0.22",
        "SCAA, domed": "1.67 127.3 37.1 46.9 0.79 13.4 0.62 0.26",
        "SCAA, flat": "3.02 75.3 26.1 31.3 0.84 13.0 0.69 0.25",
    },
}


def estimates(curve, case):
    model, changes = CASES[case]
    fit = bundled_model("gom-cod", model, TO_2004 | changes | CURVES[curve]).fit()
    assert fit.converged, (curve, case)
    best, statistics = fit.best, fit.statistics()
    points, ssb = ReferencePoints(best.biology, best.stock), best.ssb[0, -1]
    ssb0, ssb_msy, msy, f_msy = (points[name][0] for name in ("ssb0", "ssb_msy", "msy", "f_msy"))
    if ssb0 > 1000 * best.ssb.max():
        ssb0 = ssb_msy = msy = math.inf
    values = [best.stock.steepness[0], ssb0 / 1e3, ssb / 1e3, ssb_msy / 1e3, ssb / ssb_msy, msy / 1e3, f_msy]
    objective = statistics.get("nll") or statistics["sum_of_squares"] + statistics.get("alpha_penalty", 0)
    alpha = fit.own_quantities(fit.values[None]).get("alpha", [None])[0] if model != "A0" else None
    return dict(zip(ROWS, [*values, best.f[0, -1]], strict=True)) | {"objective": objective, "α": alpha}


def _text(value):
    return "" if value is None else f"{value:.2f}" if abs(value) < 5 else f"{value:.1f}"


def section():
    yield (
        "Butterworth and Rademeyer (2008) on Gulf of Maine cod to 2004. They print no data, and ours are a later "
        "revision, so only the findings can be compared: "
        "[scaa-versus-vpa.md](scaa-versus-vpa.md) does that. Biomass is in thousands of tonnes, and F is the mean "
        "at ages 4-5. The SCAAs are `A0` from 1964, or from 1982 with that year's numbers estimated, where the paper "
        "instead leaves out the earlier surveys. Flat means from age 5. The objective is an SCAA's -lnL, or a VPA's "
        "sum of squares with any penalty. Where recruits have kept in proportion to SSB, the curve has no ceiling, "
        "and its scale is shown as inf."
    )
    for curve, published in PUBLISHED.items():
        ours = {case: estimates(curve, case) for case in CASES}
        rows = [[case, *map(_text, found.values())] for case, found in ours.items()]
        yield f"### {curve}\n\n" + markdown(["", *ours["ADAPT"]], rows)
        theirs = pd.DataFrame({case: row.split() for case, row in published.items()}, index=ROWS)
        note = "The data differ, so neither an agreement nor a miss here checks anything, and none is counted."
        yield Table(f"Beside the paper's Table 3, {curve}", theirs, ours, {"": note}, folded=True, counted=False)
