"""Where the docs are, and which part of the site each page is in."""

from pathlib import Path

import yaml

DOCS = Path(__file__).parents[2] / "docs"
CONFIGURATION = DOCS / "site" / "mkdocs.yml"
NOTICE = "<!-- `python -m tests.docs` writes this page from the code. Do not edit it by hand. -->"


def pages_in(part):
    # The base loader reads the names of Python objects in the file as plain text.
    navigation = yaml.load(CONFIGURATION.read_text(encoding="utf-8"), yaml.BaseLoader)["nav"]
    return list(_pages(next(entry[part] for entry in navigation if isinstance(entry, dict) and part in entry)))


def _pages(entry):
    if isinstance(entry, str):
        yield entry
    else:
        for each in entry.values() if isinstance(entry, dict) else entry:
            yield from _pages(each)


def markdown_table(headers, rows):
    lines = [[cell.replace("|", "\\|") for cell in row] for row in [headers, *rows]]
    head, *body = (f"| {' | '.join(cells)} |" for cells in lines)
    return "\n".join([head, "|---" * len(headers) + "|", *body])
