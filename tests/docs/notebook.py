"""The tutorial: executing its notebook in a real kernel, and writing its page from the notebook's stored outputs."""

import base64
import re
from pathlib import Path

import nbformat
from nbclient import NotebookClient

from tests.docs.site import DOCS

TUTORIAL = DOCS / "learn" / "tutorial.ipynb"
_REPORT_STAND_IN = "![The report, of which this is the first screen for a larger study](../report.png)"


def read():
    return nbformat.read(TUTORIAL, as_version=4)


def execute(notebook, folder, on_message=lambda message: None):
    """`on_message` sees each output as the kernel sends it, even one that is later replaced, as a progress bar is."""

    class Client(NotebookClient):
        def process_message(self, message, cell, index):
            on_message(message)
            return super().process_message(message, cell, index)

    Client(notebook, timeout=1800, record_timing=False, resources={"metadata": {"path": str(folder)}}).execute()
    return notebook


def store(notebook):
    """Keep the outputs that a reader sees, but for the report, which is too large to commit."""
    notebook.metadata.language_info = {"name": "python"}
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [each for each in cell.outputs if any(each.get("data", {}).values())]
            for output in cell.outputs:
                if output.data.get("text/html", "").startswith("<iframe"):
                    output.data = nbformat.from_dict({"text/markdown": _REPORT_STAND_IN})
    nbformat.write(notebook, TUTORIAL)


def pages():
    """The tutorial as Markdown, and its pictures, by their paths."""
    files, parts = {}, []
    for cell in read().cells:
        parts.append(cell.source if cell.cell_type == "markdown" else f"```python\n{cell.source}\n```")
        for data in (output.data for output in cell.get("outputs", ())):
            if "image/png" in data:
                picture = Path("pictures", f"tutorial-{len(files) + 1}.png")
                files[TUTORIAL.parent / picture] = base64.b64decode(data["image/png"])
                parts.append(f"![The figure that this code draws]({picture.as_posix()})")
            else:
                parts.append(_as_markdown(data))
    return files | {TUTORIAL.with_suffix(".md"): "\n\n".join(parts) + "\n"}


def _as_markdown(data):
    if "text/html" not in data:
        return data.get("text/markdown") or f"```text\n{data['text/plain']}\n```"
    html = re.sub(r'<style.*?</style>| border="1"| class="dataframe"', "", data["text/html"], flags=re.DOTALL)
    return '<div class="output">' + re.sub(r"\n\s*", "", html) + "</div>"
