"""The options that request diagnostics from `mse fit`, and the form of their results."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mse.errors import InputError, choices

ENVELOPE_Q, ENVELOPE_F = (0.1, 1.0), (0.1, 1.5)
DIAGNOSTICS = ("retro", "leave_out", "jitter", "profile", "self_test", "mcmc", "reweight", "envelope")
_FEWEST_DRAWS, _MOST_STARTS = 20, 10_000


@dataclass(frozen=True)
class DiagnosticOptions:
    """Each field is a keyword of `mse.fit`. A count of 0, or no name, leaves that diagnostic out."""

    retro: int = 0
    jitter: int = 0
    profile: Sequence[str] = ()
    self_test: int = 0
    mcmc: int = 0
    reweight: str | None = None
    envelope: Sequence[str] = ()
    envelope_q: tuple[float, float] = ENVELOPE_Q
    envelope_f: tuple[float, float] = ENVELOPE_F
    seed: int = 1
    leave_out: bool = False

    def __post_init__(self) -> None:
        for name in ("retro", "jitter", "self_test", "mcmc", "seed"):
            if isinstance(count := getattr(self, name), bool) or not isinstance(count, Integral) or int(count) < 0:
                raise InputError(f"{flag_of(name)}: {count!r} is not a count. Give a whole number from 0.")
        if self.jitter > _MOST_STARTS:
            raise InputError(f"--jitter: the limit is {_MOST_STARTS:,} starts. 100 is usually enough.")
        if 0 < self.mcmc < _FEWEST_DRAWS:
            raise InputError(f"--mcmc: give the number of draws, at least {_FEWEST_DRAWS}. 4000 is usually enough.")
        for letter, pair, usual in (("q", self.envelope_q, ENVELOPE_Q), ("f", self.envelope_f, ENVELOPE_F)):
            numbers = isinstance(pair, tuple | list) and len(pair) == 2 and all(isinstance(x, Real) for x in pair)
            if not (numbers and 0 < pair[0] <= pair[1] < float("inf")):
                raise InputError(f"--envelope-{letter}: give a low and a high value, both above zero, such as 0.2 1.")
            if tuple(pair) != usual and not self.envelope:
                raise InputError(f"--envelope-{letter}: it has no effect alone. Name a survey with --envelope.")

    @property
    def requested(self) -> list[str]:
        return [name for name in DIAGNOSTICS if getattr(self, name)]


@dataclass
class Findings:
    """The warnings and tables for one model. `tables` holds the parts of each CSV file, by the file's name."""

    warnings: list[str]
    tables: dict[str, list[pd.DataFrame]] = field(default_factory=lambda: defaultdict(list))

    def add_tables(self, **tables: pd.DataFrame) -> None:
        for name, table in tables.items():
            self.tables[name].append(table)

    def add_quantities(self, values: Mapping[str, float]) -> None:
        self.add_tables(quantities=pd.DataFrame({"quantity": list(values), "estimate": np.array([*values.values()])}))


class Diagnostic(NamedTuple):
    run: Callable[[Any, DiagnosticOptions, Findings], None]
    """Runs the diagnostic on a fit, and adds the results to its findings."""
    require_possible: Callable[[Mapping[str, Any], DiagnosticOptions], None] = lambda problems, options: None
    """Takes the models by name before any is fitted, and raises `InputError` if the request cannot be met."""


def flag_of(option: str) -> str:
    return f"--{option.replace('_', '-')}"


def require_known(flag: str, noun: str, names: Sequence[str], known: Iterable[str]) -> None:
    known = set(known)
    for name in names:
        if name not in known:
            # Parameters by year or age run to hundreds, so they are listed only for a name of that kind.
            alike = [each for each in known if "[" not in each or each.startswith(str(name).partition("[")[0] + "[")]
            raise InputError(f"{flag}: no model has a {noun} named '{name}'. {choices(str(name), alike)}")
