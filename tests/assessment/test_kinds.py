"""The suite that every kind of model must pass. A kind that is listed with no example here fails it."""

import re

import numpy as np
import pandas as pd
import pytest

import mse
from mse.assessment.diagnostics.options import DIAGNOSTICS
from mse.assessment.kinds import KINDS
from mse.cache import PACKAGE
from tests.assessment.vpa import stock

AGED = {"composition": {"likelihood": "multinomial"}, "sample_size": 200}
EXAMPLES = {
    "scaa": {
        "dynamics": "baranov",
        "initial.oldest_estimated_age": 8,
        "reference.recruitment_years": [1990, 2014],
        **{f"{series}.{key}": value for series in ("fleets.trawl", "surveys.summer") for key, value in AGED.items()},
        "fleets.trawl.cv": 0.02,
        "fleets.trawl.selectivity": {"kind": "by-age", "ages": [1, 4], "reference_age": 4},
        "surveys.summer.selectivity": {"kind": "by-age", "ages": [1, 4], "reference_age": 4},
    },
    "state-space": {
        "kind": "state-space",
        "process.fishing.ages": ["1", "2", "3", "4-8"],
        "surveys.summer.catchability": ["1", "2", "3", {"ages": "4-8", "name": "old"}],
    },
    "adapt": stock.KINDS["classic"],
    "alt-vpa": stock.KINDS["alt-vpa"],
    "xsa": stock.KINDS["xsa"],
    "imported": {"kind": "imported", "numbers": "numbers.csv", "fishing": "fishing.csv"},
}
REQUESTS = {"retro": 2, "jitter": 1, "profile": "log_r0", "self_test": 2, "mcmc": 20}
OWN_REQUESTS = {"state-space": {"profile": "log_q.old"}}
REQUESTS |= {"leave_out": True, "reweight": "francis", "envelope": "summer"}
TRUTH = stock.simulate(noise=0.05)
SCENARIO = """
stock = "cod"
reference_set = ["model"]
procedures = ["f40"]
replicates = 3
management = { first_year = 2015, last_year = 2020, starting_tac = 1000 }
statistics.mean_catch = { of = "catch" }
"""


@pytest.fixture(params=KINDS)
def kind(request, study, tmp_path):
    """A study of one stock, with a model of this kind, in the current folder."""
    folder = tmp_path / "operating_models" / "cod"
    stock.write_model(folder, TRUTH, EXAMPLES[request.param])
    stock.write_table(folder / "numbers.csv", TRUTH.numbers[:-1])
    stock.write_table(folder / "fishing.csv", TRUTH.fishing)
    return KINDS[request.param]


def test_its_fit_recovers_the_stock_and_has_the_diagnostics_that_it_lists(kind):
    requests = REQUESTS | OWN_REQUESTS.get(kind.estimator, {})
    fits = mse.fit("cod", **{name: requests[name] for name in kind.diagnostics if name != "mcmc"})
    assert fits.timeseries.ssb.to_numpy() == pytest.approx(TRUTH.ssb, rel=0.12)
    assert ("rho_ssb" in set(fits.quantities.quantity)) == ("retro" in kind.diagnostics)
    # The imported example has no draws, and so no CVs whose source the page could name.
    page, has_cvs = (fits.folder / "report.html").read_text(encoding="utf-8"), kind is not KINDS["imported"]
    assert (kind.source_of_cvs in page, (fits.quantities.cv > 0).any()) == (has_cvs, has_cvs)
    assert "profiles.Every" not in page
    rates = fits.quantities.set_index("quantity").estimate[["f50", "f45", "f40", "f35", "f30"]]
    assert (np.diff(rates) > 0).all()
    assert "F45%" in page
    for name in set(DIAGNOSTICS) - set(kind.diagnostics):
        with pytest.raises(mse.InputError, match="does not apply to the kind"):
            mse.fit("cod", **{name: REQUESTS[name]})


def test_its_projection_starts_from_the_true_survivors(kind, monkeypatch):
    monkeypatch.setattr("mse.api.project.write_projection_page", lambda projection: None)
    first = mse.project("cod", f=0.0, years=2, replicates=30).summary.iloc[0]
    spawners = TRUTH.numbers[-1] * np.exp(-0.25 * stock.M) @ (stock.WEIGHTS * stock.MATURITY)
    assert first.ssb == pytest.approx(spawners, rel=0.12)


def test_it_runs_in_closed_loop_with_its_own_assessment_and_is_reported(kind, study):
    study("scenarios/cod.toml", SCENARIO)
    study("procedures/f40.toml", f'estimator.kind = "{kind.estimator or "perfect"}"\nrule.kind = "constant-f"')
    results = mse.run("cod", jobs=1)
    future = results.trajectories
    assert not future.failure.any()
    assert (future.f / results.reference_points.f40.mean()).median() == pytest.approx(1, abs=0.2)
    mean_catch = pd.read_csv(results.folder / "statistics.csv").value.item()
    assert mean_catch == pytest.approx(future.catch.mean())
    assert f"{float(f'{mean_catch:.3g}'):,.0f}" in (results.folder / "report.html").read_text(encoding="utf-8")


def test_only_the_list_of_kinds_imports_a_kind_s_folder():
    folders = {path.parent.name for path in PACKAGE.glob("assessment/*/kind.py")}
    assert len(folders) == len({id(kind) for kind in KINDS.values()})
    for path in PACKAGE.rglob("*.py"):
        imported = set(re.findall(r"from mse\.assessment\.(\w+)", path.read_text(encoding="utf-8"))) & folders
        # A format may write the settings of the one kind that its program fits.
        if path.name != "kinds.py" and not {"formats", "importing"} & set(path.parts):
            assert imported <= set(path.parts), path
