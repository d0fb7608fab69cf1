"""Invented files that stand in for the reader's own, under the names that each page uses."""

from pathlib import Path

from tests.assessment.vpa.stock import write_table
from tests.formats.asap3 import files as asap3
from tests.formats.example_files import AGES, STOCK, WEIGHTS, by_year, example_tables, write_csv_folder, write_lowestoft
from tests.formats.flr import files as flr
from tests.formats.stock_synthesis.invented import InventedRun
from tests.formats.test_estimates import TRUTH, rdat_text, write_tables
from tests.formats.wham import files as wham


def data_tables():
    write_csv_folder(Path("my-data"))


def tables_of_every_sort():
    data_tables()
    write_lowestoft(Path("lowestoft"))
    tables = example_tables()
    tables["survey"][3][1:] = ["n.d."] * len(AGES)
    untidy = {
        "Catch": None,
        "catch": by_year(["official", "ICES estimate"], [[0.8 * catch, catch] for catch in STOCK.catch]),
        "old_catch": by_year(["tonnes"], [[0.5 * catch] for catch in STOCK.catch]),
        "maturity": None,
        "ogive 2024": tables["maturity"],
        "weights": [AGES.tolist(), (1000 * WEIGHTS).tolist()],
        "survey": tables["survey"],
    }
    write_csv_folder(Path("untidy"), **untidy)


def estimates():
    write_table(write_tables(Path("estimates")) / "survey_acoustic.csv", TRUTH.survey)
    Path("run.rdat").write_text(rdat_text(), encoding="utf-8")


def r_objects():
    wham.save(Path("fit.rds"), wham.with_covariance(wham.wham()))
    folder, stock = Path("plaice-objects"), flr.slots()
    folder.mkdir()
    flr.save(folder / "stock.RData", stock=flr.flstock(stock))
    flr.save(folder / "indices.RData", indices=flr.flindices(stock))


SOURCES = {
    "your-own-stock.md": data_tables,
    "how-to/import-tables.md": tables_of_every_sort,
    "asap3.md": lambda: asap3.write(asap3.made_up(), Path.cwd()),
    "imported.md": estimates,
    "stock-synthesis.md": lambda: InventedRun().write(Path("ss-run")),
    "wham-and-flr.md": r_objects,
}
