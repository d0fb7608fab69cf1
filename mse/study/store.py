"""A run's trajectories on disk: Parquet files, one for each block, that pandas also opens as whole folders."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from mse.arrays import Integers, Matrix, Vector
from mse.errors import InputError
from mse.management.procedure import FAILURES
from mse.study.blocks import BlockResult

TRAJECTORIES, HISTORY, REPLICATES = "trajectories", "history", "replicates"
_KEYS = ("model", "procedure", "replicate", "year")


class Store:
    """Files are named by the places of their model and procedure in the run, since users' names may be anything."""

    def __init__(self, folder: Path, models: list[str], procedures: list[str]) -> None:
        self._folder, self._models, self._procedures = folder, models, procedures

    def write(self, block: BlockResult, surveys: list[str]) -> None:
        """`surveys` are those of every model, so that all files have the same columns."""
        replicates = np.array(block.replicates)
        self._write(
            self._path(HISTORY, block.model, block.replicates),
            {"model": block.model},
            _long(replicates, block.past_years, block.history),
        )
        self._write(
            self._path(REPLICATES, block.model, block.replicates),
            {"model": block.model},
            {"replicate": replicates, **block.points},
        )
        for procedure, series in block.futures.items():
            blank = np.full(series["ssb"].shape, np.nan)
            common = {name: values for name, values in series.items() if not name.startswith("index_")}
            indices = {f"index_{name}": series.get(f"index_{name}", blank) for name in surveys}
            columns = _long(replicates, block.future_years, common | indices)
            columns["failure"] = pa.DictionaryArray.from_arrays(columns["failure"].astype(np.int8), FAILURES).cast(
                pa.string()
            )
            self._write(
                self._path(TRAJECTORIES, block.model, block.replicates, procedure),
                {"model": block.model, "procedure": procedure},
                columns,
            )

    def read(
        self, model: str, replicates: range, procedure: str | None, columns: list[str] | None = None
    ) -> BlockResult:
        """One block under one procedure, or its history alone."""
        past_years, history = _wide(self._read(self._path(HISTORY, model, replicates), columns), len(replicates))
        table = self._read(self._path(REPLICATES, model, replicates), None)
        points: dict[str, Vector] = {name: table[name].to_numpy() for name in table.column_names if name not in _KEYS}
        if procedure is None:
            return BlockResult(model, replicates, past_years, past_years[:0], history, points, {})
        years, future = _wide(
            self._read(self._path(TRAJECTORIES, model, replicates, procedure), columns), len(replicates)
        )
        return BlockResult(model, replicates, past_years, years, history, points, {procedure: future})

    def _path(self, table: str, model: str, replicates: range, procedure: str | None = None) -> Path:
        middle = "" if procedure is None else f"procedure-{self._procedures.index(procedure):03}_"
        return self._folder / table / f"model-{self._models.index(model):03}_{middle}from-{replicates.start:07}.parquet"

    def _write(self, path: Path, labels: dict[str, str], columns: dict[str, Any]) -> None:
        path.parent.mkdir(exist_ok=True)
        repeated = {key: pa.repeat(label, len(columns["replicate"])) for key, label in labels.items()}
        table = pa.table(repeated | columns)
        pq.write_table(table, path, use_dictionary=[name for name in (*_KEYS, "failure") if name in table.column_names])

    def _read(self, path: Path, columns: list[str] | None) -> pa.Table:
        try:
            with pq.ParquetFile(path) as file:
                wanted = None if columns is None else [name for name in file.schema.names if name in ("year", *columns)]
                return file.read(wanted, use_threads=False)
        except (OSError, pa.ArrowException):
            raise InputError(
                f"{path}: this part of the results is missing or damaged. Run the scenario again."
            ) from None


def _long(replicates: Integers, years: Integers, series: dict[str, Matrix]) -> dict[str, Any]:
    keys = {"replicate": np.repeat(replicates, len(years)), "year": np.tile(years, len(replicates))}
    return keys | {name: values.ravel() for name, values in series.items()}


def _wide(table: pa.Table, replicates: int) -> tuple[Integers, dict[str, Matrix]]:
    def numbers(name: str) -> Any:
        column = table[name]
        return (
            (pc.index_in(column, pa.array(FAILURES)) if name == "failure" else column)
            .to_numpy()
            .reshape(replicates, -1)
        )

    return numbers("year")[0], {name: numbers(name) for name in table.column_names if name not in _KEYS}
