"""Results as a notebook or Python's prompt shows them: the summary that their command prints."""

from collections.abc import Callable
from html import escape
from io import StringIO
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

import mse
from mse.cli.advice_summary import show_advice
from mse.cli.fit_summary import show_fits
from mse.cli.points_summary import show_points
from mse.cli.projection_summary import show_projection
from mse.cli.run_summary import show_run
from mse.cli.study_summary import show_checked, show_new
from mse.cli.terminal import Block, collecting
from mse.cli.tune_summary import show_tuning

_SUMMARIES: dict[type, Callable[[Any], None]] = {
    mse.Advice: show_advice,
    mse.Checked: show_checked,
    mse.Fits: show_fits,
    mse.NewStudy: show_new,
    mse.Projection: show_projection,
    mse.Results: show_run,
    mse.StochasticPoints: show_points,
    mse.Tuning: show_tuning,
}
# These can be read on a light page and on a dark one.
_STYLES = {
    "bold": "font-weight:600",
    "dim": "opacity:.7",
    "green": "color:#1a8a4a",
    "red": "color:#d9453d",
    "yellow": "color:#b97400",
}


def as_text(result: object) -> str:
    console = Console(file=StringIO(), width=160, force_jupyter=False, color_system=None)
    with console.capture() as captured:
        for block in _summary(result):
            console.print(block, soft_wrap=isinstance(block, Text))
    return "\n".join(line.rstrip() for line in captured.get().splitlines()).strip("\n")


def as_html(result: object) -> str:
    parts = [
        _table(block) if isinstance(block, Table) else f'<p style="margin:.3em 0">{_words(block)}</p>'
        for block in _summary(result)
    ]
    return "<div>\n" + "\n".join(parts) + "\n</div>"


def _summary(result: object) -> list[Block]:
    show = next(show for kind, show in _SUMMARIES.items() if isinstance(result, kind))
    with collecting() as blocks:
        show(result)
    return blocks


def _table(table: Table) -> str:
    def row(tag: str, cells: Any) -> str:
        aligned = zip(table.columns, cells, strict=True)
        html = (f'<{tag} style="text-align:{column.justify}">{_words(cell)}</{tag}>' for column, cell in aligned)
        return f"<tr>{''.join(html)}</tr>"

    head = row("th", [column.header for column in table.columns])
    body = "".join(row("td", cells) for cells in zip(*(column.cells for column in table.columns), strict=True))
    # A long table scrolls, so that the sentences under it stay in sight.
    return f'<div style="max-height:32em;overflow:auto"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>'


def _words(given: Text | str) -> str:
    text = Text(given) if isinstance(given, str) else given
    pieces = text.divide(sorted({end for span in text.spans for end in (span.start, span.end)}))
    return "".join(
        _styled(piece.plain, " ".join(map(str, [text.style, *(span.style for span in piece.spans)])))
        for piece in pieces
    )


def _styled(words: str, style: str) -> str:
    html = escape(words.strip("\n")).replace("\n", "<br>")
    css = ";".join(_STYLES[name] for name in style.split() if name in _STYLES)
    return f'<span style="{css}">{html}</span>' if css and html else html
