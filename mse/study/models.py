"""Model files, and fitting them once."""

import os
import zipfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mse.assessment.draws import HessianDraws, Uncertainty
from mse.assessment.fit import Fit, fit_problem
from mse.assessment.scaa.problem import Problem
from mse.assessment.scaa.settings import Scaa
from mse.cache import cache_folder, code_version, digest
from mse.errors import InputError, SettingError, choices
from mse.simulation.future import Future
from mse.simulation.operating_model import OperatingModel
from mse.study.documents import Document
from mse.study.library import MODELS, Library


class ModelFile(Scaa):
    description: str = ""
    note: str = ""
    """A caveat that every report on the model repeats."""
    future: Future = Future()


@dataclass(frozen=True)
class Model:
    """A model whose file and data have been read and checked, and which is ready to fit."""

    name: str
    document: Document
    settings: ModelFile
    problem: Problem

    @classmethod
    def load(cls, name: str, document: Document) -> "Model":
        settings = document.validate(ModelFile)
        with document.blame():
            data = settings.read()
            for survey, index in data.indices.items():
                if (seen := int((index > 0).sum())) < 2:
                    raise SettingError(
                        f"surveys.{survey}", f"it has {seen} values above zero in the model's years. It needs two."
                    )
            return cls(name, document, settings, Problem(settings, data))

    def fit(self) -> Fit:
        """The fit, from the cache if these settings, these data and this code have been fitted before."""
        inputs = self.settings.model_dump(mode="json", exclude={"description", "note", "future"})
        path = cache_folder() / "fits" / f"{digest([inputs, code_version('data', 'population', 'assessment')])}.npz"
        with suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile), path.open("rb") as file:
            stored = np.load(file)
            return Fit(self.problem, stored["angles"], stored["hessian"])
        fit = fit_problem(self.problem)
        if not np.isfinite(fit.objective):
            raise InputError(
                f"{self.document.origin}: the model gives no finite likelihood at its start. "
                "Check the weights, the selectivity and [initial]."
            )
        with suppress(OSError):
            _store(path, fit)
        return fit

    def operating_model(self) -> OperatingModel:
        fit = self.fit()
        if not fit.converged or not fit.best.valid[0]:
            raise InputError(
                f"{self.document.origin}: {fit.warnings()[0]} Look at it with `mse fit`, and mend the model."
            )
        with self.document.blame():
            return OperatingModel(self.name, fit, self.settings.future, self._uncertainty(fit))

    def _uncertainty(self, fit: Fit) -> Uncertainty | None:
        if self.settings.future.parameters == "best-fit":
            return None
        if fit.spread is None:
            raise SettingError("future.parameters", f'{fit.warnings()[-1]} Fix those, or set this to "best-fit".')
        return HessianDraws(fit)


def load_models(stock: str, names: list[str] | None = None) -> list[Model]:
    """Some or all of a stock's models. Those that others extend come first."""
    files = Library.around().models(stock)
    for name in names or ():
        if name not in files and not Path(name).is_file():
            raise InputError(f"--model: there is no model '{name}' of {stock}. {choices(name, files)}")
    paths = [files.get(name, Path(name)) for name in dict.fromkeys(names or files)]
    models = [Model.load(path.stem, Library.around(path).document(MODELS, path)) for path in paths]
    return models if names else sorted(models, key=lambda model: len(model.document.layers) > 1)


def _store(path: Path, fit: Fit) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_suffix(f".{os.getpid()}.npz")
    np.savez(unfinished, angles=fit.angles, hessian=fit.hessian)
    unfinished.replace(path)
