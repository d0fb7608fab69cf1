from dataclasses import replace

import numpy as np

from mse.assessment.scaa.fit import fit_problem
from mse.assessment.scaa.posterior import sample_posterior
from mse.assessment.scaa.problem import ScaaProblem
from mse.simulation.open_loop import project
from tests.published.validation.figures import likelihoods, parameters, reference_points
from tests.published.validation.tables import Table, published
from tests.support import bundled_fit, mohns_rho, world_of

STOCK, PREFERRED, ORDER, TITLE = "egb-cod", "run3f.1", 4, "Eastern Georges Bank cod"
VERDICT = (
    "The fits' yearly values (not counted here), the per-recruit table and the posterior agree. Mohn's rho does not: "
    "ours is 0.22 where the paper has 0.025. Our projected SSB is 39% higher by 2015. No cause is certain."
)
TWO_STAGES = {"source": "empirical", "ssb_threshold": 15000, "match_past": False, "breakpoint": 0}
"""Recruits are drawn as AGEPRO draws them."""
SURVEY_CVS = {"dfo": (0.15, 0.31, 0.66), "nefsc_fall": (0.24, 0.47, 0.88)}
SURVEY_CVS |= dict.fromkeys(["nefsc_spring_41", "nefsc_spring_36"], (0.13, 0.32, 0.83))
"""The lowest, mean and highest annual CV in the paper's text, before the constant that it adds to each."""


def series(fit):
    best = fit.best
    return {
        "jan1_biomass_t": best.biomass(best.ages > 0)[0],
        "ssb_t": best.ssb[0],
        "f_5plus": best.f[0],
        "recruits_000": best.recruits[0],
    }


def diagnostics(fit):
    found, history = likelihoods(fit), fit.problem.histories(fit.values[None])[2]
    # ASAP's lognormal keeps ln(observed) + ½ ln 2π for each observation.
    constants = np.nansum(fit.problem.observed.log_totals[0] + np.log(2 * np.pi) / 2, axis=1)
    for name, constant in {"-lnL": constants, "-lnL catch": constants[:1], "-lnL indices": constants[1:]}.items():
        found[name] += constant.sum()
    squares = (history.residuals[0] / history.sigma[0]) ** 2
    found |= {f"RMSE {name}": np.sqrt(np.nanmean(row)) for name, row in zip(fit.settings.series, squares, strict=True)}
    found |= {"RMSE all indices": np.sqrt(np.nanmean(squares[1:])), "parameters": fit.dimension}
    found["biomass 2011"], rho, values = series(fit)["jan1_biomass_t"][-1], mohns_rho(fit, 7), parameters(fit)
    for label, name in {"SSB": "ssb", "F": "f", "recruits": "recruits"}.items():
        last = getattr(fit.best, name)[0, -1]
        found |= {f"{label} 2011": last, f"rho {label}": rho[name], f"adjusted {label} 2011": last / (1 + rho[name])}
    for part in ("midpoint", "width"):
        early, late = (value for name, value in values.items() if "commercial" in name and part in name)
        found |= {f"selectivity {part} to 1993": early, f"selectivity {part} from 1994": late}
    return found


def rhos_with_random_cvs(count=40):
    """Mohn's rho for SSB, with annual CVs from beta distributions that have the published ranges and means."""
    fit, random, rhos = bundled_fit(STOCK, PREFERRED), np.random.default_rng(1), []
    for _ in range(count):
        cv = dict(fit.data.cv)
        for name, (lowest, mean, highest) in SURVEY_CVS.items():
            share = (mean - lowest) / (highest - lowest)
            cv[name] = cv[name] + (highest - lowest) * (random.beta(3 * share, 3 * (1 - share), len(cv[name])) - share)
        rhos.append(mohns_rho(fit_problem(ScaaProblem(fit.settings, replace(fit.data, cv=cv))), 7)["ssb"])
    return rhos


def history(model, title):
    theirs, fit = published(STOCK, model), bundled_fit(STOCK, model)
    ours = {name: dict(zip(map(str, fit.best.years), values, strict=True)) for name, values in series(fit).items()}
    return Table(title, theirs, ours, folded=True, counted=False)


def per_recruit():
    theirs, points = published(STOCK, "table12"), reference_points(bundled_fit(STOCK, PREFERRED).best)
    targets = {label: label.lower().rstrip("%") for label in theirs.index}
    ours = {
        "F": {label: points[name][0] for label, name in targets.items()},
        "yield per recruit": {label: points.at(name).yield_per_recruit[0] for label, name in targets.items()},
    }
    return Table("Table 12: F and yield per recruit by %SPR", theirs, ours)


def targets():
    points = reference_points(bundled_fit(STOCK, PREFERRED).best)
    names = {"F0.1": "f01", "Fmax": "f_max", "F30%": "f30", "F40%": "f40"}
    names |= {"SSB at F40%": "ssb_f40", "yield at F40%": "yield_f40"}
    ours = {label: points[name][0] for label, name in names.items()} | {
        "yield per recruit at F40%": points.at("f40").yield_per_recruit[0],
        "SSB per recruit at F40%": points.at("f40").ssb_per_recruit[0],
        "mean recruits": points.mean_recruits[0],
    }
    return Table("Table 13 and the text: reference points", published(STOCK, "table13"), {PREFERRED: ours})


def short_term(**future):
    world = world_of(bundled_fit(STOCK, PREFERRED), replicates=4000, years=4, recruitment=TWO_STAGES, **future)
    paths = project(world, [675], 0.19)
    return {
        label: dict(zip(map(str, world.years), np.median(values, axis=0), strict=True))
        for label, values in {"SSB": paths.ssb, "F": paths.f, "catch": paths.catch}.items()
    }


def projections():
    without = short_term(changes=[{"years": [2012, 2012], "recruitment": 0}])
    note = (
        "The paper's SSB falls in 2014, when the recruits of 2012 mature, so it seems to start with almost none of "
        "them. The likely cause is that ASAP3's file of MCMC draws leaves age 1 empty under that run's options. "
        f"With none, our SSB is {without['SSB']['2014']:.0f} and {without['SSB']['2015']:.0f} "
        f"in 2014 and 2015, and our catch {without['catch']['2014']:.0f} and {without['catch']['2015']:.0f}."
    )
    title = "Table 14: 675 t and then F = 0.19, with two-stage recruitment (medians of 4,000)"
    yield Table(title, published(STOCK, "table14"), short_term(), {"201[45]": note}, given=r"2012\|catch|201[345]\|F")
    paths = project(
        world_of(bundled_fit(STOCK, PREFERRED), replicates=4000, years=100, recruitment=TWO_STAGES), [], 0.18
    )
    last = {"catch": paths.catch[:, -1], "SSB": paths.ssb[:, -1]}
    ours = {
        case: {name: np.quantile(values, level) for name, values in last.items()}
        for case, level in {"10%": 0.1, "centre": 0.5, "90%": 0.9}.items()
    }
    note = (
        "The paper's central SSB is likely a misprint: at our ratio of SSB to catch, its own catch of 11,059 t implies "
        f"{11059 * np.median(last['SSB'] / last['catch']):,.0f} t. The lower limits are unexplained. They depend on "
        f"how soon the stock recovers: {(last['SSB'] < 15000).mean():.0%} of our futures are still in the poor stage."
    )
    title = "The long term at F = 0.18 (ours is the hundredth year, and its centre the median)"
    yield Table(title, published(STOCK, "long_term"), ours, {"": note})


def posterior():
    fit = bundled_fit(STOCK, PREFERRED)
    draws = fit.reconstruct(sample_posterior(fit, 4000).values)
    ours = {
        case: {"SSB 2011": np.quantile(draws.ssb[:, -1], level), "F 2011": np.quantile(draws.f[:, -1], level)}
        for case, level in {"5%": 0.05, "95%": 0.95}.items()
    }
    return Table("The posterior of run3f.1 (4,000 NUTS draws)", published(STOCK, "mcmc"), ours)


def section():
    yield (
        "O'Brien and Wang (2013), in tonnes and thousands. ASAP's lognormal constants are added to our likelihoods "
        "here. Mohn's rho is over seven peels. See the [stock's README](../operating_models/egb-cod/README.md)."
    )
    theirs = published(STOCK, "table9")
    ours = {model: diagnostics(bundled_fit(STOCK, model)) for model in theirs}
    rhos = rhos_with_random_cvs()
    notes = {
        "-lnL( indices)?\\||RMSE": "The surveys' annual CVs are not published, so each has its mean CV here: {cells}.",
        "rho|adjusted": "The runs rank alike, but our rho for SSB is higher in both, and the adjusted values follow. "
        f"The unpublished annual CVs are a possible cause: {len(rhos)} random sets with the paper's ranges and means "
        f"give run3f.1 a rho for SSB of {min(rhos):.2f} to {max(rhos):.2f}.",
    }
    yield Table("Table 9 and the text: the four runs", theirs, ours, notes)
    yield history("run1_o3.1", "Table 10: run1_o3.1 by year")
    yield history(PREFERRED, "Table 11: run3f.1 by year")
    yield per_recruit()
    yield targets()
    yield from projections()
    yield posterior()
