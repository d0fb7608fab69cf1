"""The population equations once more, in plain Python and as textbooks write them, to check the kernels against."""

import math

from scipy.optimize import brentq


def survival(stock, age, f, time):
    m, s = stock.natural_mortality[age], stock.selectivity[age]
    if stock.dynamics == "baranov":
        return math.exp(-(m + s * f) * time)
    return math.exp(-m * time) * (1 - time * s * (1 - math.exp(-f)))


def caught(stock, age, f):
    m, s = stock.natural_mortality[age], stock.selectivity[age]
    if stock.dynamics == "baranov":
        return s * f / (m + s * f) * (1 - math.exp(-m - s * f))
    return math.exp(-m / 2) * s * (1 - math.exp(-f))


def spawners(stock, numbers, f):
    ages = range(1 if stock.first_age == 0 else 0, len(numbers))
    return sum(
        numbers[a] * stock.weights[a] * stock.maturity[a] * survival(stock, a, f, stock.spawning_time) for a in ages
    )


def landings(stock, numbers, f):
    return sum(number * stock.weights[age] * caught(stock, age, f) for age, number in enumerate(numbers))


def per_recruit(stock, f):
    numbers = [1.0]
    for age in range(len(stock.weights) - 1):
        numbers.append(numbers[-1] * survival(stock, age, f, 1))
    numbers[-1] /= 1 - survival(stock, -1, f, 1)
    return {"numbers": numbers, "ssb": spawners(stock, numbers, f), "yield": landings(stock, numbers, f)}


def recruits(stock, ssb):
    """By α and β, where the kernel goes by steepness."""
    h, r0, spr0 = stock.steepness, stock.r0, per_recruit(stock, 0)["ssb"]
    if stock.curve == "beverton-holt":
        return 4 * h * r0 / (5 * h - 1) * ssb / (r0 * spr0 * (1 - h) / (5 * h - 1) + ssb)
    if stock.curve == "ricker":
        beta = math.log(5 * h) / ((r0 * spr0) ** stock.shape * (1 - 0.2**stock.shape))
        alpha = math.exp(beta * (r0 * spr0) ** stock.shape) / spr0
        return alpha * ssb * math.exp(-beta * ssb**stock.shape)
    return r0


def equilibrium_yield(stock, f):
    each, low, high = per_recruit(stock, f), 1e-12 * stock.r0, 1e3 * stock.r0

    def surplus(number):
        return recruits(stock, number * each["ssb"]) - number

    return brentq(surplus, low, high) * each["yield"] if surplus(low) > 0 else 0.0


def project(stock, fs):
    unfished = per_recruit(stock, 0)
    numbers = [stock.depletion * stock.r0 * number for number in unfished["numbers"]]
    past, years = [stock.depletion * stock.r0 * unfished["ssb"]] * stock.first_age, []
    for f in fs:
        numbers[0] = recruits(stock, past[-stock.first_age] if stock.first_age else spawners(stock, numbers, f))
        past.append(spawners(stock, numbers, f))
        years.append({"ssb": past[-1], "recruits": numbers[0], "catch": landings(stock, numbers, f)})
        left = [number * survival(stock, age, f, 1) for age, number in enumerate(numbers)]
        numbers = [0.0, *left[:-2], left[-2] + left[-1]]
    return years
