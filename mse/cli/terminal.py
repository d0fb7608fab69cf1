"""Tables and sentences: printed in the terminal, or collected for a notebook to show."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeAlias

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from mse.study.progress import progress_bars as progress_bars

Block: TypeAlias = Text | Table

_collected: ContextVar[list[Block] | None] = ContextVar("collected", default=None)


@contextmanager
def collecting() -> Iterator[list[Block]]:
    """Gather what would have been printed."""
    blocks: list[Block] = []
    token = _collected.set(blocks)
    try:
        yield blocks
    finally:
        _collected.reset(token)


def say(*sentences: str, style: str = "") -> None:
    """Users' names are printed as they are, never as markup."""
    for sentence in sentences:
        _show(Text(sentence, style))


def show_table(headers: Sequence[str], rows: Iterable[Sequence[str | Text]], text_columns: int = 1) -> None:
    """The first columns hold names or words, and the rest numbers."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for place, header in enumerate(headers):
        table.add_column(Text(header), justify="left" if place < text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(cell) if isinstance(cell, str) else cell for cell in row))
    _show(table)


def _show(block: Block) -> None:
    if (blocks := _collected.get()) is not None:
        blocks.append(block)
    else:
        console = Console()
        (console if console.is_terminal else Console(width=160)).print(block, soft_wrap=isinstance(block, Text))
