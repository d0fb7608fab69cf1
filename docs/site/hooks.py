"""A link to another part of the repository works when a page is read there, but the site has no such file."""

import re
from pathlib import Path
from typing import Any

DOCS = Path(__file__).resolve().parents[1]


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    def in_words(link: re.Match[str]) -> str:
        target = (DOCS / page.file.src_uri).parent.joinpath(link[2].partition("#")[0]).resolve()
        if target.is_relative_to(DOCS) or not target.exists():  # A broken link is left for MkDocs to refuse.
            return link[0]
        return f"{link[1]} (`{target.relative_to(DOCS.parent).as_posix()}` in the repository)"

    return re.sub(r"\[([^]]+)\]\((\.\./[^)]+)\)", in_words, markdown)
