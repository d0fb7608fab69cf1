"""An R object, as plain data."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mse.arrays import Array


class RContentError(ValueError):
    """A file or an object that is not as expected. Whoever opened the file adds its name."""


@dataclass(eq=False, repr=False, slots=True)
class RObject:
    """`value` depends on the `kind`:

    | Kind | Value |
    |---|---|
    | logical, integer, double | An array of floats, with NaN for NA |
    | complex, raw | An array of those |
    | character | A list of strings, with None for NA |
    | list | A list of objects. Pairlists and expressions are lists too |
    | environment | A dictionary of objects, which may hold the environment itself |
    | symbol | Its name |
    | S4 | None. Its slots are its attributes, as are those of an S4 object that extends another kind |
    | NULL, code | None. Functions, calls and pointers are all code |
    """

    kind: str
    value: Any = None
    attributes: dict[str, "RObject"] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<R {self.kind}>"

    def __bool__(self) -> bool:
        return self.kind != "NULL"

    def __getitem__(self, name: str) -> "RObject":
        """A member, or else NULL, as R's `$` gives."""
        return self.members().get(name) or RObject("NULL")

    def attribute(self, name: str) -> "RObject":
        return self.attributes.get(name) or RObject("NULL")

    @property
    def classes(self) -> list[str]:
        return self.attribute("class").strings()

    def members(self) -> dict[str, "RObject"]:
        """A list's named elements, an environment's variables, or an S4 object's slots."""
        if self.kind == "environment":
            return dict(self.value)
        if self.kind == "list":
            return dict(zip(self.attribute("names").strings(), self.value, strict=False))
        return dict(self.attributes) if self.kind == "S4" else {}

    def strings(self) -> list[str]:
        """A character vector, with "" for NA. NULL is an empty one."""
        if self and self.kind != "character":
            raise RContentError(f"it has an R {self.kind} where there should be text")
        return [each or "" for each in self.value or ()]

    def numbers(self) -> Array:
        """A vector, or an array in its own shape. NULL is an empty vector."""
        values, shape = self._flat_numbers(), self.attribute("dim")._flat_numbers()
        if not shape.size:
            return values
        if shape.size > 32 or not (shape >= 0).all() or (shape % 1).any() or np.prod(shape) != values.size:
            raise RContentError("an array's dimensions do not match its length")
        return values.reshape(shape.astype(np.int64), order="F")

    def dimension_names(self) -> list[list[str]]:
        """The labels along each axis of an array. An axis with none has an empty list."""
        labels = self.attribute("dimnames")
        return [each.strings() for each in labels.value] if labels.kind == "list" else []

    def _flat_numbers(self) -> Array:
        if self and self.kind not in ("logical", "integer", "double"):
            raise RContentError(f"it has an R {self.kind} where there should be numbers")
        return np.asarray(self.value if self else (), dtype=np.float64)
