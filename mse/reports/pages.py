"""Turning a template and some figures into one file that works offline."""

from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemBytecodeCache, PackageLoader, StrictUndefined
from jinja2.bccache import Bucket
from markupsafe import Markup

from mse.cache import cache_folder
from mse.reports import words


def write_page(template: str, folder: Path, **content: Any) -> None:
    environment = Environment(
        loader=PackageLoader("mse.reports"),
        bytecode_cache=_CompiledTemplates(str(cache_folder() / "templates")),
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


def _picture(figure: Any) -> str:
    from mse.reports.style import as_data_url  # A page with no picture need not wait for Matplotlib.

    return as_data_url(figure)


class _CompiledTemplates(FileSystemBytecodeCache):
    """A cache that cannot be read or written only means compiling the templates again."""

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(Exception):
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            Path(self.directory).mkdir(parents=True, exist_ok=True)
            super().dump_bytecode(bucket)
