"""Opening results and their figures."""

import pytest
from matplotlib.figure import Figure

import mse
from mse.reports.notebook import Figures


def test_a_wrong_name_for_a_figure_lists_them_and_is_still_a_key_error():
    figures = Figures()
    figures.update(ssb=Figure(), catch=Figure())
    with pytest.raises(KeyError, match=r"^there is no figure 'SSB'. Did you mean 'ssb'\? Choose from: catch, ssb.$"):
        figures["SSB"]
    assert figures.get("SSB") is None


def test_the_folder_of_a_report_is_not_taken_for_an_empty_one(study):
    study("rescored/report.json", "{}")
    with pytest.raises(mse.InputError, match="this is a report, and not a run"):
        mse.figures("rescored")
