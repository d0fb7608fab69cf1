"""Turning a template and some figures into one file that works offline."""

import base64
import io
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from mse.reports import words
from mse.reports.style import styled


def write_page(template: str, folder: Path, **content: Any) -> None:
    environment = Environment(
        loader=PackageLoader("mse.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["source"] = _source
    environment.filters.update(
        picture=_picture, number=words.number, percent=words.percent, span=words.span, listing=words.listing
    )
    (folder / "report.html").write_text(environment.get_template(template).render(content), encoding="utf-8")


def _source(name: str) -> Markup:
    """The text of one of our scripts. It cannot be included as a template, since Jinja would read its braces."""
    return Markup(files("mse.reports").joinpath("templates", name).read_text(encoding="utf-8"))


@styled
def _picture(figure: Figure) -> str:
    png = io.BytesIO()
    # `savefig` would draw it twice.
    figure.set_dpi(130)
    FigureCanvasAgg(figure).print_png(png, metadata={"Software": None})  # type: ignore[no-untyped-call]
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode("ascii")
