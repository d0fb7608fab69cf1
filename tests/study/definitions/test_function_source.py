"""A function that is written out as a file gives the same answers, in a process that has nothing else of ours."""

import importlib
import runpy
import sys

import pytest

from mse.study.definitions.function_source import function_file

SCRIPT = """
import functools
import scipy.special
import numpy as np
import pandas as pd
from math import sqrt as root

WEIGHTS, SHARE = np.array([1.0, 2.5]), 0.5
TABLE = pd.Series({3: 7.0})

def helper(x, share=SHARE):
    return share * root(x)

def plain(now):
    # A comment that is worth keeping.
    return helper(now) + WEIGHTS.sum() + sum(scipy.special.expit(each * now) for each in WEIGHTS)

def recursive(now: np.ndarray):
    return 1 if now < 1 else now * recursive(now - 1)

def with_table(now):
    return TABLE[now]

def closure_with(SHARE):
    def inner(now):
        return SHARE * now
    return inner

def clashing_with(WEIGHTS):
    return lambda now: WEIGHTS + plain(now)

def doubled(function):
    return functools.wraps(function)(lambda now: 2 * function(now))

@doubled
def decorated(now):
    return now + SHARE

class Rule:
    def __call__(self, now):
        return now * SHARE

SHARE = 0.25
closure, clashing, instance, bound = closure_with(4), clashing_with(10), Rule(), functools.partial(helper, share=3)
one_line = lambda now: now / SHARE
first, second = lambda now: 1, lambda now: 2
"""
READABLE = ["plain", "recursive", "closure", "bound", "one_line"]


@pytest.fixture
def script(study, monkeypatch, tmp_path):
    study("users_script.py", SCRIPT)
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("users_script")
    sys.modules.pop("users_script", None)


def rewritten(function, study):
    text, name = function_file(function)
    study("users_script.py", "raise AssertionError('the file must stand alone')")
    del sys.modules["users_script"]
    return runpy.run_path(str(study("saved/rule.py", text)))[name], text


@pytest.mark.parametrize("name", [*READABLE, "with_table", "clashing", "decorated", "instance", "second"])
def test_the_file_gives_the_same_answer(script, study, name):
    function, text = rewritten(getattr(script, name), study)
    assert function(3) == getattr(script, name)(3)
    assert ("pickle" not in text) == (name in READABLE)
    assert ("worth keeping" in text) == (name == "plain")


def test_source_that_was_edited_after_it_was_imported_is_not_trusted(script, study):
    study("users_script.py", SCRIPT.replace("now / SHARE", "now * 1000 * SHARE"))
    assert rewritten(script.one_line, study)[0](3) == 12
