"""ICES's MSE of North Sea cod, beside the study in tests/published/wknsmse.

The runs take about 20 CPU minutes. If MSE_KEPT_RUNS names a folder, they are kept there, and any that it already has
are read as they are. So empty it after a change to the code or to the study.
"""

import os
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import mse
from mse.study.definitions.scenario import Scenario
from mse.study.runs.calibration import measure_errors
from mse.study.runs.evaluation import RunPlan
from tests.published.validation.ices_replay import Replay
from tests.published.validation.tables import ROOT, Table, markdown

ORDER, TITLE, NEEDS_REAL_FILES = 6.7, "ICES's MSE of North Sea cod", True
VERDICT = "VERDICT"
MODELS = {"baseline": "cod4", "recruitment-from-1988": "cod4_alt1"}
COLUMNS = {
    "Catch (t)": ("catch_long", "catch_median_long", 0),
    "SSB (t)": ("ssb_long", "ssb_median_long", 0),
    "F": ("f_long", "fbar_median_long", 3),
    "Risk 3": ("risk3_long", "risk3_long", 3),
}
"""Our statistic, ICES's column, and the decimals to show."""
SHARE, RISK = 0.05, 0.02
"""Medians should agree within this share, and risks within this amount."""
_KEYS = ["OM", "HCR", "BB", "TACconstr", "Ftrgt", "Btrigger"]
_SELECTIVITIES = 40


def write_study(real_files, folder):
    mse.new(folder, source=real_files / "sam" / "nscod_2018")
    return shutil.copytree(ROOT / "tests" / "published" / "wknsmse", folder, dirs_exist_ok=True) / "scenarios"


def published(real_files):
    return pd.read_csv(real_files / "ices" / "wknsmse_cod_stats.csv")


def beside_published(results, real_files):
    """A row for each of our runs, with ICES's figures where it ran the same. ICES's columns end in `_ices`."""
    ours = results.statistics.pivot(index=["model", "procedure"], columns="statistic", values=["value", "mc_se"])
    ours.columns = [name if kind == "value" else f"{name}_se" for kind, name in ours.columns]
    procedures = results._record["scenario"]["procedures"]
    keys = [(MODELS[model], *_in_ices_terms(procedures[name])) for model, name in ours.index]
    ours = ours.reset_index().join(pd.DataFrame(keys, columns=_KEYS))
    theirs = published(real_files).set_index(_KEYS).add_suffix("_ices")
    return ours.join(theirs, on=_KEYS)


def _in_ices_terms(procedure):
    rule, levels = procedure["rule"], procedure["levels"]
    letter = {"fixed": "B", "at-least": "C"}[rule["below_limit"]["action"]] if rule["below_limit"] else "A"
    stability = procedure["banking"] is not None, procedure["limits"]["max_increase"] is not None
    trigger = rule["trigger"]["times"] * levels["ssb"].get(rule["trigger"]["of"], 1)
    return letter, *stability, levels["f"].get(rule["target"], rule["target"]), trigger


def _label(row):
    rule = f"{row.HCR}{' with stability' * row.BB}, {row.Ftrgt:.2f}, {row.Btrigger / 1000:.0f}"
    return rule if row.model == "baseline" else f"{rule}, recruits from 1988"


def _table(title, rows, notes):
    rows = rows.assign(label=list(map(_label, rows.itertuples()))).set_index("label")
    theirs = {
        name: rows[f"{column}_ices"].map(f"{{:.{places}f}}".format) for name, (_, column, places) in COLUMNS.items()
    }
    ours = {name: rows[statistic] for name, (statistic, *_) in COLUMNS.items()}
    return Table(title, pd.DataFrame(theirs), ours, notes, room=_room)


def _room(cell, value):
    return RISK + 1e-9 if cell.endswith("Risk 3") else SHARE * value


def section(real_files):
    with tempfile.TemporaryDirectory() as scratch:
        scenarios = write_study(real_files, Path(scratch) / "cod")
        kept = Path(os.environ.get("MSE_KEPT_RUNS", scratch)).resolve()

        def run(name, scenario, **options):
            if (kept / name / "run.json").exists():
                return mse.load(kept / name)
            return mse.run(scenarios / f"{scenario}.toml", out=kept / name, **options)

        full = [run("rules", "wknsmse-rules"), run("recruitment", "wknsmse", models="recruitment-from-1988")]
        grid = {"extends": "grid", "estimator": {"calibrate": {"run": str(kept / "rules")}}}
        shortcut = run("grid", "wknsmse-grid", procedures={"grid": grid})
        yield from _full_runs(full, real_files)
        yield from _causes(scenarios, measure_errors(kept / "rules", "optimum"))
        yield from _grid(beside_published(shortcut, real_files))


def _full_runs(runs, real_files):
    rows = pd.concat(beside_published(each, real_files) for each in runs).sort_values(_KEYS, ignore_index=True)
    counts = pd.concat(each.failures for each in runs).sum(numeric_only=True)
    (replicates,) = {each._record["scenario"]["replicates"] for each in runs}
    yield (
        "This checks the closed loop. ICES's workshop WKNSMSE (2019) tested harvest rules with SAM refitted every "
        "year, and its scripts and results are in the GitHub repository ices-taf/WK_WKNSMSE_cod.27.47d20. Our study, "
        "in `tests/published/wknsmse`, follows those scripts, and nothing in it is tuned to the results. Each run has "
        f"{replicates:,} replicates. Of our {counts.decisions:,} fits, {counts.not_converged:,} did not converge."
    )
    yield (
        "A row gives the rule, its target F and its trigger in thousands of tonnes. Below Blim, rule A follows its "
        "line, B takes a quarter of the target F, and C takes the larger of the two. Stability means limits of -20% "
        "and +25% on TAC changes, with banking and borrowing of 10%. Here, bold marks a median that differs by more "
        f"than {SHARE:.0%}, or a risk that differs by more than {RISK}."
    )
    yield _table("Medians and risk 3 in 2029-2038", rows, {})
    errors = {name: (rows[f"{name}_se"] / rows[name]).max() for name in ("catch_long", "ssb_long")}
    yield (
        f"Our Monte Carlo errors are at most {errors['catch_long']:.1%} for catch and {errors['ssb_long']:.1%} for "
        "SSB. For a risk they are 0.007 at 0.05, and 0.015 at 0.35. ICES's must be about the same. All of our rows "
        "share their random numbers, as do all of ICES's, so these errors do not average out down a column."
    )


def _causes(scenarios, errors):
    plan = RunPlan.of(Scenario.load(scenarios / "wknsmse.toml", replicates=2000), None, ["no-catch"])
    world = plan.condition().blocks()[0].world()
    replay, cells = Replay(world.history, world.model.fit.data, errors), [(0.38, 170_000), (0.5, 110_000)]
    advice = replay.stochastic_over_plain_advice()
    switches = {
        "Stochastic forecast": {"advice": advice},
        "Recruits of 2018": {"ices_recruits": True},
        "Survival error after the catch": {"late_noise": True},
    }
    switches["All three"] = {key: value for each in switches.values() for key, value in each.items()}
    plain = [replay.run(*cell) for cell in cells]

    def changes(**switch):
        found = [replay.run(*cell, **switch) for cell in cells]
        pairs = zip(found, plain, strict=True)
        return [each for new, old in pairs for each in (*(100 * (new[:2] / old[:2] - 1)), new[2] - old[2])]

    shown = ["{:+.1f}%", "{:+.1f}%", "{:+.3f}"] * len(cells)
    rows = [[name, *map(str.format, shown, changes(**switch))] for name, switch in switches.items()]
    spread = np.quantile([changes(one_selectivity=each) for each in range(_SELECTIVITIES)], [0.05, 0.95], axis=0)
    ranges = map("{} to {}".format, *(map(str.format, shown, each) for each in spread))
    rows.append(["One replicate's selectivity", *ranges])
    early = plain[0][3], replay.run(*cells[0], late_noise=True)[3]
    yield "### Where ICES's scripts differ from our study"
    yield "\n".join(
        [
            "- **Stochastic forecast.** ICES's TAC is the median catch of SAM's random forecasts, and ours is "
            f"that of one plain forecast. From the 2018 assessment, the first is {advice - 1:.1%} larger.",
            "- **Recruits of 2018.** ICES's stock-recruit curves include that poor year class, which only one survey "
            "had seen. Ours end with the catches, and smoothing their residuals does not raise their mean.",
            "- **Survival error after the catch.** ICES's projection works out each year's numbers again from the "
            "year before, takes the catch, and only then applies the error. That also discards SAM's own estimates "
            f"for 2018, and so lowers the risk in 2019 from {early[0]:.2f} to {early[1]:.2f}. ICES published 0.185.",
            "- **One replicate's selectivity.** All of ICES's replicates fish with the selectivities that were drawn "
            "for the first. Ours each have their own. ICES's draw is not published, so the table has the 90% range "
            f"of {_SELECTIVITIES} such draws.",
        ]
    )
    yield (
        "A separate closed loop in plain NumPy measures what each one changes under rule A. It has 2,000 replicates, "
        "and errors on the true numbers in place of the assessment."
    )
    headers = [name for f, trigger in cells for name in (f"At {f}, {trigger // 1000}: catch", "SSB", "risk 3")]
    yield markdown(["", *headers], rows)


def _grid(rows):
    both = rows.dropna(subset="risk3_long_ices")
    ours = rows[rows.risk3_long <= 0.05].nlargest(1, "catch_long").squeeze()
    theirs = both[both.risk3_long_ices <= 0.05].nlargest(1, "catch_median_long_ices").squeeze()
    catch, ssb = (
        (both[f"{name}_long"] / both[f"{name}_median_long_ices"] - 1).abs().max() for name in ("catch", "ssb")
    )
    risk = (both.risk3_long - both.risk3_long_ices).abs()
    yield "### The whole grid, with a shortcut"
    yield (
        f"A shortcut that is calibrated on our full run at 0.38 and 170 tests all {len(rows)} cells of rule A. Its "
        f"best safe cell has a target F of {ours.Ftrgt} and a trigger of {ours.Btrigger:,.0f} t, with a catch of "
        f"{ours.catch_long:,.0f} t. ICES's has {theirs.Ftrgt} and {theirs.Btrigger:,.0f} t, where the shortcut's "
        f"catch is {theirs.catch_long:,.0f} t and its risk {theirs.risk3_long:.3f}. In the {len(both)} cells that ICES "
        f"ran, the catches differ by at most {catch:.1%} and SSB by at most {ssb:.1%}. The risks are within {RISK} in "
        f"{(risk <= RISK + 1e-9).sum()} of them, and differ by at most {risk.max():.3f}."
    )
