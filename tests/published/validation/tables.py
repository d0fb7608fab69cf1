"""Published figures and ours, side by side."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).parents[3]
_ABSOLUTE = {"-lnL": 3.0, "rho ": 0.1, "last residual": 0.1}
_UNEXPLAINED = "Unexplained: {cells}."


def published(stock, name):
    """A paper's table by quantity and case. It stays text, so that its precision is known."""
    path = ROOT / "operating_models" / stock / f"published_{name}.csv"
    return pd.read_csv(path, encoding="utf-8", index_col=0, dtype=str, keep_default_na=False)


def markdown(headers, rows, align=None):
    rule = [{"l": "---", "r": "--:"}[side] for side in align or "l" + "r" * (len(headers) - 1)]
    return "\n".join(f"| {' | '.join(row)} |" for row in [headers, rule, *rows])


@dataclass
class Table:
    title: str
    theirs: pd.DataFrame
    ours: dict
    """By case, and then by quantity. Every published cell must be there."""
    notes: dict = field(default_factory=dict)
    """Why a miss differs, by a pattern for the start of "quantity|case". {cells} in a note lists its rows.

    Any other miss is called unexplained.
    """
    folded: bool = False
    given: str | None = None
    """A pattern for the start of "quantity|case", for cells that we set or tuned to, and which so check nothing."""
    counted: bool = True
    """Whether the summary counts its cells."""
    room: Callable | None = None
    """The largest difference that is no miss, given "quantity|case" and the published value. By default it is 10%."""

    @cached_property
    def cells(self):
        return {
            (quantity, case): (text, float(self.ours[case][quantity]))
            for quantity, row in self.theirs.iterrows()
            for case, text in row.items()
            if text
        }

    @cached_property
    def checked(self):
        return {
            key: pair for key, pair in self.cells.items() if not (self.given and re.match(self.given, "|".join(key)))
        }

    @cached_property
    def misses(self):
        def room(key, text):
            return self.room("|".join(key), float(text)) if self.room else _room(key[0], text)

        return [key for key, (text, ours) in self.checked.items() if not abs(ours - float(text)) <= room(key, text)]

    def explain_by(self, other, note):
        """Give a note to just those misses that vanish in `other`, which has our results by case for another method."""
        table = replace(self, theirs=self.theirs[list(other)], ours=other)
        if mended := [key for key in self.misses if key in table.cells and key not in table.misses]:
            self.notes["|".join(re.escape("|".join(key)) + "$" for key in mended)] = note

    def split(self):
        """The estimates, and then their CVs, folded away."""
        doubt = self.theirs.index.str.startswith("CV of")
        return [
            replace(self, theirs=self.theirs[~doubt]),
            replace(self, title=f"CVs for {self.title.partition(':')[0]}", theirs=self.theirs[doubt], folded=True),
        ]

    def __str__(self):
        rows = [[quantity, *(self._cell(quantity, case) for case in self.theirs)] for quantity in self.theirs.index]
        body = "\n\n".join(filter(None, [markdown(["", *self.theirs], rows), self._notes()]))
        if self.folded:
            summary = f"{self.title} ({len(self.misses)} of {len(self.checked)} differ)"
            return f"<details><summary>{summary}</summary>\n\n{body}\n\n</details>"
        return f"### {self.title}\n\n{body}"

    def _cell(self, quantity, case):
        if (quantity, case) not in self.cells:
            return ""
        text, ours = self.cells[quantity, case]
        pair = f"{text} / {ours:.{_decimals(text)}f}"
        if (quantity, case) not in self.checked:
            return f"*{pair}*"
        return f"**{pair}**" if (quantity, case) in self.misses else pair

    def _notes(self):
        by_note = {note: [] for note in [*self.notes.values(), _UNEXPLAINED]}
        for miss in self.misses:
            matching = (note for pattern, note in self.notes.items() if re.match(pattern, "|".join(miss)))
            by_note[next(matching, _UNEXPLAINED)].append(miss)
        lines = [note.replace("{cells}", self._name(cells)) for note, cells in by_note.items() if note and cells]
        return "\n".join(f"- {line}" for line in lines)

    def _name(self, cells):
        """Some misses by their rows, with a count where a row has others too."""
        chosen, missed = (Counter(quantity for quantity, _ in keys) for keys in (cells, self.misses))
        return "; ".join(
            row if count == missed[row] else f"{row} ({count} of {missed[row]})" for row, count in chosen.items()
        )


def _decimals(text):
    return len(text.partition(".")[2])


def _room(quantity, text):
    relative = 0.1 * abs(float(text)) + 0.5 * 10.0 ** -_decimals(text)
    return next((room for start, room in _ABSOLUTE.items() if quantity.startswith(start)), relative)
