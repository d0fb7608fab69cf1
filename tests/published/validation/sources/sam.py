import pandas as pd

from mse.assessment.summary import FitSummary
from mse.formats.detect import model_from_path
from tests.published.validation.tables import Table, markdown
from tests.support import mohns_rho

ORDER, TITLE, NEEDS_REAL_FILES = 6.5, "SAM", True
VERDICT = "The state-space model gives SAM's own objective, estimates and standard errors on all ten assessments."
STOCKS = {
    "greenland_cod_2017": "Greenland inshore cod",
    "irish_plaice_2019": "Irish Sea plaice",
    "nea_cod_2024": "Northeast Arctic cod",
    "ns_herring_test": "North Sea herring (a test case)",
    "nscod_2015": "North Sea cod, 2015",
    "nscod_2015_xtrasd": "North Sea cod, with extra σ (a test case)",
    "nscod_2018": "North Sea cod, 2018",
    "nss_herring_2025": "Norwegian spring-spawning herring",
    "saithe_2025": "North Sea saithe",
    "wbss_herring_2026": "Western Baltic herring",
}
SERIES = {"SSB": ("ssb", "ssb"), "F": ("fbar", "f"), "recruits": ("recruits", "recruits")}
"""SAM's name for each, and ours."""


def side_by_side(folder):
    """SAM's objective and ours, and SAM's series and ours under the same labels."""
    fit, theirs = model_from_path(folder).fit(), pd.read_csv(folder / "summary.csv", index_col=0)
    ours = FitSummary(fit).timeseries().set_index("year").loc[theirs.index]
    pairs = {label: (theirs[own], ours[name]) for label, (own, name) in SERIES.items()}
    pairs |= {
        f"error of {label}": (theirs[f"se_log_{own}"], ours[f"{name}_cv"]) for label, (own, name) in SERIES.items()
    }
    return (pd.read_csv(folder / "fit.csv", index_col=0).value["objective"], fit.objective), pairs


def differences(folder):
    """That of the objective, and the largest relative one over the years in each series."""
    (theirs, ours), pairs = side_by_side(folder)
    return {"objective": abs(ours - theirs)} | {
        name: (b / a - 1).abs().max(skipna=False) for name, (a, b) in pairs.items()
    }


def section(real_files):
    yield (
        "Each assessment is imported from its folder and fitted from our default start. The other fits are by SAM "
        "0.12.0. The first table has the difference in the objective, and the largest relative difference in any year."
    )
    gaps = {label: differences(real_files / "sam" / name) for name, label in STOCKS.items()}
    rows = [[label, *(f"{max(gap, 1e-9):.0e}" for gap in own.values())] for label, own in gaps.items()]
    yield markdown(["", *next(iter(gaps.values()))], rows) + "\n\nAny difference under 1e-09 is shown as that."
    theirs, ours = {}, {}
    for name, label in STOCKS.items():
        objectives, pairs = side_by_side(real_files / "sam" / name)
        last = {"-lnL": objectives} | {key: [each.iloc[-1] for each in pairs[key]] for key in ("SSB", "F")}
        theirs[label] = {key: f"{pair[0]:.{0 if key == 'SSB' else 3}f}" for key, pair in last.items()}
        ours[label] = {key: pair[1] for key, pair in last.items()}
    yield Table("The objective, and the last year", pd.DataFrame(theirs).T, pd.DataFrame(ours).to_dict("index"))
    folder = real_files / "sam" / "nscod_2015"
    rho, own = pd.read_csv(folder / "mohn.csv", index_col=0).rho, mohns_rho(model_from_path(folder).fit(), 5)
    published = {"Five peels": {f"rho of {label}": f"{rho[name]:.4f}" for label, (name, _) in SERIES.items()}}
    found = {"Five peels": {f"rho of {label}": own[name] for label, (_, name) in SERIES.items()}}
    yield Table("Mohn's rho for North Sea cod, 2015", pd.DataFrame(published), found)
