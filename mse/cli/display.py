"""Results as a notebook or Python's prompt shows them: the summary that their command prints."""

from collections.abc import Callable
from html import escape
from importlib import import_module
from io import StringIO
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from mse.cli.terminal import Block, collecting

_SUMMARIES = {
    "Advice": ("advice_summary", "show_advice"),
    "Checked": ("study_summary", "show_checked"),
    "Fits": ("fit_summary", "show_fits"),
    "NewStudy": ("study_summary", "show_new"),
    "Projection": ("projection_summary", "show_projection"),
    "Results": ("run_summary", "show_run"),
    "Tuning": ("tune_summary", "show_tuning"),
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
    module, name = next(_SUMMARIES[cls.__name__] for cls in type(result).__mro__ if cls.__name__ in _SUMMARIES)
    show: Callable[[Any], None] = getattr(import_module(f"mse.cli.{module}"), name)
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
