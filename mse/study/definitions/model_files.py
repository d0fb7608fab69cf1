"""The kinds of model file."""

from typing import Literal, TypeAlias

from mse.assessment.scaa.settings import Scaa
from mse.assessment.tabulated.imported import Imported
from mse.assessment.vpa.settings import Adapt, AltVpa, Xsa
from mse.errors import SettingError, choices
from mse.settings import Settings
from mse.simulation.future import Future
from mse.study.definitions.documents import Document


class _Described(Settings):
    description: str = ""
    note: str = ""
    """A caveat that every report on the model repeats."""


class VpaFuture(Future):
    parameters: Literal["bootstrap", "best-fit"] = "bootstrap"  # type: ignore[assignment]


class ImportedFuture(Future):
    parameters: Literal["draws", "best-fit"] = "draws"  # type: ignore[assignment]


class ScaaFile(_Described, Scaa):
    future: Future = Future()


class AdaptFile(_Described, Adapt):
    future: VpaFuture = VpaFuture()


class AltVpaFile(_Described, AltVpa):
    future: VpaFuture = VpaFuture()


class XsaFile(_Described, Xsa):
    future: VpaFuture = VpaFuture()


class ImportedFile(_Described, Imported):
    future: ImportedFuture = ImportedFuture()


ModelFile: TypeAlias = ScaaFile | AdaptFile | AltVpaFile | XsaFile | ImportedFile
_KINDS: dict[str, type[ModelFile]] = {
    "scaa": ScaaFile,
    "adapt": AdaptFile,
    "alt-vpa": AltVpaFile,
    "xsa": XsaFile,
    "imported": ImportedFile,
}


def read_settings(document: Document) -> ModelFile:
    kind = str(document.content.get("kind", "scaa"))
    with document.blame():
        if kind not in _KINDS:
            raise SettingError("kind", f"unknown kind '{kind}'. {choices(kind, _KINDS)}")
    return document.validate(_KINDS[kind])
