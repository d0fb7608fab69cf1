"""The account of an import: the role of each file, sheet and column of the source, and what was not used."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from mse.data.labels import in_runs
from mse.data.text import read_text

ACCOUNT_FILE = "import_account.tsv"
"""Where a study keeps the account, beside its models."""
COLUMNS = ["table", "role", "used", "not_used"]
UNUSED = "unused"


@dataclass
class AccountEntry:
    """One file or sheet."""

    table: str
    role: str = UNUSED
    used: list[str] = field(default_factory=list)
    not_used: list[str] = field(default_factory=list)
    """The parts that are left out, or the reason why the whole table is."""
    years: Collection[int] = ()
    ages: Collection[int] = ()

    def set_against(self, years: Collection[int], ages: Collection[int]) -> None:
        """Say which of the table's years and ages a model uses."""
        for word, own, kept in (("ages", self.ages, ages), ("years", self.years, years)):
            inside, outside = set(own) & set(kept), set(own) - set(kept)
            self.used[:0] = [f"{word} {in_runs(inside)}"] * bool(inside)
            self.not_used[:0] = [f"{word} {in_runs(outside)}"] * bool(outside)


def account_table(entries: Sequence[AccountEntry]) -> pd.DataFrame:
    """The tables that are used come first."""
    rows = [[each.table, each.role, "; ".join(each.used), "; ".join(each.not_used)] for each in entries]
    return pd.DataFrame(sorted(rows, key=lambda row: (row[1] == UNUSED, row[0].casefold())), columns=COLUMNS)


def unused_in_words(entries: Sequence[AccountEntry]) -> list[str]:
    """One sentence for all that is left out, or none if nothing is."""
    partly = [
        f"in {each.table}, {', '.join(each.not_used)}" for each in entries if each.role != UNUSED and each.not_used
    ]
    parts = [*(each.table for each in entries if each.role == UNUSED), *partly]
    return [f"Not used: {'; '.join(parts).rstrip('.')}."] if parts else []


def write_account(entries: Sequence[AccountEntry], folder: Path) -> None:
    rows = [COLUMNS, *account_table(entries).to_numpy()]
    lines = ("\t".join(" ".join(cell.split()) for cell in row) + "\n" for row in rows)
    (folder / ACCOUNT_FILE).write_text("".join(lines), encoding="utf-8", errors="replace")


def read_account(folder: Path) -> pd.DataFrame:
    """The account in a stock's folder. It is empty if the stock was not imported."""
    lines = read_text(folder / ACCOUNT_FILE).splitlines()[1:] if (folder / ACCOUNT_FILE).is_file() else []
    return pd.DataFrame([[*line.split("\t"), "", "", ""][:4] for line in lines if line], columns=COLUMNS)
