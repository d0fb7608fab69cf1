"""Rewrite the reference pages from the code, and the tutorial's page from its notebook: python -m tests.docs"""

import argparse
import tempfile

from tests.docs import generated, notebook
from tests.docs.keys import KeyReference

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--tutorial", action="store_true", help="execute the tutorial first, and store its new outputs")
parser.add_argument("--undescribed", action="store_true", help="list the keys whose attributes have no docstring")
options = parser.parse_args()

if options.tutorial:
    with tempfile.TemporaryDirectory() as folder:
        notebook.store(notebook.execute(notebook.read(), folder))
for path, content in generated.stale().items():
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode("utf-8"))
    print(f"Wrote {path}")
if options.undescribed:
    print(*KeyReference().undescribed(), sep="\n")
