"""A pandas table, given in Python where a model file would name a CSV file."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from mse.data.labels import parse_year, plain
from mse.data.layouts import read_table
from mse.data.numbers import DecimalMark
from mse.data.tables import Table
from mse.errors import SettingError

_KEYS = {"year", "age"}


@dataclass(frozen=True)
class FrameTable:
    """A DataFrame as the text of a CSV file, so that it is read, checked and saved exactly as that file would be."""

    name: str
    """The name that the file would have."""
    origin: str
    text: str = field(repr=False)
    row_labels: tuple[str, ...] = field(repr=False)

    @classmethod
    def of(cls, given: "pd.DataFrame | pd.Series[float]", key: str, owner: str) -> "FrameTable":
        """`key` is the dotted key that the table was given for, and `owner` says in which model or scenario."""
        frame = given.to_frame("value") if isinstance(given, pd.Series) else given
        if frame.empty:
            raise SettingError(key, "this DataFrame is empty. Give one that has the data.")
        if frame.columns.nlevels > 1:
            raise SettingError(key, "this DataFrame has several levels of columns. Choose one, as in table['catch'].")
        text = _with_index_as_columns(frame, key).to_csv(index=False, lineterminator="\n")
        return cls(f"{key}.csv", f"{owner}: {key}", text, tuple(map(str, frame.index)))

    def read(self, decimal: DecimalMark | None, sheet: str | None) -> Table:
        table = read_table(Path(self.origin), decimal, sheet, text=self.text)
        if table.places or table.lines[-1] > len(self.row_labels) + 1:
            return table
        labels = (self.row_labels[line - 2] for line in table.lines)
        places = tuple(tuple(f"row {label}, column '{header}'" for header in table.headers) for label in labels)
        return replace(table, places=places)


def _with_index_as_columns(frame: pd.DataFrame, key: str) -> pd.DataFrame:
    """An index with a name is a column. One with none is used only if it plainly holds years."""
    headers = {plain(str(label)) for label in frame.columns}
    if named := [name for name in frame.index.names if name is not None and plain(str(name)) not in headers]:
        return frame.reset_index(named)
    if headers & _KEYS:
        return frame
    if all(parse_year(str(label)) for label in frame.index):
        return frame.rename_axis("year").reset_index()
    if len(frame) == 1 and len(headers) > 1:
        return frame
    cure = "Give it a column 'year' or 'age', or name its index, as in table.rename_axis('age')."
    raise SettingError(key, f"nothing says what this table's rows are. {cure}")
