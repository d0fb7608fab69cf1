"""What every built-in rule must do. A new rule is tested here as soon as it is listed in `BuiltInRule`."""

from dataclasses import dataclass
from typing import get_args

import numpy as np
import pytest
from hypothesis import given, settings

from mse.errors import SettingError
from mse.management import rules
from mse.management.estimates import Estimate
from mse.management.estimators.base import IndexEstimator
from mse.management.levels import AbundanceLevel
from mse.management.procedure import Procedure
from mse.management.situation import Situation
from mse.testing import fishery_data
from tests.docs.site import DOCS

KINDS = {kind: rule for rule in get_args(rules.BuiltInRule) for kind in get_args(rule.model_fields["kind"].annotation)}
VALUES = {"reference_years": [2000, 2002], "trigger": {"years": [2000, 2002]}, "p_star": 0.4, "sigma": 0.3}
"""A rule is given each of these keys that it has. The data start in 2000, and have the fleet `fleet`."""


def table_of(kind):
    return {"kind": kind} | {key: value for key, value in VALUES.items() if key in KINDS[kind].model_fields}


@dataclass
class SimpleOutlook:
    ssb: np.ndarray

    def point(self, name):
        return np.full(len(self.ssb), 1e5 if name.startswith("ssb") else 0.2)

    def ssb_at(self, catch):
        return self.ssb

    def catch_at(self, f):
        return f * self.ssb


def advice_of(rule, data):
    """The advice, and where the rule abstained. The catch stands in for an assessment's SSB."""
    now = Situation(int(data.years[-1]) + 2, data, np.full(data.replicates, 1000.0), data.catch)
    now.estimate = IndexEstimator().estimate(now, None)
    if rule.needs_outlook:
        now.estimate = Estimate(data.years, {"ssb": data.catch}, {"ssb": 1.0}, outlook=SimpleOutlook(data.catch[:, -1]))
    with np.errstate(all="ignore"):
        return rule(now), now.abstained


@settings(max_examples=40)
@given(fishery_data(surveys=("a", "b")))
def test_it_gives_a_tac_or_abstains_on_any_data_and_keeps_replicates_apart(data):
    for kind, rule_class in KINDS.items():
        rule = rule_class(**table_of(kind))
        advice, abstained = advice_of(rule, data)
        assert np.array_equal(np.isfinite(advice) & (advice >= 0), ~abstained), kind
        assert np.array_equal(advice_of(rule, data.select([0]))[0], advice[:1], equal_nan=True), kind


@pytest.mark.parametrize("kind", KINDS)
def test_a_misspelt_level_or_target_is_refused(kind):
    Procedure(rule=table_of(kind), estimator={"kind": "perfect"})
    for key, field in KINDS[kind].model_fields.items():
        forms = get_args(field.annotation)
        names_an_f = rules.Target in forms or field.annotation == get_args(rules.Target)[0]
        if names_an_f or AbundanceLevel in (field.annotation, *forms):
            with pytest.raises(SettingError, match=rf"rule\.{key}: there is no .* called 'Blmi'"):
                Procedure(rule=table_of(kind) | {key: "Blmi"}, estimator={"kind": "perfect"})


def test_it_is_listed_and_explained():
    defined = [each for each in vars(rules).values() if isinstance(each, type) and issubclass(each, rules.BaseRule)]
    assert {each for each in defined if "kind" in each.model_fields} == set(KINDS.values()), "List it in BuiltInRule."
    page = (DOCS / "procedures.md").read_text(encoding="utf-8")
    assert [kind for kind in KINDS if f"`{kind}`" not in page] == [], "Give it a row in docs/procedures.md."
