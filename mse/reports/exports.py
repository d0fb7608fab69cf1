"""Figures as files of their own."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from mse.reports.style import Panel, styled

FORMATS = ("png", "svg", "pdf")


def exported(panels: Iterable[Panel], folder: Path, formats: Sequence[str]) -> Iterator[Panel]:
    """Save each panel and pass it on. Files are numbered, since two names may match once made safe for a file."""
    folder.mkdir(exist_ok=True)
    for number, panel in enumerate(panels, 1):
        stem = re.sub(r"[^A-Za-z0-9_]+", "-", panel.name).strip("-")[:60]
        for suffix in formats:
            _save(panel, folder / f"{number:02}-{stem}.{suffix}")
        yield panel


@styled
def _save(panel: Panel, path: Path) -> None:
    panel.figure.savefig(path, dpi=200)
