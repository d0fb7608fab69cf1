"""SAM's objective, written plainly from its key matrices, with a dense Hessian by numerical derivatives.

As in SAM, each missing observation is one more state. Nothing here is shared with the product.
"""

import numpy as np
from scipy.optimize import minimize

from tests.formats.sam.files import AGES, FIRST_YEAR, NO_KEYS


def marginal(sam, parameters):
    """The Laplace approximation, and the log numbers at its mode."""
    walks = np.array(sam.conf["keyLogFsta"])[0].tolist()
    log_n, log_f = sam.states[0], sam.states[1][:, [walks.index(state) for state in range(max(walks) + 1)]]
    missing = sum((~(fleet.values > 0) & _used(sam, place)).sum() for place, fleet in enumerate(sam.fleets))
    states = np.concatenate([log_n.ravel(), log_f.ravel(), np.full(missing, 2.0)])
    tiny, small, axes = 1e-20, 1e-5, np.eye(len(states))

    def gradient(points):
        stepped = (points[:, None] + 1j * tiny * axes).reshape(-1, len(states))
        return joint(sam, parameters, stepped).imag.reshape(points.shape) / tiny

    def value_and_gradient(point):
        return joint(sam, parameters, point[None])[0], gradient(point[None])[0]

    states = minimize(value_and_gradient, states, jac=True, method="L-BFGS-B", options={"ftol": 1e-13}).x
    for _ in range(2):
        hessian = (gradient(states + small * axes) - gradient(states - small * axes)) / (2 * small)
        states = states - np.linalg.solve(hessian, gradient(states[None])[0])
    volume = 0.5 * np.linalg.slogdet(hessian)[1] - 0.5 * len(states) * np.log(2 * np.pi)
    return joint(sam, parameters, states[None])[0] + volume, states[: log_n.size].reshape(log_n.shape)


def joint(sam, p, states):
    """For each row of states."""
    conf, tables, years = sam.conf, sam.tables, len(sam.tables["sw"])
    walks = np.array(conf["keyLogFsta"])[0]
    n, f, missing = np.split(states, np.cumsum([years * AGES, years * (walks.max() + 1)]), axis=1)
    n, f = n.reshape(len(states), years, -1), f.reshape(len(states), years, -1)
    fishing = np.exp(f)[..., walks] * (walks >= 0)
    z = fishing + tables["nm"]
    ssb = (np.exp(n - tables["pf"] * fishing - tables["pm"] * tables["nm"]) * tables["sw"] * tables["mo"]).sum(axis=2)

    sigma = np.exp([p["logSdLogFsta"][conf["keyVarF"][0][walks.tolist().index(k)]] for k in range(f.shape[2])])
    gaps = np.abs(np.subtract.outer(*[np.arange(len(sigma))] * 2))
    rho = np.tanh(p["itrans_rho"][0]) * (conf["corFlag"] > 0)
    total = _normal(np.diff(f, axis=1), sigma, rho ** (np.sign(gaps) if conf["corFlag"] == 1 else gaps))

    left = (n - z)[:, :-1]
    expected = np.concatenate([_recruits(conf, p["rec_pars"], n, ssb)[..., None], left[..., :-1]], axis=2)
    if conf["maxAgePlusGroup"][0]:
        expected[..., -1] = np.log(np.exp(left[..., -2:]).sum(axis=2))
    total += _normal(n[:, 1:] - expected, np.exp(p["logSdLogN"][conf["keyVarLogN"]]), np.eye(AGES))

    for place, fleet in enumerate(sam.fleets):
        used = _used(sam, place)
        mean = predictions(sam, p, place, np.exp(n), fishing, z, ssb)[:, : len(fleet.values)]
        seen = fleet.values[:, used] > 0
        observed = np.tile(np.log(np.where(seen, fleet.values[:, used], 1.0)), (len(states), 1, 1)).astype(states.dtype)
        observed[:, ~seen], missing = np.split(missing, [(~seen).sum()], axis=1)
        total += _normal(observed - mean, _sigma(sam, p, place, mean), _correlation(conf, p, place, used))
    return total


def _used(sam, place):
    return np.array(sam.conf["keyLogFsta"])[0] >= 0 if place == 0 else np.full(sam.fleets[place].values.shape[1], True)


def _normal(residuals, sigma, correlation):
    """Minus the log density, summed over the years."""
    scaled = residuals / sigma
    each = 0.5 * (scaled @ np.linalg.inv(correlation) * scaled) + np.log(sigma) + 0.5 * np.log(2 * np.pi)
    return each.sum(axis=(1, 2)) + 0.5 * residuals.shape[1] * np.linalg.slogdet(correlation)[1]


def _recruits(conf, values, n, ssb):
    code, years = conf["stockRecruitmentModelCode"], np.arange(1, n.shape[1])
    s, (alpha, beta) = ssb[:, np.maximum(years - conf["minAge"], 0)], values[:2]
    if code == 3:
        return 0 * s + [values[sum(each < FIRST_YEAR + year for each in conf["constRecBreaks"])] for year in years]
    if code == 61:
        return alpha + np.where(np.log(s).real < beta, np.log(s) - beta, 0)
    curves = {1: alpha + np.log(s) - np.exp(beta) * s, 2: alpha + np.log(s / (1 + np.exp(beta) * s))}
    return curves.get(code, n[:, :-1, 0])


def predictions(sam, p, place, numbers, fishing, z, ssb):
    conf, tables, fleet = sam.conf, sam.tables, sam.fleets[place]
    caught, present = numbers * fishing / z * (1 - np.exp(-z)), numbers * np.exp(-fleet.time * z)
    if place == 0:
        scales = np.zeros(tables["sw"].shape)
        for year, row in zip(conf.get("keyScaledYears", ()), conf.get("keyParScaledYA", ()), strict=True):
            scales[year - FIRST_YEAR] = np.where(np.array(row) >= 0, p["logScale"][row], 0)
        return np.log(caught[..., _used(sam, 0)]) - scales[:, _used(sam, 0)]
    ages = fleet.values.shape[1]
    if ages > 1:
        x = present[..., :ages].copy()
        x[..., -1] += present[..., ages:].sum(axis=2) * conf["maxAgePlusGroup"][place]
    else:
        first, last = np.subtract(conf["fbarRange"], conf["minAge"])
        x = {
            0: ssb,
            1: (caught * tables["cw"]).sum(axis=2),
            2: (fishing * numbers * np.exp(-z / 2) * tables["cw"]).sum(axis=2) / fishing.sum(axis=2),
            5: (present * tables["sw"]).sum(axis=2),
            6: present.sum(axis=2),
            10: fishing[..., first : last + 1].mean(axis=2),
        }[conf["keyBiomassTreat"][place]][..., None]
    powers = conf.get("keyQpow", NO_KEYS)[place, :ages]
    power = np.where(powers >= 0, np.exp(p["logQpow"][powers]), 1)
    return p["logFpar"][conf["keyLogFpar"][place, :ages]] + power * np.log(x)


def _sigma(sam, p, place, mean):
    conf, used = sam.conf, np.flatnonzero(_used(sam, place))
    level, links = p["logSdLogObs"][conf["keyVarObs"][place, used]], conf.get("predVarObsLink", NO_KEYS)[place, used]
    linked = np.sqrt(np.log(1 + np.exp(level + (np.exp(p["predVarObs"][links]) - 1) * mean)))
    sigma = np.where(links >= 0, linked, np.exp(level))
    for fleet, year, age, key in conf.get("keyXtraSd", ()):
        if fleet == place + 1:
            column = used.tolist().index(age - conf["minAge"])
            sigma[:, year - FIRST_YEAR, column] = np.exp(level[column] + p["logXtraSd"][key])
    weights = sam.fleets[place].weights[:, used]
    weighted = np.sqrt(weights) if conf.get("fixVarToWeight", [0] * 4)[place] else np.exp(level) / np.sqrt(weights)
    return np.where(np.isnan(weights), sigma, weighted)


def _correlation(conf, p, place, used):
    kind, size = conf["obsCorStruct"][place], used.sum()
    if kind == "AR":
        positions = np.append(0, np.exp(p["transfIRARdist"][conf["keyCorObs"][place]]).cumsum())[: len(used)][used]
        return 0.5 ** np.abs(np.subtract.outer(positions, positions))
    triangle = np.eye(size)
    if kind == "US":
        earlier = 6 * conf["obsCorStruct"][:place].count("US")
        triangle[np.tril_indices(size, -1)] = p["sigmaObsParUS"][earlier : earlier + size * (size - 1) // 2]
    product = triangle @ triangle.T
    return product / np.sqrt(np.outer(np.diag(product), np.diag(product)))
