"""Results show themselves. tests/docs/test_pages.py sees them do so in a real notebook."""

import inspect
import shutil

import pytest

import mse
from mse.cli.display import _SUMMARIES
from mse.study.displayed import Displayed


def test_every_kind_of_result_has_a_summary():
    public = [getattr(mse, name) for name in dir(mse)]
    assert {each for each in public if inspect.isclass(each) and issubclass(each, Displayed)} == set(_SUMMARIES)


def test_a_result_shows_its_table_and_its_names_stay_text(study, capsys):
    model = {"extends": "reference"}
    projection = mse.project("greenland-halibut", models={"<b>": model}, catch=12_345, years=2, deterministic=True)
    html, text = projection._repr_html_(), repr(projection)
    assert "12,345</td>" in html
    assert "&lt;b&gt;" in html
    assert "<b>" not in html
    assert "Model <b>" in text
    assert capsys.readouterr().out == ""
    shutil.rmtree(projection.folder)
    assert repr(projection) == f"Projection({str(projection.folder)!r})"


def test_a_notebook_is_given_a_mistake_s_message_without_our_traceback():
    with pytest.raises(mse.InputError) as caught:
        mse.run({"extends": "greenland-halibut", "replicates": 0})
    (shown,) = caught.value._render_traceback_()
    assert shown.startswith("InputError: the scenario: replicates: 0 is not valid here.")
