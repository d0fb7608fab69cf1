"""`mse.new`."""

from pathlib import Path

from mse.study.importing.defaults import default_draft
from mse.study.importing.drafts import draft_from_path
from mse.study.importing.example import example_stock
from mse.study.importing.studies import NewStudy, require_empty, write_study
from mse.study.progress import Progress, silent


def new(folder: str | Path, *, source: str | Path | None = None, progress: Progress = silent) -> NewStudy:
    """Write a study to edit and run: data, a reference model, robustness tests, procedures and a scenario.

    `source` is an ASAP3 .dat or .rdat, a VPA/ADAPT input file, a folder of Lowestoft or CSV files, or a workbook.
    With none, the stock is made up.
    """
    require_empty(Path(folder))
    draft = default_draft(example_stock()) if source is None else draft_from_path(Path(source))
    return write_study(Path(folder), draft, progress)
