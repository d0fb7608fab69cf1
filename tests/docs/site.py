"""Where the docs are, and which part of the site each page is in."""

from pathlib import Path

import yaml

DOCS = Path(__file__).parents[2] / "docs"
CONFIGURATION = DOCS / "site" / "mkdocs.yml"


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
