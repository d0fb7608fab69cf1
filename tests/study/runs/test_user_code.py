"""A user's procedure is its file, the local modules that it imports, and the data files that it names."""

import importlib
import sys

import pytest

import mse
from tests.study.runs.runs import run

DIRECT = "from helper import share\ndef advise(now):\n    return now.tac * share()"
HELPER = "def share():\n    return SHARE"
PROGRAMS = {
    "a neighbour": {"rule.py": DIRECT, "helper.py": HELPER},
    "an import inside a function": {
        "rule.py": "def advise(now):\n    import helper\n    return now.tac * helper.share()",
        "helper.py": HELPER,
    },
    "a neighbour's neighbour": {"rule.py": DIRECT, "helper.py": "from deep import share", "deep.py": HELPER},
    "a package": {"rule.py": DIRECT, "helper/__init__.py": "from .deep import share", "helper/deep.py": HELPER},
    "a plain folder": {
        "rule.py": "import tools.helper\ndef advise(now):\n    return now.tac * tools.helper.share()",
        "tools/helper.py": HELPER,
    },
    "a folder added to the path": {
        "rule.py": "import os, sys\nsys.path.insert(0, os.path.abspath('far'))\n" + DIRECT.replace("helper", "distant"),
        "far/distant.py": HELPER,
    },
    "a data file": {
        "rule.py": "import numpy as np\ndef advise(now):\n    return now.tac * np.loadtxt('share.csv')",
        "share.csv": "SHARE",
    },
}


def first_tacs(results):
    return results.trajectories.query("year == 2011").groupby("procedure").tac.unique().map(list).to_dict()


@pytest.mark.parametrize("case", PROGRAMS)
def test_an_edit_anywhere_in_a_procedures_code_is_other_work(study, monkeypatch, case):
    def write(share):
        for name, text in PROGRAMS[case].items():
            study(name, text.replace("SHARE", share))

    monkeypatch.setattr(sys, "path", sys.path.copy())
    write("0.5")
    run(replicates=2, procedures="rule.py")
    assert first_tacs(run(replicates=3, procedures="rule.py")) == {"rule": [8750]}
    write("0.2")
    with pytest.raises(mse.InputError, match="--overwrite"):
        run(replicates=4, procedures="rule.py")
    assert first_tacs(run(replicates=4, procedures="rule.py", overwrite=True)) == {"rule": [3500]}


def test_two_procedures_may_each_have_a_module_of_the_same_name(study):
    for folder, share in (("a", "0.5"), ("b", "0.2")):
        study(f"{folder}/rule.py", DIRECT)
        study(f"{folder}/helper.py", HELPER.replace("SHARE", share))
    assert first_tacs(run(procedures={"a": "a/rule.py", "b": "b/rule.py"})) == {"a": [8750], "b": [3500]}


def test_an_error_in_a_neighbour_shows_only_the_users_lines(study):
    study("rule.py", DIRECT)
    study("helper.py", "1 / 0")
    with pytest.raises(mse.ProcedureError, match=r'(?s)rule.py", line 1.*helper.py", line 1') as failure:
        run(procedures="rule.py")
    assert str(failure.value).count("File ") == 2


def test_a_function_from_a_module_is_known_by_all_that_it_calls(study, tmp_path, monkeypatch):
    def imported(share):
        study("own_rules.py", DIRECT.replace("helper", "own_helper"))
        study("own_helper.py", HELPER.replace("SHARE", share))
        for name in ("own_rules", "own_helper"):
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        return importlib.import_module("own_rules").advise

    monkeypatch.syspath_prepend(tmp_path)
    run(procedures=imported("0.5"))
    run(procedures=imported("0.5"))
    with pytest.raises(mse.InputError, match="--overwrite"):
        run(procedures=imported("0.25"))


def test_a_functions_hash_is_the_same_in_every_process(study, start, tmp_path):
    script = """
from mse.management.pickling import function_hash
class Rule:
    names = {"a", "b", "c", "d"}
    def __call__(self, now):
        return now.tac * (now.year in {"x", "y", "z"})
print(function_hash(Rule()))
"""
    hashes = []
    for seed, text in enumerate([script, "\n\n" + script, script.replace('"z"', '"w"')]):
        assert start(study("script.py", text), PYTHONHASHSEED=str(seed)).wait() == 0
        hashes.append((tmp_path / "printed.log").read_text(encoding="utf-8"))
    assert hashes[0] == hashes[1] != hashes[2]


def test_a_module_that_a_function_imports_in_its_body_counts_as_its_code(study, tmp_path, monkeypatch):
    def advise(now):
        import late_helper

        return now.tac * late_helper.share()

    monkeypatch.syspath_prepend(tmp_path)
    study("late_helper.py", HELPER.replace("SHARE", "0.5"))
    run(procedures=advise)
    run(procedures=advise)
    study("late_helper.py", HELPER.replace("SHARE", "0.25"))
    with pytest.raises(mse.InputError, match="--overwrite"):
        run(procedures=advise)
    # Until Python is restarted the old module runs, and its results must not pass for the new one's.
    assert first_tacs(run(procedures=advise, overwrite=True)) == {"advise": [8750]}
    del sys.modules["late_helper"]
    assert first_tacs(run(procedures=advise, overwrite=True)) == {"advise": [4375]}
