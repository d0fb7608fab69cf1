"""An invented stock, with the arrays that WHAM would report for it, worked out in plain loops."""

import numpy as np

from tests.formats.r_files.writer import compiled_function, environment, rds, written

YEARS, AGES, FLEETS, INDICES = 25, 5, 2, 2
SIGMA, RHO_AGE, RHO_YEAR, RHO_RECRUITS = np.array([0.4, 0.1, 0.1, 0.1, 0.1]), 0.5, 0.6, 0.3
M = np.array([0.4, 0.3, 0.25, 0.2, 0.2])
SELECTIVITY = np.array([[0.1, 0.5, 1, 1, 1], [0.6, 1, 0.5, 0.2, 0.1]])
SURVEYED = np.array([[0.5, 1, 1, 1, 1], [1, 0.6, 0.3, 0, 0]])
A, B = 6.0, 0.004


def wham(*, ahead=0, curve=3, seasons=(1.0,)):
    """A fit as nested dictionaries. It has random effects at all ages, and a projection of so many years `ahead`."""
    random, count = np.random.default_rng(3), YEARS + ahead
    weights = 0.3 * np.arange(1, AGES + 1) * random.lognormal(0, 0.05, (count, AGES))
    weights[YEARS:] = weights[YEARS - 5 : YEARS].mean(axis=0)
    mature = np.tile([0, 0.4, 0.9, 1, 1.0], (count, 1))
    fishing = random.uniform(0.1, 0.25, (FLEETS, count, 1)) * SELECTIVITY[:, None]
    z, timing = M + fishing.sum(axis=0), np.column_stack([np.linspace(0.2, 0.3, YEARS), np.full(YEARS, 0.4)])
    numbers, expected, ssb = np.zeros((count, AGES)), np.zeros((count, AGES)), np.zeros(count)
    numbers[0] = expected[0] = [1300, 700, 400, 200, 250]
    deviations = np.zeros(AGES)
    for year in range(count):
        if year:
            left, parents = numbers[year - 1] * np.exp(-z[year - 1]), ssb[year - 1]
            recruits = {2: 1300, 3: A * parents / (1 + B * parents), 4: A * parents * np.exp(-B * parents / 4)}[curve]
            expected[year] = [recruits, *left[:-2], left[-2:].sum()]
            deviations = RHO_YEAR * deviations + random.normal(0, SIGMA) * (year < YEARS)
            numbers[year] = expected[year] * np.exp(deviations)
        ssb[year] = (numbers[year] * np.exp(-0.25 * z[year]) * weights[year] * mature[year]).sum()
    caught = numbers * fishing / z * (1 - np.exp(-z))
    catchability = SURVEYED[:, None] * 1e-3 * random.lognormal(0, 0.1, (INDICES, YEARS, 1))
    start = sum(seasons[:-1])
    seen = catchability * numbers[:YEARS] * np.exp(-(start + timing.T[..., None]) * z[:YEARS])
    indices = np.column_stack([(seen[0] * weights[:YEARS]).sum(axis=1), seen[1].sum(axis=1)])
    catch, ones = (caught * weights * 1.1).sum(axis=2).T, np.ones((YEARS, 2))
    data = {
        **{"n_stocks": 1, "n_regions": 1, "n_ages": AGES, "n_fleets": FLEETS, "n_indices": INDICES},
        **{"n_years_model": YEARS, "n_years_proj": ahead, "avg_years_ind": np.arange(YEARS - 5, YEARS)},
        **{"n_seasons": len(seasons), "fracyr_seasons": np.array(seasons), "fleet_seasons": np.ones((2, len(seasons)))},
        **{"spawn_seasons": 1, "fracyr_SSB": np.full((YEARS, 1), 0.25), "Fbar_ages": np.array([3, 4])},
        **{"index_seasons": np.full(2, len(seasons)), "fracyr_indices": timing},
        **{"units_indices": np.array([1, 2]), "units_index_paa": np.array([1, 2])},
        **{"waa": weights[None, :YEARS], "waa_pointer_indices": np.array([1, 1])},
        **{"NAA_re_model": 2, "decouple_recruitment": 1, "bias_correct_pe": 0, "recruit_model": curve},
        "agg_catch": catch[:YEARS] * random.lognormal(0, 0.05, ones.shape),
        "agg_indices": indices * random.lognormal(0, 0.2, ones.shape),
        "catch_paa": shares(caught[:, :YEARS], random),
        "index_paa": shares(seen * [weights[:YEARS], np.ones((YEARS, AGES))], random),
        **{f"use_{name}": ones.copy() for name in ("agg_catch", "indices", "catch_paa", "index_paa")},
        **{"agg_catch_sigma": 0.05 * ones, "agg_index_sigma": ones * np.linspace(0.15, 0.3, YEARS)[:, None]},
        **{"catch_Neff": 200 * ones, "index_Neff": 200 * ones},
        **{"age_comp_model_fleets": np.array([1, 1]), "age_comp_model_indices": np.array([1, 7])},
    }
    report = {
        **{"NAA": numbers[None, None], "pred_NAA": expected[None, None], "FAA": fishing, "SSB": ssb[:, None]},
        **{"MAA": np.tile(M, (1, 1, count, 1)), "waa_ssb": weights[None], "mature_all": mature[None]},
        **{"waa_catch": np.array([weights * 1.1] * FLEETS), "QAA": catchability},
        **{"pred_catch": catch, "pred_indices": indices},
        **{
            "pred_catch_paa": caught / caught.sum(2, keepdims=True),
            "pred_index_paa": seen / seen.sum(2, keepdims=True),
        },
        **{"log_SR_a": np.full((count, 1), np.log(A)), "log_SR_b": np.full((count, 1), np.log(B / (1, 4)[curve == 4]))},
    }
    correlations = np.array([RHO_AGE, RHO_YEAR, RHO_RECRUITS])
    return {
        "fn": compiled_function(environment({"x": 1.0})),
        "years": 1996 + np.arange(YEARS),
        "input": {"data": data, "fleet_names": ["Otter trawl", "Shrimp"], "index_names": ["Spring", "Fall"]},
        "rep": report,
        "parList": {
            "log_NAA_sigma": np.log(SIGMA)[None, None],
            "trans_NAA_rho": np.log((1 + correlations) / (1 - correlations))[None, None],
            "log_catch_sig_scale": np.zeros(FLEETS),
            "log_index_sig_scale": np.zeros(INDICES),
        },
        "opt": {"convergence": 0},
        "final_gradient": np.array([1e-6]),
    }


def shares(expected, random):
    return random.multinomial(200, expected / expected.sum(axis=2, keepdims=True)) / 200


def with_covariance(fit, errors=None):
    """One error makes N higher and F lower, more so in later years and at younger ages. Other values stand between."""
    numbers, fishing = fit["rep"]["NAA"], fit["rep"]["FAA"]
    size = np.outer(np.linspace(0.02, 0.3, numbers.shape[2]), np.linspace(1, 0.5, AGES))
    parts = {"log_SSB": np.ones(7), "log_NAA_rep": size, "log_F_tot": np.ones(3), "log_FAA": -np.array([size] * FLEETS)}
    assert parts["log_FAA"].shape == fishing.shape
    names = [name for name, values in parts.items() for _ in range(values.size)]
    loadings = np.concatenate([values.ravel(order="F") for values in parts.values()])
    covariance = np.outer(loadings, loadings) + np.diag(np.zeros(len(names)) if errors is None else errors(names))
    return fit | {"sdrep": {"value": written(loadings, names=names), "cov": covariance, "pdHess": 1}}


def save(path, fit):
    path.write_bytes(rds(fit))
    return path
