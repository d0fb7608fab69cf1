"""A result shows its own tables or none, wherever Python has moved to since."""

import pytest

import mse

SHORT = {"extends": "greenland-halibut", "management": {"last_year": 2012}}
pytestmark = pytest.mark.slow(pictures=False)


def run(**options):
    return mse.run(SHORT, **{"models": "reference", "procedures": "slope", "replicates": 2, "jobs": 1} | options)


@pytest.mark.parametrize("change", [{"seed": 2, "overwrite": True}, {"replicates": 3}], ids=["replaced", "grown"])
def test_a_result_whose_folder_holds_another_run_refuses_its_tables(change):
    old = run(out="mine")
    new = run(out="mine", **change)
    for name in ("statistics", "trajectories", "history"):
        with pytest.raises(mse.InputError, match="mine: these results have been replaced or added to"):
            getattr(old, name)
    assert (repr(old), old._repr_html_()) == ("Results('mine')", None)
    assert new.statistics.equals(mse.load(old.folder).statistics)


def test_a_projection_that_was_replaced_refuses_its_tables(monkeypatch):
    monkeypatch.setattr("mse.api.project.write_projection_page", lambda projection: None)
    options = {"models": "reference", "years": 2, "replicates": 2, "out": "mine"}
    old = mse.project("greenland-halibut", f=0.1, **options)
    with pytest.raises(mse.InputError, match="overwrite=True"):
        mse.project("greenland-halibut", f=0.2, **options)
    mse.project("greenland-halibut", f=0.2, overwrite=True, **options)
    with pytest.raises(mse.InputError, match="replaced"):
        _ = old.summary


def test_a_result_outlives_a_repeat_of_its_run_and_a_change_of_directory(tmp_path, monkeypatch):
    results = run(out="mine")
    before = run(out="mine").trajectories, results.statistics
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    assert results.trajectories.equals(before[0])
    assert results.statistics.equals(before[1])
    assert str(results.folder) == "mine"


def test_procedures_are_compared_by_the_functions_that_were_run():
    high, low = (lambda now: 9000.0), (lambda now: 4000.0)
    results = run(procedures={"high": high, "low": low})
    assert results.compare(high, low).equals(results.compare("high", "low"))
    with pytest.raises(mse.InputError, match=r"was not in this run.*name: high, low"):
        results.compare(lambda now: 5000.0, low)


@pytest.mark.parametrize(
    ("rule", "remedy"),
    [
        (lambda now: now.tac if now.tac > 0 else 0.0, r"use np\.where\(condition"),
        (lambda now: now.data.indices["EU"], r"now\.data\.indices has .*eu"),
    ],
    ids=["if", "survey"],
)
def test_a_common_error_in_a_rule_comes_with_its_remedy(rule, remedy):
    with pytest.raises(mse.ProcedureError, match=remedy):
        run(procedures=rule)
