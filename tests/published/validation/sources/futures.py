"""Whether the closed loop does what it says, measured on the bundled models."""

import numpy as np

from mse.assessment.diagnostics.self_test import simulate_data
from mse.assessment.scaa.problem import ScaaProblem
from mse.simulation.open_loop import project
from mse.simulation.world import SimulatedWorld
from mse.streams import RandomStreams
from mse.study.definitions.scenario import Scenario
from tests.published.validation.tables import markdown
from tests.support import bundled_fit, bundled_model, run_loop

ORDER, TITLE = 11, "The futures"
VERDICT = (
    "Tests of the closed loop's own consistency, with no outside program. Three of four are met. An SCAA that assesses "
    "its own truth puts SSB 12% too low from the default starting states, and 4% from Hessian draws."
)
F40 = {"kind": "constant-f", "target": "f40"}
REPLICATES = 200
AGED = {"greenland-halibut": "reference", "gom-cod": "A0", "gom-haddock": "BC1"}


def worlds(stock, name, replicates, years, changes=None):
    model = bundled_model(stock, name, changes).operating_model()
    return SimulatedWorld(model, 1, np.arange(replicates), model.first_year + years - 1)


def sigma_ratios(fit, count=60):
    """Each series' σ of simulated ages over the fitted one. The likelihood measures it, at the true parameters."""
    problem = ScaaProblem(fit.settings, simulate_data(fit, RandomStreams(1, np.arange(count))))
    simulated = problem.histories(np.tile(fit.values, (count, 1)), np.arange(count))[2].composition_sigma
    fitted = fit.problem.histories(fit.values[None])[2].composition_sigma[0]
    return [
        np.sqrt(np.mean((simulated[:, series, sigma > 0] / sigma[sigma > 0]) ** 2))
        for series, sigma in enumerate(fitted)
        if sigma[0]
    ]


def assessment_error(method):
    world = worlds("gom-cod", "domed", REPLICATES, 20, {"future.parameters": method})
    run = run_loop(world, F40, estimator={"kind": "scaa"}, interval=2)
    errors = run["assessed_ssb"][:, 2::2] / run["ssb"][:, :-2:2] - 1
    # One replicate's errors are correlated, so whole replicates are resampled.
    samples = np.random.default_rng(1).integers(REPLICATES, size=(500, REPLICATES))
    resampled = [np.median(errors[rows]) for rows in samples]
    return f"{np.median(errors):+.1%} (Monte Carlo error {np.std(resampled):.1%})"


def self_assessment():
    return [
        "The median error in the last SSB, when the cod's `domed` SCAA assesses its own truth every second year "
        f"({REPLICATES} futures of 20 years)",
        "within 5%",
        f"**{assessment_error('integrated')}**",
    ]


def explanation():
    world = worlds("gom-cod", "domed", 1000, 1)
    gap = 1 - world.model.fit.best.ssb[0, -1] / np.median(world.history.ssb[:, -1])
    return (
        "The first is a miss. The truths are drawn from the posterior, but an assessment reports its best fit, and for "
        f"this model the best fit's last SSB is {gap:.0%} below the posterior's median. Each later assessment shares "
        "the real data that put it there. With truths that are centred on the best fit, the error is "
        f"{assessment_error('hessian')} from Hessian draws, and {assessment_error('best-fit')} with no draws."
    )


def realised_spr():
    spr = run_loop(worlds("greenland-halibut", "reference", REPLICATES, 20), F40, estimator={"kind": "perfect"})["spr"]
    return [
        "The spawning potential ratio that `f40-perfect` realises on halibut, whose selectivity varies "
        f"({REPLICATES} futures of 20 years)",
        "0.40 ± 0.01",
        f"{spr.min():.3f} to {spr.max():.3f}, over every future and year",
    ]


def shortfalls(replicates=1000):
    schedule = Scenario.load("greenland-halibut").settings.management
    first = worlds("greenland-halibut", "flat-estimated", replicates, len(schedule.catches))
    short = [
        project(world, list(schedule.catches.values()), None, len(schedule.catches)).capped.any(axis=1).mean()
        for world in (first, schedule.worlds(first.model, 1, np.arange(replicates)))
    ]
    return [
        f"Halibut's `flat-estimated` futures that are short of the catches of 2008-2010 (of {replicates:,})",
        "none",
        f"{short[0]:.1%} as first drawn, and {short[1]:.1%} once those are drawn again",
    ]


def simulated_ages():
    ratios = [ratio for case in AGED.items() for ratio in sigma_ratios(bundled_fit(*case))]
    return [
        f"The σ of simulated ages over the fitted σ, in the {len(ratios)} aged series of halibut's `reference`, the "
        "cod's `A0` and haddock's `BC1` (60 data sets each)",
        "1 ± 0.03",
        f"{min(ratios):.3f} to {max(ratios):.3f}",
    ]


def section():
    yield (
        "No paper gives these figures, but each has a right value that is known in advance. The futures start from the "
        "default draws. Whether a model's futures are like its past is a separate question, which `mse check` asks. "
        "Each stock's README says which of those checks its models fail."
    )
    rows = [self_assessment(), realised_spr(), shortfalls(), simulated_ages()]
    yield markdown(["Measure", "Should be", "Ours"], rows, align="lll")
    yield explanation()
