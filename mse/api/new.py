"""`mse.new`."""

from __future__ import annotations

from pathlib import Path

from mse.formats.default_scaa import default_scaa
from mse.formats.detect import convert
from mse.formats.starter.example import example_stock
from mse.formats.starter.recruitment import add_default_future
from mse.formats.starter.study import NewStudy, require_empty, write_study
from mse.study.progress import Progress, shown, silent


def new(
    folder: str | Path,
    *,
    source: str | Path | None = None,
    accept_differences: bool = False,
    progress: Progress | bool = silent,
) -> NewStudy:
    """Write a study to edit and run: data, a reference model, robustness tests, procedures and a scenario.

    Args:
        folder: The study's folder, which must be new or empty.
        source: Another program's files, a folder of tables or a workbook. With none, the stock is made up.
        accept_differences: Use a model that differs from its source's own results by over 5%. It is refused otherwise.
        progress: `True` shows progress bars. A function is called with a stage's name, the steps done and the steps
            in all.

    Returns:
        The study, with what had to be assumed about the source.
    """
    require_empty(Path(folder))
    if source is None:
        model = add_default_future(default_scaa(example_stock()))
    else:
        model = convert(Path(source), accept_differences=accept_differences)
    with shown(progress) as bars:
        return write_study(Path(folder), model, bars)
