"""Figures and pages that show themselves in a notebook, with no magic command and no extension."""

import base64
import io
from collections.abc import Iterable
from functools import partial
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from mse.errors import InputError, choices
from mse.reports.style import Panel, styled

# Before Python 3.12, only the class for the system in use can be extended.
if TYPE_CHECKING:
    _SystemPath = Path
else:
    _SystemPath = type(Path())


class _NoSuchFigureError(InputError, KeyError):
    __str__ = InputError.__str__  # A KeyError would put the message in quotation marks.


class Figures(dict[str, Figure]):
    """Figures by name. A notebook shows one alone as a picture, and all of them with their captions."""

    def __init__(self, panels: Iterable[Panel] = ()) -> None:
        self._captions: dict[str, str] = {}
        for panel in panels:
            # A notebook draws only the figures that pyplot made, unless a figure can draw itself.
            vars(panel.figure)["_repr_png_"] = partial(_png, panel.figure)
            self[panel.name], self._captions[panel.name] = panel.figure, f"{panel.title}. {panel.caption}"

    def __missing__(self, name: str) -> Figure:
        raise _NoSuchFigureError(f"there is no figure '{name}'. {choices(str(name).lower(), self)}")

    def _repr_html_(self) -> str:
        return "\n".join(
            f"<p><code>{escape(name)}</code> {escape(self._captions.get(name, ''))}</p>"
            f'<img alt="{escape(name)}" src="data:image/png;base64,{base64.b64encode(_png(figure)).decode("ascii")}">'
            for name, figure in self.items()
        )


class PagePath(_SystemPath):
    """The path of a report. A notebook shows the page itself."""

    def __repr__(self) -> str:
        return repr(Path(self))

    def _repr_html_(self) -> str | None:
        if self.suffix != ".html" or not self.is_file():  # Paths made from this one have its class.
            return None
        # The page goes in whole, since a notebook's server may be elsewhere, or refuse to run a file's scripts.
        page = self.read_text(encoding="utf-8")
        # Without a base of its own, a link within the page would load the notebook into the frame.
        page, style = (
            escape(page.replace("<head>", '<head><base href="about:srcdoc">', 1)),
            "width:100%;height:46rem;border:0;background:#fff",
        )
        return f'<iframe title="Report" style="{style}" srcdoc="{page}"></iframe>'


@styled
def _png(figure: Figure) -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=90, metadata={"Software": None})
    return picture.getvalue()
