"""docs/ices-request.md, followed from a SAM folder that is written for the purpose."""

import numpy as np
import pandas as pd
import pytest

import mse
from tests.docs.blocks import blocks_of, edited, follow
from tests.formats.lowestoft.files import quantity_text
from tests.support import bundled_fit

pytestmark = pytest.mark.slow


def write_cod_for_sam(folder):
    """The data of the bundled state-space model, with a configuration that leaves the rest to SAM's defaults."""
    data = bundled_fit("gom-cod", "state-space").data
    (first, last), same = data.years[[0, -1]], np.ones(data.maturity.shape)
    tables = {"cn": data.at_age["commercial"][0], "cw": data.weights["commercial"], "sw": data.stock_weights}
    tables |= {"mo": data.maturity, "nm": 0.2 * same, "pf": 0.1667 * same, "pm": 0.1667 * same}
    texts = {f"{name}.dat": quantity_text(table.tolist(), first, 1) for name, table in tables.items()}
    lines = ["Surveys", "102"]
    for name, time in {"nefsc_spring": 0.25, "nefsc_fall": 0.75}.items():
        lines += [name, f"{first} {last}", f"1 1 {time} {time}", "1 7"]
        lines += [" ".join(map(str, [1, *row])) for row in data.at_age[name][0].tolist()]
    texts["survey.dat"] = "\n".join(lines)
    texts["model.cfg"] = "$minAge\n1\n$maxAge\n7\n$maxAgePlusGroup\n1 1 1\n$fbarRange\n4 5\n"
    folder.mkdir()
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")


def request_blocks():
    fewer = {"replicates = 1000": "replicates = 20", "--out points": "--out points --replicates 100"}
    return edited(blocks_of("ices-request.md"), fewer)


@pytest.mark.slow(pictures=False)
def test_a_request_is_answered_from_a_sam_folder_to_the_heat_map_and_the_reference_points(command, tmp_path):
    write_cod_for_sam(tmp_path / "my-sam-folder")
    follow(request_blocks(), command)
    grid, tuned = mse.load("grid"), mse.load("tuned")
    cells = grid.statistics.pivot(index="procedure", columns="statistic", values="value")
    safe = cells[cells.risk3_long <= 0.05]
    assert len(cells) == 75
    assert 10 < len(safe) < 70
    assert tuned.trials.query("meets").catch_long.max() > 0.99 * safe.catch_long.max()
    assert len(tuned.boundary) >= 5
    confirmed = mse.load("confirmed").statistics.query("procedure == 'chosen'").set_index("statistic").value
    assert confirmed.catch_long == pytest.approx(safe.catch_long.max(), rel=0.2)
    points = pd.read_csv("points/reference_points.csv").set_index("quantity").estimate
    assert points.f_msy_lower < points.f_msy < points.f_msy_upper
    assert points.msy == pytest.approx(cells.catch_long.max(), rel=0.2)
    options = mse.load("advice").options.set_index("option")
    assert options.f["the advice"] == pytest.approx(0.3 * min(1, options.ssb["unchanged TAC"] / 14000))


def test_the_request_can_be_followed_with_no_sam_folder(command, no_page):
    own = edited(request_blocks(), {'"reference"': '"gom-cod/state-space"'})
    follow([block for block in own if block[0]], command)
    assert mse.run("request", replicates=2).failures.not_converged.item() == 0
