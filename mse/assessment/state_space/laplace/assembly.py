"""Gathering a model's residuals, array by array, into the flat tables that the kernel reads."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from mse.arrays import Array, Flags, Integers, Matrix, Vector
from mse.assessment.parameters import LinearFunction
from mse.assessment.state_space.laplace import records
from mse.assessment.state_space.laplace.banded import empty_band, row_width
from mse.assessment.state_space.laplace.records import LaplaceArrays, Records

ZERO = 0
"""The place of a coefficient that is always zero."""


class Entry(NamedTuple):
    """linear × u + fishing × exp(u), and the log of the mean survival if `mortality` is given. -1 is no state."""

    state: Integers
    linear: float = 0.0
    fishing: Array | float = 0.0
    mortality: Array | float = 0.0


class Pieces(NamedTuple):
    """Arrays that broadcast to (term, piece). A piece whose constant is minus infinity is left out."""

    constant: Array | float
    entries: Sequence[Entry]


class Correlation(NamedTuple):
    kind: int
    coefficient: int
    """The place of the first of its coefficients, which follow one another."""


@dataclass
class Coefficients:
    """The linear functions of the parameters that terms refer to."""

    functions: list[LinearFunction] = field(default_factory=lambda: [LinearFunction()])

    def add(self, *functions: LinearFunction) -> int:
        """The place of the first."""
        self.functions += functions
        return len(self.functions) - len(functions)

    def places(self, functions: Sequence[LinearFunction | None]) -> Integers:
        known = {each: self.add(each) for each in dict.fromkeys(functions) if each is not None}
        return np.array([ZERO if each is None else known[each] for each in functions], dtype=np.int64)

    def at(self, values: Matrix) -> Matrix:
        """By (replicate, coefficient), for parameter values by (replicate, parameter)."""
        found = np.tile([float(function.constant) for function in self.functions], (len(values), 1))
        for column, function in zip(found.T, self.functions, strict=True):
            for place, weight in function.terms:
                column += weight * values[:, place]
        return found


@dataclass(frozen=True)
class ResidualTables:
    """A model and the data of a block of replicates."""

    tables: dict[str, Any]
    data: Matrix
    """Each term's datum, by (replicate, term)."""
    block_patterns: Integers
    """By (replicate, block)."""
    size: int
    reach: int

    def workspace(self, tolerance: float, rounding: float) -> LaplaceArrays:
        """Arrays for one caller's own use, into which it must `load` a replicate."""
        tables = {name: table.copy() for name, table in self.tables.items()}
        count, cells = len(tables["constants"]), int((tables["patterns"]["size"] ** 2).sum())
        by_state = ("states", "trial", "exponentials", "state_slopes", "step", "adjoint")
        lengths = dict.fromkeys(by_state, self.size) | {"scratch": max(count, cells, self.reach)}
        lengths |= {"coefficients": count, "coefficient_slopes": count, "precisions": cells, "precision_slopes": cells}
        room: dict[str, Any] = {name: np.zeros(length) for name, length in lengths.items()}
        band = empty_band(self.size, self.reach)
        room |= {"block_patterns": self.block_patterns[0].copy(), "band": band}
        return LaplaceArrays(**tables, **room, tolerance=tolerance, rounding=rounding)

    def load(self, arrays: LaplaceArrays, replicate: int, states: Vector) -> None:
        arrays.terms["datum"], arrays.block_patterns[:] = self.data[replicate], self.block_patterns[replicate]
        arrays.states[:] = states


class ResidualAssembly:
    def __init__(self, replicates: int, states: int, coefficients: Coefficients) -> None:
        self._replicates, self._states, self.coefficients = replicates, states, coefficients
        self._parts: dict[str, list[Records]] = {"entries": [], "pieces": [], "terms": [], "pairs": []}
        self._data: list[Matrix] = []
        self._patterns = [(records.COMPOUND, 1, ZERO, np.full(1, True))]
        self._block_patterns = [np.zeros((replicates, 1), dtype=np.int64)]

    def add_terms(self, pieces: Pieces, datum: Array | float = 0.0, **fields: Any) -> Integers:
        """Add terms, and return their places. `datum` is by (replicate, term), and `fields` are those of a term."""
        shape = np.broadcast_shapes(np.shape(pieces.constant), *(each.state.shape for each in pieces.entries))
        constants, places = np.broadcast_to(pieces.constant, shape), self._count("terms") + np.arange(shape[0])
        kept, pooled = constants > -np.inf, shape[1] > 1
        piece = self._count("pieces") + np.cumsum(kept).reshape(shape) - 1
        columns = np.empty((4, *shape, len(pieces.entries)))
        for k, entry in enumerate(pieces.entries):
            for column, values in zip(columns, entry, strict=True):
                column[..., k] = values
        used = kept[..., None] & (columns[0] >= 0) & columns[1:].any(axis=0)
        given = dict(zip(Entry._fields, columns[:, used], strict=True))
        owners = np.repeat(piece.ravel(), used.sum(axis=2).ravel())
        self._append("entries", records.ENTRY, len(owners), **given, piece=owners, d1=given["linear"])
        terms = np.repeat(places, kept.sum(axis=1))
        self._append("pieces", records.PIECE, len(terms), term=terms, pooled=pooled, constant=constants[kept])
        self._append("terms", records.TERM, len(places), **{"sign": 1.0, "counted": 1.0, "pooled": pooled, **fields})
        self._data.append(np.broadcast_to(datum, (self._replicates, len(places))))
        return places

    def add_independent(self, *parts: Integers) -> None:
        """Residuals that are each the sum of one term from every part."""
        for i, first in enumerate(parts):
            for second in parts[i:]:
                self._append("pairs", records.PAIR, len(first), first=first, second=second)

    def add_correlated(self, terms: Integers, seen: Flags, correlation: Correlation) -> Integers:
        """Each row of `terms` is a block, with -1 for a member that no replicate has. Returns the blocks' places.

        `seen` is by (replicate, block, member). An autoregressive block must have all its members.
        """
        count, size = terms.shape
        blocks = sum(each.shape[1] for each in self._block_patterns) + np.arange(count)
        rows = np.ascontiguousarray(seen).reshape(-1, size)
        _, examples, which = np.unique(rows.view(f"V{size}").ravel(), return_index=True, return_inverse=True)
        self._block_patterns.append(
            np.broadcast_to(len(self._patterns) + which.reshape(len(seen), count), (self._replicates, count))
        )
        self._patterns += [(correlation.kind, size, correlation.coefficient, rows[each]) for each in examples]
        low, high = np.triu_indices(size)
        if correlation.kind == records.AUTOREGRESSIVE:
            # Its inverse joins only neighbours, which keeps the band narrow.
            low, high = low[high - low <= 1], high[high - low <= 1]
        block, pair = np.nonzero((terms[:, low] >= 0) & (terms[:, high] >= 0))
        members = {"first": terms[block, low[pair]], "second": terms[block, high[pair]]}
        self._append("pairs", records.PAIR, len(pair), **members, block=blocks[block], cell=(low * size + high)[pair])
        return blocks

    def finish(self) -> ResidualTables:
        tables = {name: _joined(parts) for name, parts in self._parts.items()}
        entries, pieces, pairs = tables["entries"], tables["pieces"], tables["pairs"]
        pairs["half"] = np.where(pairs["first"] == pairs["second"], 0.5, 1.0)
        pair, first, second = _couples(pairs, pieces["term"], len(tables["terms"]))
        links = _table(records.LINK, len(pair), pair=pair, first=first, second=second, itself=first == second)
        link, first, second = _couples(links, entries["piece"], len(pieces))
        states = entries["state"].astype(np.int64)
        row, gap = np.minimum(states[first], states[second]), np.abs(states[first] - states[second])
        reach = int(gap.max())
        products = _table(records.PRODUCT, len(link), link=link, first=first, second=second)
        products["place"], products["half"] = row * row_width(reach) + gap, np.where(first == second, 0.5, 1.0)
        products["fold"] = np.where((gap == 0) & (first != second), 2.0, 1.0)
        tables |= {"links": links, "products": products, **self._pattern_tables(), **self._coefficient_tables()}
        return ResidualTables(tables, np.hstack(self._data), np.hstack(self._block_patterns), self._states, reach)

    def _pattern_tables(self) -> dict[str, Any]:
        kinds, sizes, coefficients, members = zip(*self._patterns, strict=True)
        size = np.array(sizes)
        starts = {"cell": np.cumsum(size**2) - size**2, "member": np.cumsum(size) - size}
        patterns = _table(records.PATTERN, len(size), kind=kinds, size=size, coefficient=coefficients, **starts)
        return {"patterns": patterns, "members": np.concatenate(members)}

    def _coefficient_tables(self) -> dict[str, Any]:
        functions = self.coefficients.functions
        summands = [(place, *term) for place, function in enumerate(functions) for term in function.terms]
        constants = np.array([function.constant for function in functions], dtype=np.float64)
        return {"summands": np.array(summands, dtype=records.SUMMAND), "constants": constants}

    def _count(self, name: str) -> int:
        return sum(len(part) for part in self._parts[name])

    def _append(self, name: str, record: np.dtype[Any], count: int, /, **fields: Any) -> None:
        self._parts[name].append(_table(record, count, **fields))


def _table(record: np.dtype[Any], count: int, /, **fields: Any) -> Records:
    table = np.zeros(count, dtype=record)
    for name, values in fields.items():
        table[name] = values
    return table


def _joined(parts: list[Records]) -> Records:
    """As bytes, since NumPy would join records one field at a time."""
    return np.concatenate([part.view(np.uint8) for part in parts]).view(parts[0].dtype)


def _couples(joins: Records, owners: Integers, count: int) -> tuple[Integers, Integers, Integers]:
    """For each join of two owners, every couple of their members. An owner joined to itself has each couple once."""
    sizes = np.bincount(owners, minlength=count)
    starts, left, right = np.cumsum(sizes) - sizes, joins["first"].astype(np.int64), joins["second"].astype(np.int64)
    counts = sizes[left] * sizes[right]
    join = np.repeat(np.arange(len(joins)), counts)
    first, second = np.divmod(np.arange(len(join)) - (np.cumsum(counts) - counts)[join], sizes[right][join])
    kept = (left != right)[join] | (first <= second)
    return join[kept], (starts[left][join] + first)[kept], (starts[right][join] + second)[kept]
