"""Commands that are too large are refused before any work, and the estimates that refuse them are fair."""

import re
import tracemalloc
from pathlib import Path

import pytest

import mse
from mse.study.definitions.models import ModelDefinition
from mse.study.runs import sizes


@pytest.mark.parametrize(
    "arguments",
    [
        "project greenland-halibut --replicates 1000000",
        "project greenland-halibut --replicates 20000 --years 500",
        "project greenland-halibut --replicates 20000 --rebuild-to ssb_msy --by 2400",
        "tune greenland-halibut --procedure slope --parameter gain_up=0:2 --replicates 1000000",
    ],
)
def test_too_much_is_refused_with_its_limit_before_any_fit(command, monkeypatch, arguments):
    monkeypatch.setattr(ModelDefinition, "fit", None)
    status, printed = command(*arguments.split(), "--out", "out")
    assert (status, "The limit" in printed, Path("out").exists()) == (2, True, False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("work", "count"),
    [
        (lambda count: mse.project("greenland-halibut", f=[0.1, 0.2], years=30, replicates=count), 500),
        (lambda count: mse.fit("greenland-halibut", models="reference", self_test=count), 200),
    ],
    ids=["project", "self-test"],
)
def test_the_estimate_of_memory_is_above_what_is_used_but_not_twice_it(monkeypatch, work, count):
    monkeypatch.setattr("mse.api.project.write_projection_page", lambda projection: None)
    monkeypatch.setattr("mse.api.fit.write_fit_page", lambda fits: None)
    work(1)
    tracemalloc.start()
    work(count)
    used = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    monkeypatch.setattr(sizes, "MOST_MEMORY", 1)
    with pytest.raises(mse.InputError) as refusal:
        work(count)
    assert used < float(re.search(r"about (\S+) MB", str(refusal.value))[1]) * 1e6 < 2 * used
