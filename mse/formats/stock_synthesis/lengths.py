"""Selectivity at length, turned into selectivity at age with the run's age-length keys."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse.arrays import Array, Integers, Matrix
from mse.formats.stock_synthesis.report import SsoTable, parse_table
from mse.formats.stock_synthesis.structure import RunStructure

_KEY = re.compile(r"Seas: *(\d+) +Sub_Seas: *(\d+) +Morph: *(\d+)\s*\n(Age:.*\n(?: *\d.*\n?)+)")
_AFTER_THE_KEYS = re.compile(r"\n[ \t]*\n(?![ \t]*(?:Seas:|\n|$))")


@dataclass(frozen=True)
class LengthSelection:
    run: RunStructure

    def at_age(self, fleet: int, season: int, parts: Integers | None) -> Iterator[tuple[Array, Array]]:
        """The share selected and its weight for each fish, by (year, morph, age), without and then with retention.

        `parts` has each year's part of the season. If the run does not print that, each part is offered in turn.
        """
        keys = {part: key for (own, part), key in self._keys.items() if own == season + 1}
        options = [[part] * len(self.run.years) for part in keys] if parts is None else [parts.tolist()]
        for factor in ("Lsel", "Keep"):
            selected, weights = self._selected(factor, fleet), self._weights
            if selected is None or weights is None or selected.shape[2] != weights.shape[1]:
                continue
            for option in (option for option in options if set(option) <= keys.keys()):
                yearly = np.array([keys[part] for part in option])
                if yearly.shape[2] == weights.shape[1]:
                    numbers, biomass = (
                        np.einsum("yml,ymla->yma", each, yearly) for each in (selected, selected * weights)
                    )
                    yield numbers, biomass

    @cached_property
    def _table(self) -> SsoTable | None:
        return self.run.report.optional_table("LEN_SELEX", "factor", "fleet", "label")

    def _selected(self, factor: str, fleet: int) -> Array | None:
        """By (year, morph, length)."""
        if not self._table or not (rows := self._table.where("factor", factor).where("fleet", fleet)):
            return None
        names = list(rows.rows.columns)
        by_sex = {}
        for sex in self.run.morphs.sex.unique().tolist():
            if not (own := rows.where("sex", sex)):
                return None
            order = np.argsort(years := own.integers("yr"), kind="stable")
            values = np.column_stack([own.numbers(name) for name in names[names.index("label") + 1 :]])[order]
            by_sex[sex] = values[(np.searchsorted(years[order], self.run.years, side="right") - 1).clip(min=0)]
        return np.stack([by_sex[sex] for sex in self.run.morphs.sex], axis=1)

    @cached_property
    def _weights(self) -> Matrix | None:
        """By (morph, length)."""
        if not (table := self.run.report.optional_table("BIOLOGY", "gp", "bin", "wt_f")):
            return None
        morphs = zip(self.run.morphs.bio_pattern.tolist(), self.run.morphs.sex.tolist(), strict=True)
        columns = [table.where("gp", pattern).numbers("wt_f" if sex == 1 else "wt_m") for pattern, sex in morphs]
        return np.array(columns) if len(set(map(len, columns))) == 1 else None

    @cached_property
    def _keys(self) -> dict[tuple[int, int], Array]:
        """The share of each age at each length, by (morph, length, age), for each season and part of it."""
        run, keys = self.run, dict[tuple[int, int], Array]()
        text = run.report.text_of("AGE_LENGTH_KEY", _AFTER_THE_KEYS) if "AGE_LENGTH_KEY" in run.report else ""
        for season, part, morph, block in _KEY.findall(text):
            if table := parse_table(block, f"{run.report.path}, table AGE_LENGTH_KEY", "age:"):
                shares = table.at_age(run.ages)[::-1]
                stacked = keys.setdefault((int(season), int(part)), np.zeros((len(run.morphs), *shares.shape)))
                if int(morph) <= len(stacked) and shares.shape == stacked.shape[1:]:
                    stacked[int(morph) - 1] = shares
        return keys
