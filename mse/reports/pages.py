"""Turning a template and some figures into one file that works offline."""

import base64
import io
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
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
    environment.filters.update(
        picture=_picture, number=words.number, percent=words.percent, span=words.span, listing=words.listing
    )
    (folder / "report.html").write_text(environment.get_template(template).render(content), encoding="utf-8")


@styled
def _picture(figure: Figure) -> str:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=130, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode("ascii")
