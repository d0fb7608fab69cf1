"""CSV files in which users' names stay text, even in a spreadsheet."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from mse.errors import InputError

_NAMES = ("model", "procedure", "statistic", "objective", "viewpoint", "quantity", "series", "parameter")
_FORMULA = re.compile(r"'*\s*[=+\-@]")
# Before version 3.1, pandas misreads a last digit unless asked not to. Since then it warns if it is asked.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT: dict[str, Any] = {"float_precision": "round_trip"} if _OLD_PANDAS else {}


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table. An apostrophe is put before any text that a spreadsheet would run as a formula."""
    _with_text(table, guarded).to_csv(path, index=False, encoding="utf-8", lineterminator="\n")


def guarded(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def read_csv(path: Path) -> pd.DataFrame:
    """A table as `write_csv` was given it. Names stay text, even those such as NA or 1."""
    try:
        table: pd.DataFrame = pd.read_csv(
            path, encoding="utf-8", dtype=dict.fromkeys(_NAMES, str), keep_default_na=False, na_values=[""], **_EXACT
        )
    except (OSError, ValueError):
        raise InputError(f"{path}: this part of the results is missing or damaged. Run the command again.") from None
    return _with_text(table, lambda text: text.removeprefix("'") if _FORMULA.match(text) else text)


def _with_text(table: pd.DataFrame, change: Callable[[str], str]) -> pd.DataFrame:
    def changed(cell: object) -> object:
        return change(cell) if isinstance(cell, str) else cell

    table = table.copy()
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].map(changed)
    return table.rename(columns=changed)
