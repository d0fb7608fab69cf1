import csv

import pandas as pd

from mse.study.storage.tables import read_csv, write_csv

NAMES = ["=1+1", "+1", "-x", "@SUM(A1)", "\t=1", "'=1", "'quoted", "NA", "007", "a=b", 'a,"b"', "σ"]


def test_no_name_is_a_formula_in_a_spreadsheet_and_each_comes_back_as_it_was(tmp_path):
    table = pd.DataFrame({"procedure": NAMES, "=value": -1.5})
    write_csv(table, tmp_path / "table.csv")
    with (tmp_path / "table.csv").open(encoding="utf-8", newline="") as file:
        names, values = zip(*csv.reader(file), strict=True)
    assert not [name for name in (*names, values[0]) if name.lstrip()[0] in "=+-@"]
    assert set(values[1:]) == {"-1.5"}
    assert read_csv(tmp_path / "table.csv").to_dict("list") == table.to_dict("list")
