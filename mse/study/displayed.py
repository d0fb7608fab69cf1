"""How a result shows itself in a notebook, or at Python's prompt."""

from contextlib import suppress

from mse.errors import InputError


class Displayed:
    """Shows the summary that the result's command prints.

    Python and Jupyter ask the result itself for this, so here alone a floor imports one above it, and only when asked.
    """

    def __repr__(self) -> str:
        from mse.cli.display import as_text

        with suppress(InputError):  # Its files have been moved, replaced or damaged since it was opened.
            return as_text(self)
        return f"{type(self).__name__}({str(getattr(self, 'folder', ''))!r})"

    def _repr_html_(self) -> str | None:
        from mse.cli.display import as_html

        with suppress(InputError):
            return as_html(self)
        return None
