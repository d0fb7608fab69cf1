"""An SCAA's draws of the last SSB beside long MCMC chains, whose summary is stored because they take minutes.

To sample them again: python -m tests.published.validation.sources.starting_states
"""

from pathlib import Path

import numpy as np
import pandas as pd

from mse.assessment.scaa.posterior import usable_posterior
from tests.published.validation.tables import Table
from tests.support import bundled_fit

ORDER, TITLE = 10, "Starting states against MCMC"
VERDICT = (
    "The default draws agree with our own MCMC. Hessian draws halve halibut's SSB. No outside program checks this."
)
CASES = {"halibut reference": ("greenland-halibut", "reference"), "haddock BC1": ("gom-haddock", "BC1")}
STORED = Path(__file__).with_suffix(".csv")
DRAWS = 4000


def summary(fit, values):
    ssb = fit.problem.outcomes(values)[0]
    lower, median, upper = np.quantile(ssb, [0.05, 0.5, 0.95])
    return {
        "median SSB": median,
        "5% of SSB": lower,
        "95% of SSB": upper,
        "CV of SSB": ssb.std() / ssb.mean(),
        "CV of SSB, as the SD of its log": np.log(ssb).std(),
    }


def summary_of_draws(fit, method):
    uncertainty = fit.uncertainty(method)
    values, valid = uncertainty.draw(np.random.default_rng(1).standard_normal((DRAWS, uncertainty.dimension)))
    return summary(fit, values[valid])


def stored_chains():
    return pd.read_csv(STORED, encoding="utf-8", index_col=0, dtype=str)


def comparison(method, notes=None):
    ours = {case: summary_of_draws(bundled_fit(*model), method) for case, model in CASES.items()}
    return Table(f'MCMC / "{method}" draws', stored_chains().drop("effective size"), ours, notes or {})


def section():
    sizes = " and ".join(stored_chains().loc["effective size"])
    yield (
        "The last year's SSB in tonnes. Here the first figure in each cell is from our own chains, which are worth "
        f"{sizes} independent draws of it, and the second is from {DRAWS:,} draws by the method named. "
        f"`python -m {__name__}` samples the chains again."
    )
    yield comparison("integrated", {"": "Laplace's approximation makes the upper tail too short: {cells}."})
    yield comparison("hessian", {"": "They are centred on the best fit, which maximises over the deviations: {cells}."})


def _sample_chains(fit):
    posterior = usable_posterior(fit)
    print(*posterior.warnings(), sep="\n")
    found = summary(fit, posterior.values[posterior.valid]) | {"effective size": posterior.ssb_effective_size}
    return {name: f"{value:.{3 if name.startswith('CV') else 0}f}" for name, value in found.items()}


if __name__ == "__main__":
    chains = pd.DataFrame({case: _sample_chains(bundled_fit(*model)) for case, model in CASES.items()})
    chains.to_csv(STORED, index_label="quantity", encoding="utf-8", lineterminator="\n")
