"""A grid of procedures, which reports speak of as one thing."""

import json
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from mse.reports import words
from mse.study.runs.results import StoredRun

_FEWEST_CELLS = 4
"""The cells of a smaller grid are listed like any other procedures."""


@dataclass(frozen=True)
class GridSetting:
    label: str
    values: list[Any]

    @property
    def texts(self) -> list[str]:
        return [_text(value) for value in self.values]


@dataclass(frozen=True)
class ProcedureGrid:
    name: str
    cells: dict[str, dict[str, Any]]
    """Each procedure's settings, by their dotted keys."""

    @cached_property
    def settings(self) -> dict[str, GridSetting]:
        """The settings in the order of the file. Numbers are sorted, so that they can be an axis."""
        keys = list(next(iter(self.cells.values())))
        short = [key.rpartition(".")[2] for key in keys]
        settings = {}
        for key, label in zip(keys, short if len(set(short)) == len(short) else keys, strict=True):
            values = list({json.dumps(cell[key]): cell[key] for cell in self.cells.values()}.values())
            settings[key] = GridSetting(label, sorted(values) if all(map(_is_number, values)) else values)
        return settings

    @property
    def axes(self) -> list[str]:
        """The two settings with the most values, which a heat map has across and up. There may be only one."""
        by_size = sorted(self.settings, key=lambda key: -len(self.settings[key].values))
        return [key for key in by_size[:2] if len(self.settings[key].values) > 1]

    def places(self, cell: str) -> list[int]:
        return [setting.values.index(self.cells[cell][key]) for key, setting in self.settings.items()]

    def edges(self, cell: str) -> list[str]:
        """The settings in which a cell ends a run of numbers, as in "highest trigger". Better ones may lie beyond."""
        found = []
        for key, setting in self.settings.items():
            if len(setting.values) > 2 and all(map(_is_number, setting.values)):
                ends = {setting.values[0]: "lowest", setting.values[-1]: "highest"}
                if end := ends.get(self.cells[cell][key]):
                    found.append(f"{end} {setting.label}")
        return found

    def describe(self, cell: str) -> str:
        """A cell's settings, as in "target 0.3 and trigger 150,000"."""
        return words.listing([f"{each.label} {_text(self.cells[cell][key])}" for key, each in self.settings.items()])


def grids_of(run: StoredRun) -> list[ProcedureGrid]:
    """The grids that can be mapped. Cells that were picked from a grid, and leave gaps, are listed one by one."""
    grids = [ProcedureGrid(name, cells) for name, cells in run.grids.items() if len(cells) >= _FEWEST_CELLS]
    return [grid for grid in grids if len(grid.cells) == math.prod(len(each.values) for each in grid.settings.values())]


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _text(value: Any) -> str:
    if _is_number(value):
        return words.plain(value)
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
