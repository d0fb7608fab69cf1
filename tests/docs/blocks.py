"""Following a page block by block, as a reader would."""

import os
import re
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

from tests.docs.site import DOCS


def blocks_of(page):
    """Each block's language and text, after the name of a file if the words before it are "as `NAME`:"."""
    text = (DOCS / page).read_text(encoding="utf-8")
    return re.findall(r"(?:as\s`(\S+)`:)?\n\n```(\w*)\n(.*?)```", text, re.DOTALL)


def edited(blocks, changes):
    """The blocks with some words replaced. Each of those must be on the page."""
    assert [old for old in changes if not any(old in text for *_, text in blocks)] == []
    for old, new in changes.items():
        blocks = [(*rest, text.replace(old, new)) for *rest, text in blocks]
    return blocks


def follow(blocks, command):
    """Save each block that has a file's name, and run every other but `text`. Returns what the Python defined."""
    names = {}
    for file, language, block in blocks:
        if file:
            assert language in ("toml", "python")
            Path(file).parent.mkdir(parents=True, exist_ok=True)
            Path(file).write_text(block, encoding="utf-8")
        elif language == "python":
            # As in a script, a function's source can then be found.
            script = Path(tempfile.mkdtemp(prefix=".block", dir=Path.cwd()), "block.py")
            script.write_text(block, encoding="utf-8")
            exec(compile(block, script, "exec"), names)
        elif language == "r":
            if shutil.which("Rscript"):  # R is not needed to develop the package.
                Path("block.R").write_text(block, encoding="utf-8")
                subprocess.run(["Rscript", "block.R"], check=True)
        elif language != "text":
            assert language == "sh", f"Name the file that this block is saved as, or mark it as text:\n{block}"
            _type(block, command)
    return names


def _type(block, command):
    for program, *arguments in filter(None, (shlex.split(line, comments=True) for line in block.splitlines())):
        assert program in ("cd", "mse")
        if program == "cd":
            os.chdir(*arguments)
        else:
            status, printed = command(*arguments)
            assert status == 0, printed
