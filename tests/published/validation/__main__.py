"""Write docs/validation.md. From the repository's root: python -m tests.published.validation

Each module in sources/ is a section. It gives ORDER, TITLE, VERDICT (a line for the summary) and `section()`, which
yields paragraphs and `Table`s. One that reads other programs' files sets NEEDS_REAL_FILES, and is given their folder.
"""

import os
import sys
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules

from threadpoolctl import threadpool_limits

from tests.published.validation import sources
from tests.published.validation.tables import ROOT, Table, markdown

OPENING = """\
# Validation

Our results beside published ones, misses included. No model is tuned to them, except where a section says so.
`python -m tests.published.validation` writes this page, so edit that and not this.

Each cell is **published / ours**, to the published precision. Bold marks a large difference: more than 10% beyond
rounding, or 3 in a negative log-likelihood (-lnL), or 0.1 in a Mohn's rho or a log residual. The notes under a table
say what explains each one, or that it is unexplained. F is instantaneous throughout. The figures that a fit must meet,
with their tolerances, are in `tests/published/targets.csv`."""
REAL_FILES = (
    "This section needs `MSE_REAL_FILES` to name a folder of other programs' files, which we do not distribute."
)


def parts_of(source, real_files):
    if not getattr(source, "NEEDS_REAL_FILES", False):
        return list(source.section())
    return [REAL_FILES, *(source.section(Path(real_files)) if real_files else ["It was not set, so nothing was run."])]


def _tally(cells, misses, of_cvs):
    total, missed = (sum(row.startswith("CV of") == of_cvs for row in rows) for rows in (cells, misses))
    return f"{total - missed} of {total}" if total else ""


def page(real_files):
    modules = [import_module(f"{sources.__name__}.{module.name}") for module in iter_modules(sources.__path__)]
    summary, body = [], []
    for source in sorted(modules, key=lambda module: module.ORDER):
        print(source.TITLE, file=sys.stderr)
        parts = parts_of(source, real_files)
        tables = [part for part in parts if isinstance(part, Table)]
        cells, misses = ([row for table in tables for row, _ in getattr(table, kind)] for kind in ("cells", "misses"))
        counts = [_tally(cells, misses, of_cvs) for of_cvs in (False, True)]
        link = f"[{source.TITLE}](#{source.TITLE.lower().replace(' ', '-')})"
        summary.append([link, *counts, source.VERDICT if tables else "Not run."])
        body += [f"## {source.TITLE}", *map(str, parts)]
    overview = markdown(["Source", "Estimates that agree", "CVs that agree", "In short"], summary, align="lrrl")
    return "\n\n".join([OPENING, overview, *body]) + "\n"


if __name__ == "__main__":
    with threadpool_limits(1):
        text = page(os.environ.get("MSE_REAL_FILES"))
    (ROOT / "docs" / "validation.md").write_text(text, encoding="utf-8", newline="\n")
