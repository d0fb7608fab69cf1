"""Writing values by group and age as a model's tables."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mse.arrays import Array, Cube, Integers
from mse.data.sources import GROUP
from mse.formats.interface import Conversion, to_figures
from mse.study.definitions.documents import Content

_FIGURES = 7
"""One more than Stock Synthesis prints."""


def rounded(values: Array) -> Array:
    return to_figures(values, _FIGURES)


def is_constant(values: Cube) -> bool:
    return bool(np.allclose(values, values[-1], rtol=1e-5, atol=0))


@dataclass(frozen=True)
class GroupTables:
    model: Conversion
    groups: list[str]

    def by_year(self, name: str, values: Cube, years: Integers) -> str:
        """A table of values by (year, group, age)."""
        index = pd.MultiIndex.from_product([self.groups, years.tolist()], names=[GROUP, "year"])
        table = pd.DataFrame(rounded(np.concatenate(values.swapaxes(0, 1))), index, self.model.ages)
        return self.model.add_table(name, table if len(self.groups) > 1 else table.droplevel(GROUP))

    def shortest(self, table: str, column: str, values: Cube, years: Integers) -> str | Content:
        """Values that are the same in every year are a column of a shared table. Others have their own."""
        if not is_constant(values):
            return self.by_year(f"{table}_{column}", values, years)
        ages = [*map(str, self.model.ages[:-1]), f"{self.model.ages[-1]}+"]
        labels = pd.MultiIndex.from_product([self.groups, ages], names=[GROUP, "age"]).to_frame(index=False)
        file = f"{self.model.prefix}{table}.csv"
        shared = self.model.tables.setdefault(file, labels if len(self.groups) > 1 else labels.drop(columns=GROUP))
        shared[column] = rounded(values[-1].ravel())
        return {"file": file, "column": column}
