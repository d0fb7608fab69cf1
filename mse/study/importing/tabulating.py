"""The tables and the common settings of a draft whose model is a VPA or an imported assessment."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mse.arrays import Cube, Integers, Matrix, Vector
from mse.study.definitions.documents import Content
from mse.study.importing.defaults import STEEPNESS


@dataclass
class Tabulator:
    years: Integers
    ages: Integers
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    said: list[str] = field(default_factory=list)

    def frame(self) -> Content:
        self.said.append("Numbers are in thousands, weights in kg and catches in tonnes. If not, change `units`.")
        return {
            "years": self.years[[0, -1]].tolist(),
            "ages": self.ages[[0, -1]].tolist(),
            "units": {"biomass": "t", "numbers": "thousands", "weight": "kg"},
        }

    def recruitment(self, steepness: float | None = None) -> Content:
        if steepness is None:
            self.said.append(f"A Beverton-Holt curve with a steepness of {STEEPNESS} is fitted to the recruits.")
        return {"curve": "beverton-holt", "steepness": steepness or STEEPNESS}

    def fleet(self, catch: Vector, weights: Matrix, at_age: Matrix | None) -> Content:
        self.column("catch", "catch", catch)
        fleet = {"catch": "catch.csv", "weights": self.biology("catch_weights", weights)}
        return fleet | ({} if at_age is None else {"at_age": self.at_age("catch_at_age", at_age)})

    def at_age(self, name: str, values: Matrix) -> str:
        """A table by year and age. Years with no values are left out."""
        table = self._by_age(values).assign(year=self.years).set_index("year").dropna(how="all")
        self.tables[f"{name}.csv"] = table.reset_index()
        return f"{name}.csv"

    def stack(self, name: str, values: Cube, years: Integers) -> str:
        """A table by draw, year and age."""
        index = pd.MultiIndex.from_product([range(1, len(values) + 1), years.tolist()], names=["draw", "year"])
        self.tables[f"{name}.csv"] = self._by_age(np.concatenate(values)).set_index(index).reset_index()
        return f"{name}.csv"

    def biology(self, name: str, values: Matrix) -> float | list[float] | str:
        """Values by (year, age) in their shortest form: a number, a list by age, or a table that may be shared."""
        if (values == values[0]).all():
            row: list[float] = values[0].tolist()
            return row[0] if len(set(row)) == 1 else row
        file = self.at_age(name, values)
        known = next(each for each, table in self.tables.items() if table.equals(self.tables[file]))
        if known != file:
            del self.tables[file]
        return known

    def column(self, name: str, column: str, values: Vector) -> Content:
        """A column by year, in a table that may have others."""
        self.tables.setdefault(f"{name}.csv", pd.DataFrame({"year": self.years}))[column] = values
        return {"file": f"{name}.csv", "column": column}

    def by_year(self, name: str, values: Vector) -> float | Content:
        return float(values[0]) if (values == values[0]).all() else self.column(name, name, values)

    def _by_age(self, values: Matrix) -> pd.DataFrame:
        return pd.DataFrame(values, columns=[*map(str, self.ages[:-1]), f"{self.ages[-1]}+"])
