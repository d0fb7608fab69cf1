"""Reporting the progress of long tasks."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from html import escape
from typing import Any, TypeAlias, TypeVar

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, TaskID, TextColumn, TimeElapsedColumn
from rich.progress import Progress as TerminalBars

Item = TypeVar("Item")
Progress: TypeAlias = Callable[[str, int, int], None]
"""Called with a stage's name, the steps done and the steps in all."""

_REDRAW_SECONDS = 0.2


def silent(stage: str, done: int, total: int) -> None:
    """Reports nothing."""


def tracked(items: Iterable[Item], stage: str, total: int, progress: Progress) -> Iterator[Item]:
    progress(stage, 0, total)
    for done, item in enumerate(items, start=1):
        yield item
        progress(stage, done, total)


@contextmanager
def shown(progress: Progress | bool | None) -> Iterator[Progress]:
    """A function is used as it is. `True` gives bars in a notebook or a terminal, and plain lines anywhere else."""
    if callable(progress) or not progress:
        yield progress or silent
    elif Console().is_jupyter:
        with _notebook_bars() as bars:
            yield bars
    elif Console(stderr=True).is_terminal:
        with progress_bars() as bars:
            yield bars
    else:
        yield _print_tenths


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """Bars that vanish at the end. They show only in a terminal."""
    console = Console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with TerminalBars(
        *columns, console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False
    ) as bars:
        tasks: dict[str, TaskID] = {}

        def update(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage, total=total)
            bars.update(tasks[stage], completed=done, total=total)

        yield update


@contextmanager
def _notebook_bars() -> Iterator[Progress]:
    """Plain HTML bars, which every notebook can show with no extension. They stay if the work is cut short."""
    from IPython.display import DisplayHandle

    output: Any = DisplayHandle()  # type: ignore[no-untyped-call]
    output.display({"text/plain": ""}, raw=True)
    rows: dict[str, str] = {}
    start, drawn = time.monotonic(), 0.0

    def update(stage: str, done: int, total: int) -> None:
        nonlocal drawn
        bar = f'<progress value="{done}" max="{max(total, 1)}"></progress>'
        rows[stage], now = f"<div>{bar} {escape(stage)}: {done} of {total}</div>", time.monotonic()
        if done in (0, total) or now - drawn > _REDRAW_SECONDS:
            drawn, html = now, "".join(rows.values()) + f"<div>{now - start:.0f} s so far</div>"
            output.update({"text/html": html, "text/plain": f"{stage}: {done} of {total}"}, raw=True)

    yield update
    output.update({"text/html": "", "text/plain": ""}, raw=True)


def _print_tenths(stage: str, done: int, total: int) -> None:
    if not done or 10 * done // total > 10 * (done - 1) // total:
        print(f"{stage}: {done} of {total}", file=sys.stderr, flush=True)
