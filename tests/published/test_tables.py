"""Published projections and per-recruit results that we must meet. docs/validation.md shows the same tables."""

from types import SimpleNamespace

import pandas as pd
import pytest

from tests.published.validation.__main__ import page
from tests.published.validation.sources import agepro, egb_cod, gom_haddock
from tests.published.validation.tables import Table


def assert_within(cells, count, tolerance):
    assert len(cells) == count
    published = {key: float(text) for key, (text, _) in cells.items()}
    assert {key: ours for key, (_, ours) in cells.items()} == pytest.approx(published, rel=tolerance)


def test_the_haddock_papers_projected_catches_are_met_within_ten_percent():
    assert_within(gom_haddock.projections().cells, 48, 0.10)


def test_the_georges_bank_papers_f_and_yield_per_recruit_are_met_at_every_spr():
    # The tolerance is that of F40% in targets.csv.
    assert_within(egb_cod.per_recruit().cells, 26, 0.02)


def test_median_ssb_and_catch_are_within_three_percent_of_agepros(real_files):
    cells = agepro.comparison(real_files).cells
    assert_within({key: pair for key, pair in cells.items() if "median" in key[1]}, 8, 0.03)


def test_every_large_difference_is_marked_and_explained_or_called_unexplained():
    theirs = pd.DataFrame({"case": {"SSB": "100", "F": "0.20", "MSY": "10", "q": "1.0"}})
    ours = {"case": {"SSB": 109, "F": 0.3, "MSY": 20, "q": float("nan")}}
    text = str(Table("Title", theirs, ours, {"F": "Another scale: {cells}."}))
    assert "| 100 / 109 |" in text
    assert "**0.20 / 0.30**" in text
    assert text.endswith("- Another scale: F.\n- Unexplained: MSY; q.")


def source(order, title, ours):
    theirs = pd.DataFrame({"case": {"SSB": "100", "catch": "500"}})
    table = Table("Title", theirs, {"case": {"SSB": ours, "catch": 500}}, given="catch")
    return SimpleNamespace(ORDER=order, TITLE=title, VERDICT=f"We get {ours}.", section=lambda: ["Words.", table])


def test_a_value_that_we_set_is_shown_but_not_counted():
    text = page({"cod": source(1, "Cod", 200)}, None)
    assert "| *500 / 500* |" in text
    assert "| [Cod](#cod) | 0 of 1 |  | We get 200. |" in text


def test_only_the_named_sections_and_any_new_ones_are_remade():
    before = {name: source(order, name.title(), 100) for order, name in enumerate(["cod", "hake", "ling"])}
    now = {name: source(order, name.title(), 200) for order, name in enumerate([*before, "sole"])}
    expected = page(before | {"hake": now["hake"], "sole": now["sole"]}, None)
    assert page(now, None, ["hake"], page(before, None)) == expected
