"""WHAM's own likelihood of its deviations is a check on how their process is read."""

import numpy as np
from scipy.stats import multivariate_normal

from mse.formats.wham.process import NumbersProcess


def process_objective(fit):
    """The negative log density of a fit's deviations, under the process as we read it."""
    process = NumbersProcess.of(fit)
    logs = np.log(fit.numbers / fit.at_age("rep$pred_NAA"))[1:] + 0.5 * process.sigma**2 * process.corrected

    def part(ages, by_year):
        def lags(count):
            return np.abs(np.subtract.outer(range(count), range(count)))

        within = np.outer(process.sigma[ages], process.sigma[ages]) * process.by_age ** lags(len(ages))
        return -multivariate_normal(cov=np.kron(by_year ** lags(len(logs)), within)).logpdf(logs[:, ages].ravel())

    ages = np.flatnonzero(process.sigma)
    if process.includes_recruits:
        return part(ages, process.by_year)
    return part(ages[:1], process.recruits_by_year) + (part(ages[1:], process.by_year) if len(ages) > 1 else 0)
