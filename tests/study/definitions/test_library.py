"""Finding a study's files among those that other systems and programs leave beside them."""

import shutil
from pathlib import Path

import pytest

import mse

EXAMPLE = Path(__file__).parents[1] / "stored" / "release-0.1" / "study"
APPLE_DOUBLE = b"\x00\x05\x16\x07\x00\x02\x00\x00Mac OS X        "


@pytest.fixture
def example(study, tmp_path):
    return shutil.copytree(EXAMPLE, tmp_path / "mine")


def litter(folder):
    for path in list(folder.rglob("*")):
        path.with_name(f"._{path.name}").write_bytes(APPLE_DOUBLE)


@pytest.mark.slow(pictures=False)
def test_hidden_files_change_nothing(example, command, monkeypatch):
    monkeypatch.chdir(example)
    commands = [["list"], ["check", "."], ["check", "example"], ["check", "operating_models/example"]]
    clean = [command(*each) for each in commands]
    litter(example)
    assert [command(*each) for each in commands] == clean
    assert [status for status, _ in clean] == [0] * len(commands)


def test_hidden_files_are_not_taken_for_part_of_a_run(example, no_page):
    options = {"models": "reference", "procedures": "half-catch", "out": "out"}
    litter(example)
    litter(mse.run(example, replicates=2, **options).folder)
    assert len(mse.load("out").compare("half-catch", "half-catch")) == 5
    assert mse.run(example, replicates=4, **options)._run.record["reused"] == 0.5


@pytest.mark.parametrize("name", [".", "SCENARIO", "scenarios/SCENARIO.TOML"])
def test_a_suffix_may_be_in_capitals(example, monkeypatch, name):
    monkeypatch.chdir(example)
    expected = mse.check(".")
    Path("scenarios/example.toml").rename("scenarios/SCENARIO.toml")
    for path in list(example.rglob("*.toml")):
        path.rename(path.with_suffix(".TOML"))
    found = mse.check(name)
    assert (found.models, found.procedures) == (expected.models, expected.procedures)


@pytest.mark.parametrize(
    ("key", "number"),
    [("natural_mortality", "0.2"), ("maturity", "0,5"), ("surveys.summer.cv", "20%"), ("stock_weights", "1e-3")],
)
def test_a_quoted_number_is_not_taken_for_a_file(example, study, command, key, number):
    model = study("mine/operating_models/example/quoted.toml", f'extends = "reference"\n{key} = "{number}"')
    status, printed = command("check", model)
    assert status == 2
    assert f'quoted.toml: {key}: "{number}" is in quotation marks' in printed
