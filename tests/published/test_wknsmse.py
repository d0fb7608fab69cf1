"""The committed study of North Sea cod, against ICES's results. docs/validation.md has it with 1,000 replicates."""

import math

import pytest

import mse
from mse.study.definitions.scenario import Scenario
from mse.study.runs.evaluation import RunPlan
from tests.published.validation.sources.wknsmse import (
    RISK,
    SHARE,
    beside_published,
    in_ices_terms,
    published,
    write_study,
)

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_page")]

REPLICATES, ERRORS = 50, 2.5
"""With so few replicates, each tolerance has this many Monte Carlo errors added to it."""


@pytest.fixture(scope="module")
def scenarios(real_files, tmp_path_factory):
    return write_study(real_files, tmp_path_factory.mktemp("wknsmse") / "cod")


def test_with_no_fishing_the_stock_grows_as_ices_found(scenarios, real_files, tmp_path):
    models = ["baseline", "recruitment-from-1988"]
    results = mse.run(scenarios / "wknsmse.toml", procedures="no-catch", models=models, out=tmp_path, jobs=1)
    theirs = published(real_files).query("HCR == 'F0'").set_index("OM").ssb_median_long[["cod4", "cod4_alt1"]]
    assert results.statistics.query("statistic == 'ssb_long'").value.tolist() == pytest.approx(theirs.tolist(), SHARE)


def test_with_the_assessment_refitted_the_long_term_agrees_with_icess(scenarios, real_files, tmp_path):
    chosen = {"procedures": ["ices-values", "banking-a"], "replicates": REPLICATES}
    results = mse.run(scenarios / "wknsmse.toml", **chosen, out=tmp_path, jobs=1)
    rows = beside_published(results, real_files)
    assert (len(rows), results.failures.not_converged.sum()) == (2, 0)
    for _, row in rows.iterrows():
        for name, column in {"catch_long": "catch", "ssb_long": "ssb", "f_long": "fbar"}.items():
            theirs = row[f"{column}_median_long_ices"]
            assert row[name] == pytest.approx(theirs, abs=SHARE * theirs + ERRORS * row[f"{name}_se"])
        risk = row.risk3_long_ices
        assert row.risk3_long == pytest.approx(risk, abs=RISK + ERRORS * math.sqrt(risk * (1 - risk) / REPLICATES))
    # Both meet the same futures, so the ratio of their SSBs needs no allowance.
    assert rows.ssb_long[1] / rows.ssb_long[0] == pytest.approx(
        rows.ssb_median_long_ices[1] / rows.ssb_median_long_ices[0], rel=SHARE
    )


def test_the_grid_is_icess_451_cells_with_a_shortcut_from_the_full_run(scenarios, study):
    mse.run(scenarios / "wknsmse.toml", replicates=2, jobs=1)
    cells = RunPlan.of(Scenario.load(scenarios / "wknsmse-grid.toml"), None, None).candidates
    assert len(cells) == 451
    assert 0.1 < cells["grid_target=0.38_trigger=170000"].procedure.estimator.sigma < 0.3


def test_every_committed_procedure_is_one_that_ices_ran(scenarios, real_files):
    ran = set(published(real_files).query("OM == 'cod4'")[["HCR", "BB", "Ftrgt", "Btrigger"]].itertuples(index=False))
    found = [Scenario.load(scenarios / f"wknsmse-{name}.toml").procedures().values() for name in ("rules", "banking")]
    ours = {in_ices_terms(each.procedure.model_dump()) for candidates in found for each in candidates}
    assert len(ours) == 14
    assert ours <= ran
