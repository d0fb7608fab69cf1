"""The folder of a command that projects a stock's models."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import pandas as pd
from threadpoolctl import threadpool_limits

from mse.study.definitions.models import ModelDefinition
from mse.study.storage.folders import ResultFolder, choose_folder, fingerprint, write_record
from mse.study.storage.staging import staging

_Result = TypeVar("_Result", bound=ResultFolder)


class PendingResults(NamedTuple):
    """Tables are written into `stage`, and reach `folder` only if the command succeeds."""

    folder: Path
    stage: Path
    facts: dict[str, dict[str, Any]]
    """By model, what the record and the report are to say of it."""


@contextmanager
def new_results(
    result: type[_Result],
    stock: str,
    models: list[ModelDefinition],
    request: dict[str, Any],
    out: str | Path | None,
    report: Callable[[_Result], None],
    *,
    overwrite: bool,
) -> Iterator[PendingResults]:
    """Choose and lock a folder. Once the caller has written its tables, the record and the report are added."""
    content = {"stock": stock, "request": request, "models": {model.name: model.resolved() for model in models}}
    identity = fingerprint(content)
    folder = choose_folder(out, f"{stock}-{result._kind.replace('_', '-')}", identity, overwrite=overwrite)
    with staging(folder) as stage, threadpool_limits(1):
        pending = PendingResults(folder, stage, {})
        yield pending
        write_record(stage, result._kind, identity, {**content, "facts": pending.facts})
        report(result(stage))


def stack(tables: dict[Any, pd.DataFrame], keys: list[str]) -> pd.DataFrame:
    stacked: pd.DataFrame = pd.concat(tables, names=keys).reset_index(level=keys)
    return stacked
