import numpy as np
import pandas as pd

from mse.assessment.diagnostics.profiles import profile
from mse.assessment.diagnostics.self_test import self_test
from mse.simulation.open_loop import project
from tests.published.validation.figures import in_year, likelihoods, parameters, with_uncertainty
from tests.published.validation.tables import Table, published
from tests.support import QUIET, bundled_fit, bundled_model, world_of

STOCK, ORDER, TITLE = "gom-haddock", 3, "Gulf of Maine haddock"
VERDICT = (
    "F40% and the catch projections agree. SSB in 2013 is up to 23% higher than published, and movement up to 21%. The "
    "paper's SSB and yield at F40% are 0.7 of ours, and its likelihood of the survey ages is 180 higher."
)
TABLES = {
    "table1": "Table 1: an isolated stock",
    "table2": "Table 2: migration",
    "table3": "Table 3: sabbatical visits",
}


def derived(history, points):
    found = {f"SSB {year}": in_year(history, "ssb", year) for year in (1977, 2013)}
    found |= {f"recruits {year}": in_year(history, "recruits", year) for year in (1977, 2011, 2013)}
    for spr in (30, 40):
        found[f"F{spr}%"] = points[f"f{spr}"]
        found |= {f"SSB at F{spr}%": points[f"ssb_f{spr}"], f"yield at F{spr}%": points[f"yield_f{spr}"]}
    logs = np.log(history.recruits)
    return found | {
        "SSB 2013 / SSB 1977": found["SSB 2013"] / found["SSB 1977"],
        "movement (%)": 100 * history.stock.immigration,
        "q spring": history.surveys["nefsc_spring"].selectivity[:, 3],
        "q fall": history.surveys["nefsc_fall"].selectivity[:, 5],
        "σR out": np.sqrt(((logs - logs[:, :-3].mean(axis=1, keepdims=True)) ** 2).mean(axis=1)),
    }


def figures(fit):
    found, values = likelihoods(fit) | with_uncertainty(fit, derived), parameters(fit)
    constant = np.log(fit.problem.histories(fit.values[None])[2].sigma[0, 0]).sum()
    found |= {name: found[name] - constant for name in ("-lnL", "-lnL catch")}
    return found | {
        f"extra variance {season}": values[f"extra_variance.nefsc_{season}"] for season in ("spring", "fall")
    }


def with_cvs(theirs):
    """The paper's symmetric 90% limits, as CVs."""
    numbers, kept = theirs.replace("", np.nan).astype(float), theirs[~theirs.index.str.contains("limit of")].copy()
    for name in kept.index[("5% limit of " + kept.index).isin(theirs.index)]:
        cv = (numbers.loc[f"95% limit of {name}"] - numbers.loc[f"5% limit of {name}"]) / (
            2 * 1.645 * numbers.loc[name]
        )
        kept.loc[f"CV of {name}"] = cv.map("{:.2f}".format).replace("nan", "")
    return kept


def projections():
    theirs = published(STOCK, "table4")
    ours = {case: {} for case in theirs}
    for model in ("BC1", "BC2", "BC3"):
        world = world_of(bundled_fit(STOCK, model), replicates=1, years=4, **QUIET)
        plans = {"F40%": ([], world.points["f40"]), "F = 0.46": ([], 0.46), "500 t then F = 0.46": ([500], 0.46)}
        for plan, (catches, f) in plans.items():
            paths, rows = project(world, catches, f), [f"{plan}: {year}" for year in world.years]
            ours[model].update(zip(rows, paths.catch[0], strict=True))
            if world.biology.visiting:
                ours[f"{model} own stock"].update(zip(rows, (paths.catch - paths.visitor_catch)[0], strict=True))
    return Table("Table 4: projected catches", theirs, ours, given=r"500 t .*2014\|BC\d$")


def profiles():
    """The paper draws its profiles. Their heights at zero are in its tables, and so are its Hessian intervals."""
    isolated, *moving = (published(STOCK, name).iloc[:, 0] for name in TABLES)
    limits, theirs, ours = ["5% limit of movement (%)", "95% limit of movement (%)"], {}, {}
    for case in moving:
        fit, rise = bundled_fit(STOCK, case.name), "-lnL at no movement, less the best"
        theirs[case.name] = {**case[limits], rise: f"{float(isolated['-lnL']) - float(case['-lnL']):.1f}"}
        ours[case.name] = dict(zip(limits, 100 * np.array(profile(fit, "movement").interval(0.9)), strict=True))
        ours[case.name][rise] = bundled_fit(STOCK, "BC1").objective - fit.objective
    return Table("Our profiles of μ and θ, beside the paper's Hessian intervals", pd.DataFrame(theirs), ours)


def shrinkage(count=100):
    def error(fit):
        last = self_test(fit, count).query("year == 2013 and converged")
        return last.ssb_error.median()

    relaxed = bundled_model(STOCK, "BC1", {"recruitment.sigma": 3}).fit()
    return (
        f"### A self-test\n\nFitted to {count} data sets that were simulated from its own best fit, `BC1` has a median "
        f"error of {error(bundled_fit(STOCK, 'BC1')):+.0%} in its last SSB. The cause is the recruitment penalty, "
        "which shrinks the large recent year classes towards the mean. With `recruitment.sigma` relaxed to 3, the "
        f"error is {error(relaxed):+.0%}."
    )


def notes():
    ours = figures(bundled_fit(STOCK, "BC1"))
    return {
        r"-lnL( survey ages)?\|": "The likelihood of the survey ages, and so the total, is lower by a near-constant "
        "180 at full weight. That is unexplained, and the differences between models are little affected.",
        "(SSB|yield) at": "The paper's SSB and yield at F30% and F40% imply 0.70 of the mean recruitment that its "
        "own projections use. exp(-σR² / 2) is 0.707, so it seems to have applied a lognormal correction to the "
        f"arithmetic mean. With it, BC1 gives {0.707 * ours['SSB at F40%']:.0f} and "
        f"{0.707 * ours['yield at F40%']:.0f} at F40%.",
        "extra variance": "Our extra variances are at or near the bound of 0.25 (σ of 0.5) that the paper's text "
        "gives. The likelihoods of the indices agree, so the paper's fit has about as much variance as ours. What it "
        "tabulates is unexplained.",
    }


def section():
    yield (
        "Butterworth and Rademeyer (2014), in tonnes and thousands. Our catch likelihood includes Σ ln σ, which the "
        "paper leaves out, so it is taken off here. Its 90% intervals are shown as CVs. Blank cells were not legible "
        "in our copy. See the [stock's README](../operating_models/gom-haddock/README.md)."
    )
    told = notes()
    for name, title in TABLES.items():
        theirs = with_cvs(published(STOCK, name))
        yield from Table(title, theirs, {model: figures(bundled_fit(STOCK, model)) for model in theirs}, told).split()
        told = dict.fromkeys(told, "As in Table 1: {cells}.")
    yield projections()
    yield profiles()
    yield shrinkage()
