"""Every file under docs/ that is written from the code, or from the tutorial's notebook."""

from tests.docs import interface, notebook
from tests.docs.keys import KeyReference


def files():
    return interface.files() | KeyReference().files() | notebook.pages()


def stale():
    def stored(path, like):
        if not path.is_file():
            return None
        return path.read_bytes() if isinstance(like, bytes) else path.read_text(encoding="utf-8")

    return {path: content for path, content in files().items() if stored(path, content) != content}
