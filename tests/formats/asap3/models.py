"""From an ASAP3 file to a model, and from our parameters to the reference's."""

import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from mse.formats.detect import convert
from mse.formats.writing import write_model
from mse.study.definitions.grids import nest
from mse.study.definitions.library import MODELS, StudyLibrary
from mse.study.definitions.models import ModelDefinition
from tests.formats.asap3.files import made_up, write


def load(path, changes=None):
    """The file's model, by way of a model file on disk, with some settings changed: {"recruitment.cv": 0.7}."""
    with tempfile.TemporaryDirectory() as folder:
        document = StudyLibrary.around().document(MODELS, write_model(convert(path), Path(folder)))
        return ModelDefinition.load("asap", document.overlaid("test", nest(changes or {})))


def model_of(file, changes=None):
    with tempfile.TemporaryDirectory() as name:
        return load(write(file, Path(name)), changes)


@cache
def made_up_fit():
    return model_of(made_up()).fit()


def scattered(problem, spread=0.1):
    """Parameter values near the start."""
    start = problem.bounds.angles(problem.start, margin=0.3)
    return problem.bounds.values(start + np.random.default_rng(1).normal(0, spread, len(start)))
