"""Reading a conversion back as a model, before any study is written."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from mse.errors import InputError
from mse.formats.interface import REFERENCE, Conversion
from mse.formats.writing import write_model
from mse.study.definitions.documents import SettingsDocument
from mse.study.definitions.library import MODELS, StudyLibrary
from mse.study.definitions.models import ModelDefinition


def load_converted(model: Conversion, origin: Path, note: Sequence[str] = ()) -> ModelDefinition:
    with on_disk(model, origin) as document:
        return ModelDefinition.load(REFERENCE, document.overlaid(str(origin), {"note": "\n".join(note)}))


@contextmanager
def on_disk(model: Conversion, origin: Path) -> Iterator[SettingsDocument]:
    """The model as a document, with its tables in a temporary folder. Its errors name the user's source."""
    with tempfile.TemporaryDirectory() as name:
        path = write_model(model, Path(name))
        try:
            ((_, content),) = StudyLibrary.around().document(MODELS, path).layers
            yield SettingsDocument(((str(origin), content),))
        except InputError as error:
            message = str(error).replace(str(path), str(origin))
            raise InputError(message.replace(str(path).removesuffix(path.name), f"{origin}, as the table ")) from None
