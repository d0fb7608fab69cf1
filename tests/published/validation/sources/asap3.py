import pandas as pd

from mse.population.reference import ReferencePoints
from tests.formats.asap3.samples import (
    SERIES,
    WITH_RESULTS,
    fit_of,
    largest_errors,
    reported,
    rhos,
    standard_error_ratios,
)
from tests.published.validation.tables import Table, markdown

ORDER, TITLE, NEEDS_REAL_FILES = 6, "ASAP3", True
VERDICT = "From ASAP's input files we get its objective, history, F40%, standard errors and Mohn's rho."
LABELS = {"ssb": "SSB", "f": "F", "recruits": "recruits", "biomass": "1 January biomass"}


def _table(title, pairs):
    """`pairs` has ASAP's text and our value, by column and then by row."""
    theirs, ours = (
        {case: {row: pair[side] for row, pair in rows.items()} for case, rows in pairs.items()} for side in (0, 1)
    )
    return Table(title, pd.DataFrame(theirs), ours)


def _fits(folders):
    pairs = {}
    for stock, folder in folders.items():
        fit, last = fit_of(folder), pd.read_csv(folder / "asap_results_derived.csv").iloc[-1]
        found = {"-lnL": (f"{reported(folder, 'lk.total'):.2f}", fit.objective)}
        for name, column in SERIES.items():
            text = f"{last[column]:.{4 if name == 'f' else 0}f}"
            found[f"last {LABELS[name]}"] = text, getattr(fit.best, name)[0, -1]
        found["F40%"] = f"{reported(folder, 'F40'):.4f}", ReferencePoints(fit.best.biology, fit.best.stock)["f40"][0]
        for quantity, pair in found.items():
            pairs.setdefault(quantity, {})[stock] = pair
    return _table("Fits", pairs)


def section(real_files):
    folders = {stock: real_files / "asap3" / stock for stock in WITH_RESULTS}
    yield (
        "Each input file is imported and fitted as `mse fit PATH` does it, with nothing set by hand. Units are the "
        "files' own, and F is ASAP's Freport. [asap3.md](asap3.md) says which options no real run has checked."
    )
    yield _fits(folders)
    yield "The largest relative difference from ASAP in any year. ASAP prints seven digits."
    errors = {stock: largest_errors(folder) for stock, folder in folders.items()}
    yield markdown(
        ["", *LABELS.values()], [[stock, *(f"{row[name]:.0e}" for name in LABELS)] for stock, row in errors.items()]
    )
    peeled = {stock: rhos(folders[stock]) for stock in ("gb_yellowtail_2019", "american_plaice_mgwg")}
    yield _table(
        "Mohn's rho",
        {
            stock: {f"rho {LABELS[name]}": (f"{theirs:.4f}", ours) for name, (ours, theirs) in found.items()}
            for stock, found in peeled.items()
        },
    )
    worst = max(abs(ratios - 1).max() for ratios in standard_error_ratios(folders["atlantic_herring"]).values())
    yield f"For atlantic_herring, every year's standard error of SSB, F and recruits is within {worst:.3%} of ASAP's."
