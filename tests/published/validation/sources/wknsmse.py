"""ICES's MSE of North Sea cod, beside the study in tests/published/wknsmse.

The runs take about 25 CPU minutes. If MSE_KEPT_RUNS names a folder, they are kept there, and any that it already has
are read as they are. So empty it after a change to the code or to the study.
"""

import os
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import mse
from mse.study.definitions.scenario import Scenario
from mse.study.runs.calibration import measure_errors
from mse.study.runs.evaluation import RunPlan
from tests.published.validation.ices_replay import Replay
from tests.published.validation.tables import ROOT, Table, markdown

ORDER, TITLE, NEEDS_REAL_FILES = 6.7, "The ICES MSE of North Sea cod", True
VERDICT = (
    "The closed loop, with the assessment refitted every year. Catch agrees within 4% in all runs, and SSB within 3% "
    "for the plain rules. SSB is 6% higher with recruits from 1988. It is up to 12% higher under limits on TAC "
    "changes, which seem not to have acted in ICES's runs."
)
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
_KEYS = ["OM", "HCR", "BB", "Ftrgt", "Btrigger"]
_SELECTIVITIES = 40
_NOTES = {
    r".*stability.*\|(SSB|F)": "ICES's limits on TAC changes seem not to have acted, as the next table shows: {cells}.",
    r".*from 1988\|SSB": "ICES's recruits of 2018 and its stochastic forecast, measured below: {cells}.",
    r"A, 0.50, 110\|Risk": (
        "This is about one Monte Carlo error of the difference. ICES's stochastic forecast alone would raise our "
        "risk by as much, as measured below: {cells}."
    ),
}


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
    keys = [(MODELS[model], *in_ices_terms(procedures[name])) for model, name in ours.index]
    ours = ours.reset_index().join(pd.DataFrame(keys, columns=_KEYS))
    theirs = published(real_files).query("BB == TACconstr").set_index(_KEYS).add_suffix("_ices")
    return ours.join(theirs, on=_KEYS)


def in_ices_terms(procedure):
    rule, levels = procedure["rule"], procedure["levels"]
    letter = {"fixed": "B", "at-least": "C"}[rule["below_limit"]["action"]] if rule["below_limit"] else "A"
    trigger = rule["trigger"]["times"] * levels["ssb"].get(rule["trigger"]["of"], 1)
    return letter, procedure["banking"] is not None, levels["f"].get(rule["target"], rule["target"]), trigger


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
        yield from _banking_alone(run("banking", "wknsmse-banking"), real_files)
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
        f"{replicates:,} replicates. "
        f"Of our {counts.decisions:,} fits, {counts.decisions - counts.not_converged:,} converged."
    )
    yield (
        "A row gives the rule, its target F and its trigger in thousands of tonnes. Below Blim, rule A follows its "
        "line, B takes a quarter of the target F, and C takes the larger of the two. Stability means limits of -20% "
        "and +25% on TAC changes, with banking and borrowing of 10%. Here, bold marks a median that differs by more "
        f"than {SHARE:.0%}, or a risk that differs by more than {RISK}."
    )
    yield _table("Medians and risk 3 in 2029-2038", rows, _NOTES)
    errors = {name: (rows[f"{name}_se"] / rows[name]).max() for name in ("catch_long", "ssb_long")}
    yield (
        f"Our Monte Carlo errors are at most {errors['catch_long']:.1%} for catch and {errors['ssb_long']:.1%} for "
        "SSB. For a risk they are 0.007 at 0.05, and 0.015 at 0.35. ICES's must be about the same. All of our rows "
        "share their random numbers, as do all of ICES's, so these errors do not average out down a column."
    )


def _banking_alone(run, real_files):
    theirs = published(real_files)
    twins = theirs.query("TACconstr and not BB").merge(theirs.query("not TACconstr"), on=_KEYS, suffixes=("", "_free"))
    yield _table("The stability rules, with banking and borrowing alone", beside_published(run, real_files), {})
    yield (
        "We made these runs after seeing the misses above. ICES's limits on TAC changes seem to have acted only in "
        "the first year. Its script looks for the last TAC under the present year, which FLR's loop has not yet "
        f"filled in. Its results agree: of {len(twins)} runs with the limits alone that were also made without them, "
        f"{(twins.catch_long == twins.catch_long_free).sum()} have the same mean catch to the last digit, although "
        f"their median change in TAC is {twins.iavTAC_long.min():.0%} to {twins.iavTAC_long.max():.0%} a year. The "
        "check that suspends banking under rules B and C depends on the same lookup. So these runs have no limits, "
        "and suspend banking only under A. When the limits do act, a TAC that has been cut recovers slowly, and the "
        "stock grows larger. Our limits on TAC changes therefore have no outside check."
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
    earlier = replace(replay, first_recruits=1988)
    ssb = [earlier.run(*cells[0], **each)[1] for each in ({}, switches["Recruits of 2018"], switches["All three"])]
    yield (
        f"With recruits from 1988, at 0.38 and 170, the recruits of 2018 lower SSB by {1 - ssb[1] / ssb[0]:.1%}, and "
        f"all three differences lower it by {1 - ssb[2] / ssb[0]:.1%}."
    )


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
        f"A shortcut that is calibrated on our full run at 0.38 and 170 tests all {len(rows)} cells of rule A. Of "
        f"those with a risk of 5% or less, the best has a target F of {ours.Ftrgt} and a trigger of "
        f"{ours.Btrigger:,.0f} t, with a catch of {ours.catch_long:,.0f} t. ICES's best has {theirs.Ftrgt} and "
        f"{theirs.Btrigger:,.0f} t, where the shortcut's catch is {theirs.catch_long:,.0f} t and its risk "
        f"{theirs.risk3_long:.3f}. Our report marks a more cautious cell, since it counts only clear passes."
    )
    yield (
        f"In the {len(both)} cells that ICES ran, the catches differ by at most {catch:.1%} and SSB by at most "
        f"{ssb:.1%}. The risks are within {RISK} in {(risk <= RISK + 1e-9).sum()} of them, and differ by at most "
        f"{risk.max():.3f}."
    )
