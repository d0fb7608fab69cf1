import numpy as np

from mse.population.projection import project_year
from tests.published.validation.figures import (
    explain_by_holding_f_msy,
    likelihoods,
    productivity,
    sigma_out,
    with_uncertainty,
)
from tests.published.validation.tables import Table, published
from tests.support import bundled_fit

STOCK, ORDER, TITLE = "greenland-halibut", 1, "Greenland halibut"
VERDICT = (
    "A weak check, since the paper's survey ages are not published. SSB0 and MSY agree, partly because steepness, M, θ "
    "and φ are set to the paper's. SSB in 2008 is only 33-72% of the published, and most CVs are too small."
)
NOTES = {
    "CV of": "Steepness, γ, θ, φ and the survey selectivities are fixed here, and there are no survey ages: {cells}.",
    "-lnL|σR": "With no survey ages, year classes are less sharply defined, so recruitment and selectivity deviate "
    "less, and the other data are fitted differently: {cells}.",
    "(SSB|biomass) 2008|q |σ ": "The missing survey ages are the likely cause, but that cannot be tested without "
    "them: {cells}.",
}


def derived(history, points):
    count = len(history.ssb)
    year = project_year(history.biology, history.stock, np.ones(count), level=np.zeros(count))[0]
    biomass = year.numbers * history.biology.stock_weights / 1000
    found = productivity(points) | {
        "SSB 2008": year.ssb / 1000,
        "biomass 2008 at ages 5-9": biomass[:, 5:10].sum(axis=1),
        "biomass 2008 at ages 10+": biomass[:, 10:].sum(axis=1),
        "σ catch at age": 2 * history.fleets["commercial"].sampling.root_sigma[:, 0],
        "σR out": sigma_out(history),
    }
    for name, gear in history.surveys.items():
        found |= {f"q {name} x 1e6": survey(gear)["q x 1e6"], f"σ {name}": survey(gear)["σ"]}
    return found


def survey(gear):
    return {
        "q x 1e6": 1e6 * gear.selectivity.max(axis=1),
        "σ": gear.sigma * np.sqrt(1 - gear.autocorrelation**2),
        "last residual": gear.last_residual,
    }


def section():
    yield (
        "Butterworth and Rademeyer (2010), in thousands of tonnes. The survey numbers-at-age are not in the paper, "
        "so the survey selectivities, θ and φ are fixed at its estimates, and its total likelihood has no "
        "counterpart. The old fish's selectivity in `flat-fixed` is not given, and was chosen to give the published "
        "MSY. A survey's σ is that of its AR(1) innovations. See the "
        "[stock's README](../operating_models/greenland-halibut/README.md)."
    )
    theirs = published(STOCK, "table1")
    fits = {name: bundled_fit(STOCK, name) for name in theirs}
    ours = {name: likelihoods(fit) | with_uncertainty(fit, derived) for name, fit in fits.items()}
    table = Table("Table 1: the seven models", theirs, ours, given=r"MSY\|flat-fixed")
    explain_by_holding_f_msy(table)
    table.notes |= NOTES
    yield from table.split()
    surveys = {
        name: {quantity: values[0] for quantity, values in survey(gear).items()}
        for name, gear in fits["reference"].best.surveys.items()
    }
    notes = {
        "last": "The paper labels its residuals 2008. The data end in 2007, and ours are for that year. "
        "They are all higher by about the same amount, as our lower recent biomass would make them.",
        "σ": "As in Table 1: {cells}.",
    }
    yield Table("Table 3: the reference case's surveys", published(STOCK, "table3"), surveys, notes)
