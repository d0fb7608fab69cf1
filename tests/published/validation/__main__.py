"""Write docs/validation.md. From the repository's root: python -m tests.published.validation [SOURCE ...]

Each module in sources/ is a section. It gives ORDER, TITLE, VERDICT (a line for the summary) and `section()`, which
yields paragraphs and `Table`s. One that reads other programs' files sets NEEDS_REAL_FILES, and is given their folder.

Name some modules, such as `agepro futures`, to remake only those sections and any that the page does not yet have.
"""

import os
import re
import sys
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules

from threadpoolctl import threadpool_limits

from tests.published.validation import sources
from tests.published.validation.tables import ROOT, Table, markdown

PAGE = ROOT / "docs" / "validation.md"
OPENING = """\
# Validation

Our results beside published ones, misses included. No model is tuned to them, except where a section says so.
`python -m tests.published.validation` writes this page, so edit that and not this.

Most of the evidence is about the past: that a fit reproduces another program's or a paper's. Only a few open-loop
projections have an outside check, and the closed loop has one: ICES's MSE of North Sea cod.

Each cell is **published / ours**, to the published precision. Bold marks a large difference: more than 10% beyond
rounding, or 3 in a negative log-likelihood (-lnL), or 0.1 in a Mohn's rho or a log residual. The notes under a table
say what explains each one, or that it is unexplained. Italics mark a value that we set or tuned to, which checks
nothing and is not counted. The counts are a rough guide, since the variants of one model agree or miss together.
F is instantaneous throughout. The figures that a fit must meet, with their tolerances, are in
`tests/published/targets.csv`."""
REAL_FILES = (
    "This section needs `MSE_REAL_FILES` to name a folder of other programs' files, which we do not distribute."
)


def _link(source):
    return f"[{source.TITLE}](#{source.TITLE.lower().replace(' ', '-')})"


def _tally(tables, of_cvs):
    total, missed = (
        sum(row.startswith("CV of") == of_cvs for table in tables for row, _ in getattr(table, kind))
        for kind in ("checked", "misses")
    )
    return f"{total - missed} of {total}" if total else ""


def made(source, real_files):
    """A source's row of the summary, and its section."""
    print(source.TITLE, file=sys.stderr)
    verdict = source.VERDICT
    if not getattr(source, "NEEDS_REAL_FILES", False):
        parts = list(source.section())
    elif real_files:
        parts = [REAL_FILES, *source.section(Path(real_files))]
    else:
        parts, verdict = [REAL_FILES, "It was not set, so nothing was run."], "Not run."
    tables = [part for part in parts if isinstance(part, Table) and part.counted]
    row = [_link(source), *(_tally(tables, of_cvs) for of_cvs in (False, True)), verdict]
    return row, "\n\n".join([f"## {source.TITLE}", *map(str, parts)])


def kept(source, text):
    """The same, as an earlier page has them. None if it has no such section."""
    row = re.search(rf"^\| ({re.escape(_link(source))}.*) \|$", text, re.MULTILINE)
    section = re.search(rf"^## {re.escape(source.TITLE)}\n.*?(?=\n\n## |\n\Z)", text, re.MULTILINE | re.DOTALL)
    return (row[1].split(" | "), section[0]) if row and section else None


def page(modules, real_files, chosen=(), earlier=""):
    """`modules` has the sources by name. If some are `chosen`, the others' sections come from the `earlier` page."""
    if unknown := [name for name in chosen if name not in modules]:
        sys.exit(f"There is no source '{unknown[0]}'. Choose from: {', '.join(modules)}.")
    rows, sections = zip(
        *(
            (chosen and name not in chosen and kept(source, earlier)) or made(source, real_files)
            for name, source in sorted(modules.items(), key=lambda item: item[1].ORDER)
        ),
        strict=True,
    )
    summary = markdown(["Source", "Estimates that agree", "CVs that agree", "In short"], rows, align="lrrl")
    return "\n\n".join([OPENING, summary, *sections]) + "\n"


if __name__ == "__main__":
    every = {each.name: import_module(f"{sources.__name__}.{each.name}") for each in iter_modules(sources.__path__)}
    with threadpool_limits(1):
        written = page(every, os.environ.get("MSE_REAL_FILES"), sys.argv[1:], PAGE.read_text(encoding="utf-8"))
    PAGE.write_text(written, encoding="utf-8", newline="\n")
