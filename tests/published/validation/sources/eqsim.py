import shutil
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

import mse
from tests.published.validation.tables import Table

ORDER, TITLE, NEEDS_REAL_FILES = 5.5, "EqSim", True
VERDICT = "On North Sea saithe, FMSY, its range, Fp.05 and MSY agree within 4%."
MODEL = """\
extends = "reference"
f_ages = [3, 6]
levels.ssb.Blim = 106000

[future]
weights.resample = [2004, 2013]
selectivity.resample = [2004, 2013]

[future.recruitment]
curves = ["ricker", "hockey-stick"]
bootstrap = true
breakpoint = false
residuals = "lognormal"
truncate_at = 3
"""
_POINTS = {
    "FMSY": ("f_msy", "lanF", "medianMSY"),
    "FMSY, lower": ("f_msy_lower", "lanF", "Medlower"),
    "FMSY, upper": ("f_msy_upper", "lanF", "Medupper"),
    "Fp.05": ("f_p05", "catF", "F05"),
    "Fp.50": ("f_p50", "catF", "F50"),
    "MSY, t": ("msy", "landings", "medianMSY"),
    "SSB at FMSY, t": ("ssb_msy", "lanB", "medianMSY"),
}
"""Our name for each, and its row and column in EqSim's table."""
_SERIES = {"catch": "Catch", "ssb": "Spawning stock biomass", "recruits": "Recruitment"}
_QUANTILES = {"5%": ("_p05", "p05"), "median": ("", "p50"), "95%": ("_p95", "p95")}
_TAIL = (
    "The lowest 5% of a stock that is near collapse come from the least productive curves, and EqSim's bootstrap has "
    "more of those than ours. The two fit a hockey stick differently: EqSim by a numerical search on log recruits, "
    "and we by an exact search that is then scaled to the mean recruitment. That affects {cells}."
)
_TARGETS = slice(2, 19, 2)
"""Every other F of EqSim's grid, until the median stock has collapsed."""


def their_curves(real_files, series):
    table = pd.read_csv(real_files / "ices" / "eqsim_saithe" / "saithe_by_F.csv")
    return table[table.variable == _SERIES[series]].iloc[_TARGETS]


@cache
def ours(real_files):
    """The estimates and the curves, by the steps that docs/reference-points.md gives a user."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        source = shutil.copy(real_files / "ices" / "eqsim_saithe" / "saithe_inputs.csv", folder)
        mse.new(folder / "saithe", source=source)
        model = folder / "saithe" / "operating_models" / "saithe" / "eqsim.toml"
        model.write_text(MODEL, encoding="utf-8")
        targets = their_curves(real_files, "catch").Ftarget
        found = mse.reference_points(model, f_cv=0.24, f_phi=0.42, f=targets, out=folder / "points")
        curves = found.curves.set_index("f").reindex(targets, method="nearest", tolerance=1e-4)
        return found.estimates.set_index("quantity"), curves


def points(real_files):
    table = pd.read_csv(real_files / "ices" / "eqsim_saithe" / "saithe_refs2.csv", index_col=0)
    values = {label: table.loc[row, column] for label, (_, row, column) in _POINTS.items()}
    theirs = {label: f"{value:.{0 if value > 10 else 3}f}" for label, value in values.items()}
    found = {label: ours(real_files)[0].estimate[name] for label, (name, *_) in _POINTS.items()}
    return Table("Reference points", pd.DataFrame({"Saithe": theirs}), {"Saithe": found})


def curves(real_files):
    theirs, found = {}, {}
    for series, label in (("catch", "catch"), ("ssb", "SSB"), ("recruits", "recruits")):
        table = their_curves(real_files, series)
        rows = [f"F = {f:.3f}" for f in table.Ftarget]
        for level, (suffix, column) in _QUANTILES.items():
            if series != "recruits" or level == "median":
                case = f"{label}, {level}"
                theirs[case] = dict(zip(rows, (f"{value / 1000:.1f}" for value in table[column]), strict=True))
                found[case] = dict(zip(rows, ours(real_files)[1][series + suffix] / 1000, strict=True))
    return Table(
        "The curves, in thousands of tonnes and millions of recruits", pd.DataFrame(theirs), found, {"": _TAIL}
    )


def section(real_files):
    yield (
        "The worked example of ICES's EqSim (the R package `msy` 0.1.19), rerun with 1,000 draws. Ours is "
        "`mse reference-points` on a study that `mse new` made from the same table, with the settings that "
        "[reference-points.md](reference-points.md#matching-eqsim) gives. Both sides have Monte Carlo error: ours is "
        f"{ours(real_files)[0].mc_se['f_msy']:.3f} for FMSY and {ours(real_files)[0].mc_se['f_p05']:.3f} for Fp.05. "
        "The example has no trigger, so Fp.05 with a trigger has no outside check."
    )
    yield points(real_files)
    yield curves(real_files)
