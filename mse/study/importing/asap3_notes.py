"""The tables, the assumptions and the refusals of an ASAP3 import, and ASAP's ways of giving a value."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mse.arrays import Array, Flags, Integers, Matrix, Vector
from mse.data.asap3 import AsapFile
from mse.errors import InputError
from mse.study.definitions.documents import Content

_UNSTATED_CV = 100.0


@dataclass
class Notes:
    """What is gathered beside the settings, as each part of the file is turned into them."""

    path: Path
    file: AsapFile
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    assumptions: list[str] = field(default_factory=list)

    @property
    def years(self) -> Integers:
        return self.file.first_year + np.arange(self.file.years)

    def refuse(self, field: str, problem: str) -> InputError:
        return InputError(f"{self.path}, {field}: {problem}")

    def table(self, columns: dict[str, Vector], at_age: Matrix | None = None, first_age: int = 1) -> pd.DataFrame:
        ages = [] if at_age is None else list(enumerate(at_age.T, first_age))
        by_age = {f"{age}+" if age == self.file.ages else str(age): values for age, values in ages}
        return pd.DataFrame({"year": self.years, **columns, **by_age})

    def at_age(self, name: str, values: Matrix) -> float | list[float] | str:
        """Values by (year, age) in their shortest form: a number, a list by age, or a table that may be shared."""
        if (values == values[0]).all():
            row: list[float] = values[0].tolist()
            return row[0] if len(set(row)) == 1 else row
        table = self.table({}, values)
        file = next((file for file, known in self.tables.items() if known.equals(table)), f"{name}.csv")
        self.tables[file] = table
        return file

    def weights(self, name: str, pointer: int) -> float | list[float] | str:
        """A weight matrix. A negative weight is a mark for missing, which ASAP would take at its word."""
        if not 1 <= pointer <= self.file.matrices:
            raise self.refuse(
                "weight pointers", f"there is no matrix {pointer}. Point to one from 1 to {self.file.matrices}."
            )
        weights = self.file.weights[pointer - 1].copy()
        for age in np.flatnonzero((weights < 0).any(axis=0)):
            missing, place = weights[:, age] < 0, f"weight matrix {pointer}"
            if missing.all():
                raise self.refuse(place, f"every weight at age {age + 1} is negative. Give the weights.")
            weights[missing, age] = np.interp(self.years[missing], self.years[~missing], weights[~missing, age])
            self.assume(
                f"In {place}, age {age + 1} has a negative weight in {self.list_years(missing)}. "
                "It is taken as missing, and interpolated between years."
            )
        return self.at_age(name, weights)

    def list_years(self, chosen: Flags) -> str:
        """Years as a person writes them: 1982-1988, 1991."""
        years = self.years[chosen]
        runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
        return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)

    def assume(self, sentence: str) -> None:
        if sentence not in self.assumptions:
            self.assumptions.append(sentence)

    def parameter(
        self, label: str, guess: float, phase: float, prior: Content | None, bounds: tuple[float, float]
    ) -> float | Content:
        """A fixed value, or an estimated one that starts from the guess as nearly as the bounds allow."""
        if phase <= 0 and self.file.ignore_guesses:
            problem = f"{label} is fixed, so ASAP would hold it at a default and not at its guess. Set the flag to 0."
            raise self.refuse("flag to ignore guesses", problem)
        if phase <= 0:
            return float(guess)
        if prior and guess <= 0:
            raise self.refuse(label, f"its prior is centred on {guess:g}. Give a guess above 0, or a lambda of 0.")
        start = float(np.clip(guess, *bounds))
        return {"start": start} | (
            {"prior": prior | ({} if start == guess else {"median": float(guess)})} if prior else {}
        )


def stated_cv(cv: Array | float) -> Any:
    """ASAP reads a CV that is not above zero as 100."""
    return np.where(np.asarray(cv) > 0, cv, _UNSTATED_CV)


def penalty(emphasis: float, cv: float) -> Content | None:
    """ASAP's lambda and CV, as a prior or a random walk."""
    return {"cv": float(stated_cv(cv))} | emphasised(emphasis) if emphasis else None


def emphasised(emphasis: float) -> Content:
    return {} if emphasis == 1 else {"emphasis": float(emphasis)}
