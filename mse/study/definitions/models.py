"""Model files, and fitting them once."""

import os
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from mse.assessment.draws import Uncertainty
from mse.assessment.fit import Fit, fit_problem
from mse.assessment.kinds import Fitted, usual_uncertainty
from mse.assessment.posterior import Posterior, sample_posterior
from mse.assessment.scaa.problem import Problem
from mse.assessment.scaa.settings import Scaa
from mse.assessment.tabulated.imported import Imported, ImportedFit
from mse.assessment.vpa.fit import VpaFit, checked_problem
from mse.assessment.vpa.problem import VpaProblem
from mse.cache import cache_folder, code_version, digest
from mse.data.fishery import FisheryData
from mse.data.mistakes import check_data
from mse.errors import InputError, SettingError, choices
from mse.simulation.operating_model import OperatingModel
from mse.study.definitions.documents import Document
from mse.study.definitions.library import MODELS, Library
from mse.study.definitions.model_files import ModelFile, read_settings

Result = TypeVar("Result", Fit, Posterior)

OPERATING_DRAWS = 4000
"""The size of the posterior sample from which an operating model's replicates are drawn."""


@dataclass(frozen=True)
class Model:
    """A model whose file and data have been read and checked, and which is ready to fit."""

    name: str
    document: Document
    settings: ModelFile
    problem: Problem | VpaProblem | ImportedFit
    data_warnings: list[str]
    """What looks like a mistake in the data, though it may not be."""

    @classmethod
    def load(cls, name: str, document: Document) -> "Model":
        settings = read_settings(document)
        with document.blame():
            data = settings.read()
            for survey, index in data.indices.items():
                if (seen := int((index > 0).sum())) < 2:
                    raise SettingError(
                        f"surveys.{survey}", f"it has {seen} values above zero in the model's years. It needs two."
                    )
            warnings = check_data(settings, data)
            return cls(name, document, settings, _pose(settings, data), warnings)

    def fit(self) -> Fitted:
        if isinstance(self.problem, Problem):
            return self.scaa_fit()
        fit = VpaFit.of(self.problem) if isinstance(self.problem, VpaProblem) else self.problem
        if not np.isfinite(fit.best.ssb).all():
            raise InputError(f"{self.document.origin}: the model gives no finite stock. Check the catch at age.")
        return fit

    def scaa_fit(self) -> Fit:
        """The fit, from the cache if these settings, these data and this code have been fitted before."""

        def work() -> Fit:
            fit = fit_problem(self._scaa)
            if not np.isfinite(fit.objective):
                raise InputError(
                    f"{self.document.origin}: the model gives no finite likelihood at its start. "
                    "Check the weights, the selectivity and [initial]."
                )
            return fit

        return self._cached(Fit, work)

    def posterior(self, draws: int = OPERATING_DRAWS, seed: int = 1) -> Posterior:
        """Draws from the posterior, which are cached as the fit is."""
        return self._cached(Posterior, lambda: sample_posterior(self.scaa_fit(), draws, seed), draws, seed)

    def operating_model(self) -> OperatingModel:
        fit = self.fit()
        if not fit.converged or not fit.best.valid[0]:
            raise InputError(
                f"{self.document.origin}: {fit.warnings()[0]} Look at it with `mse fit`, and mend the model."
            )
        with self.document.blame():
            return OperatingModel(self.name, fit, self.settings.future, self._uncertainty(fit))

    @property
    def _scaa(self) -> Problem:
        assert isinstance(self.problem, Problem), "only an SCAA has a Hessian or a posterior"
        return self.problem

    def _uncertainty(self, fit: Fitted) -> Uncertainty | None:
        if self.settings.future.parameters == "best-fit":
            return None
        if self.settings.future.parameters == "mcmc":
            return self._usable_posterior()
        if isinstance(fit, Fit) and fit.spread is None:
            raise SettingError("future.parameters", f'{fit.warnings()[-1]} Fix those, or set this to "best-fit".')
        return usual_uncertainty(fit)

    def _usable_posterior(self) -> Posterior:
        if not (posterior := self.posterior()).usable:
            cure = f'Look at it with `mse fit --mcmc {OPERATING_DRAWS}` and mend the model, or set this to "hessian".'
            raise SettingError("future.parameters", " ".join([*posterior.warnings(), cure]))
        return posterior

    def _cached(self, kind: type[Result], work: Callable[[], Result], *options: int) -> Result:
        """A result that is this model's problem and some arrays. The arrays are kept."""
        inputs = self.settings.model_dump(mode="json", exclude={"description", "note", "future"})
        key = digest([kind.__name__, inputs, options, code_version("data", "population", "assessment")])
        path, names = cache_folder() / "fits" / f"{key}.npz", [field.name for field in fields(kind)[1:]]
        with suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile), path.open("rb") as file:
            stored = np.load(file)
            return kind(self._scaa, *(stored[name] for name in names))
        # One thread, so that what is kept does not depend on the machine's cores.
        with threadpool_limits(1):
            result = work()
        with suppress(OSError):
            _store(path, {name: getattr(result, name) for name in names})
        return result


def load_models(stock: str, names: list[str] | None = None) -> list[Model]:
    """Some or all of a stock's models. Those that others extend come first."""
    files = Library.around().models(stock)
    for name in names or ():
        if name not in files and not Path(name).is_file():
            raise InputError(f"--model: there is no model '{name}' of {stock}. {choices(name, files)}")
    paths = [files.get(name, Path(name)) for name in dict.fromkeys(names or files)]
    models = [Model.load(path.stem, Library.around(path).document(MODELS, path)) for path in paths]
    return models if names else sorted(models, key=lambda model: len(model.document.layers) > 1)


def _pose(settings: ModelFile, data: FisheryData) -> Problem | VpaProblem | ImportedFit:
    if isinstance(settings, Scaa):
        return Problem(settings, data)
    return ImportedFit.read(settings, data) if isinstance(settings, Imported) else checked_problem(settings, data)


def _store(path: Path, arrays: dict[str, Any]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_suffix(f".{os.getpid()}.npz")
    np.savez(unfinished, **arrays)
    unfinished.replace(path)
