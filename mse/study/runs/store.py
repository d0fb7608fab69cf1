"""A run's trajectories on disk: Parquet files of some replicates each, that pandas also opens as whole folders."""

import re
import zlib
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from mse.arrays import Integers, Matrix, Vector
from mse.errors import InputError
from mse.management.procedure import FAILURES
from mse.simulation.world import SimulatedWorld
from mse.study.files import visible_in
from mse.study.runs.blocks import BlockResult, ReplicateBlock

TRAJECTORIES, HISTORY, REPLICATES = "trajectories", "history", "replicates"
_PASTS_KEPT = 4
"""Every procedure has the same past, so a grid need not read it for each of its cells."""
_SAMPLED = 200
_KEYS = ("model", "procedure", "replicate", "year")
_NAME = re.compile(r"(?:.+_)?(\d{7})-(\d{7})_(\w{16})(\w{8})_(\w{8})\.parquet")


class StoredSeries(NamedTuple):
    """The rows of one table that belong to one model and, among trajectories, to one procedure."""

    table: str
    model: str
    procedure: str | None = None


class StoredPart(NamedTuple):
    """One Parquet file. Its name gives its replicates, hashes of its inputs and of the fits, and its checksum."""

    path: Path
    replicates: range
    key: str
    fits: str
    checksum: str

    @classmethod
    def of(cls, folder: Path, replicates: range, key: str, fits: str, content: bytes) -> "StoredPart":
        checksum = _checksum(content)
        name = f"{replicates.start:07}-{replicates[-1]:07}_{key}{fits}_{checksum}.parquet"
        return cls(folder / name, replicates, key, fits, checksum)

    def is_intact(self) -> bool:
        try:
            return _checksum(self.path.read_bytes()) == self.checksum
        except OSError:
            return False


def parts_in(folder: Path) -> list[StoredPart]:
    matches = [(path, _NAME.fullmatch(path.name)) for path in visible_in(folder, ".parquet")]
    return [
        StoredPart(path, range(int(name[1]), int(name[2]) + 1), *name.group(3, 4, 5)) for path, name in matches if name
    ]


def encode_past(block: ReplicateBlock, world: SimulatedWorld, own_columns: list[str]) -> dict[StoredSeries, bytes]:
    replicates, model = np.array(block.replicates), block.model.name
    by_fleet = [name for name in own_columns if name.startswith("catch_")]
    tables = {
        HISTORY: _long(replicates, world.history.years, _ending_with(by_fleet, block.past(world))),
        REPLICATES: {"replicate": replicates, **block.points(world)},
    }
    return {StoredSeries(name, model): _encode({"model": model}, each) for name, each in tables.items()}


def encode_futures(block: ReplicateBlock, world: SimulatedWorld, own_columns: list[str]) -> dict[StoredSeries, bytes]:
    """Test each procedure, and give its file's contents. `own_columns` are those of all models' surveys and fleets."""
    files = {}
    for procedure in block.procedures:
        series = _ending_with(own_columns, block.future(world, procedure))
        columns = _long(np.array(block.replicates), world.years, series)
        failure = pa.DictionaryArray.from_arrays(columns["failure"].astype(np.int8), FAILURES)
        labels = {"model": block.model.name, "procedure": procedure}
        files[StoredSeries(TRAJECTORIES, *labels.values())] = _encode(labels, columns | {"failure": failure})
    return files


class TrajectoryStore:
    """A run's Parquet files. Models and procedures are numbered, since their names may not be valid file names."""

    def __init__(self, folder: Path, models: list[str], procedures: list[str]) -> None:
        self._folder, self._models, self._procedures = folder, models, procedures
        self._past = lru_cache(_PASTS_KEPT)(self._read_past)

    def path(self, series: StoredSeries, part: StoredPart) -> Path:
        """Where a part belongs, such that files sort by model, procedure and replicate."""
        own_name = "_".join(part.path.name.split("_")[-3:])
        return self._folder / series.table / f"{self._prefix(series)}_{own_name}"

    def read(self, model: str, replicates: range, procedure: str, columns: list[str] | None = None) -> BlockResult:
        """The history and the future of some replicates under one procedure."""
        past_years, history, points = self._past(model, replicates, None if columns is None else tuple(columns))
        rows = self._rows(StoredSeries(TRAJECTORIES, model, procedure), replicates, columns)
        years, future = _wide(rows, len(replicates))
        return BlockResult(model, replicates, past_years, years, dict(history), dict(points), {procedure: future})

    def _read_past(
        self, model: str, replicates: range, columns: Sequence[str] | None
    ) -> tuple[Integers, dict[str, Matrix], dict[str, Vector]]:
        years, history = _wide(self._rows(StoredSeries(HISTORY, model), replicates, columns), len(replicates))
        table = self._rows(StoredSeries(REPLICATES, model), replicates, None)
        return years, history, {name: table[name].to_numpy() for name in table.column_names if name not in _KEYS}

    def _prefix(self, series: StoredSeries) -> str:
        model = f"model-{self._models.index(series.model):04}"
        return model if series.procedure is None else f"{model}_procedure-{self._procedures.index(series.procedure):04}"

    @cached_property
    def _parts(self) -> dict[tuple[str, str], list[StoredPart]]:
        found = defaultdict(list)
        for table in (TRAJECTORIES, HISTORY, REPLICATES):
            for part in parts_in(self._folder / table):
                found[table, part.path.name.rsplit("_", 3)[0]].append(part)
        return found

    def _rows(self, series: StoredSeries, wanted: range, columns: Sequence[str] | None) -> pa.Table:
        """The rows for a range of replicates, which may span several files."""
        pieces, reached = [], wanted.start
        for part in self._parts[series.table, self._prefix(series)]:
            if reached in part.replicates and reached < wanted.stop:
                table, stop = _read(part.path, columns), min(part.replicates.stop, wanted.stop)
                each = len(table) // len(part.replicates)
                pieces.append(table.slice((reached - part.replicates.start) * each, (stop - reached) * each))
                reached = stop
        if reached < wanted.stop:
            raise _damaged(self._folder / series.table / f"{self._prefix(series)}_{reached:07}-*.parquet")
        return pa.concat_tables(pieces)


def _ending_with(columns: list[str], series: dict[str, Matrix]) -> dict[str, Matrix]:
    """All files of a table need the same columns, so one that a model lacks is left blank."""
    blank = np.full(series["ssb"].shape, np.nan)
    common = {name: values for name, values in series.items() if name not in columns}
    return common | {name: series.get(name, blank) for name in columns}


def _checksum(content: bytes) -> str:
    return f"{zlib.crc32(content):08x}"


def _encode(labels: dict[str, str], columns: dict[str, Any]) -> bytes:
    """Text goes in already coded, which is far quicker. Without Arrow's own schema, it is read back as plain text."""
    first = np.zeros(len(columns["replicate"]), dtype=np.int8)
    repeated = {key: pa.DictionaryArray.from_arrays(first, [label]) for key, label in labels.items()}
    table, stream = pa.table(repeated | columns), pa.BufferOutputStream()
    table = table.cast(pa.schema(field.with_nullable(False) for field in table.schema))
    pq.write_table(
        table,
        stream,
        use_dictionary=[name for name in (*labels, "failure") if name in table.column_names],
        compression={name: _compression(values) for name, values in (repeated | columns).items()},
        write_statistics=[name for name in _KEYS if name in table.column_names],
        write_page_checksum=True,
        store_schema=False,
    )
    return bytes(stream.getvalue().to_pybytes())


def _compression(values: Any) -> str:
    """Numbers that all differ would take time to compress, and come out no smaller."""
    sample = values[:_SAMPLED] if isinstance(values, np.ndarray) else np.zeros(_SAMPLED)
    return "none" if len(np.unique(sample)) > 0.8 * len(sample) else "snappy"


def _read(path: Path, columns: Sequence[str] | None) -> pa.Table:
    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            if "f" in file.schema.names and "f_equal_spr" not in file.schema.names:
                return _from_format_1(file.read(use_threads=False), columns)
            wanted = None if columns is None else [name for name in file.schema.names if name in ("year", *columns)]
            return file.read(wanted, use_threads=False)
    except (OSError, pa.ArrowException):
        raise _damaged(path) from None


def _from_format_1(table: pa.Table, columns: Sequence[str] | None) -> pa.Table:
    """Format 1 has no SPR, and its statistics judged overfishing by F as it is reported."""
    table = table.append_column("f_equal_spr", table["f"]).append_column("spr", pa.repeat(np.nan, len(table)))
    return (
        table if columns is None else table.select([name for name in table.column_names if name in ("year", *columns)])
    )


def _damaged(path: Path) -> InputError:
    return InputError(f"{path}: this part of the results is missing or damaged. Run the scenario again.")


def _long(replicates: Integers, years: Integers, series: dict[str, Matrix]) -> dict[str, Any]:
    keys = {"replicate": np.repeat(replicates, len(years)), "year": np.tile(years, len(replicates))}
    return keys | {name: values.ravel() for name, values in series.items()}


def _wide(table: pa.Table, replicates: int) -> tuple[Integers, dict[str, Matrix]]:
    def numbers(name: str) -> Any:
        column = pc.index_in(table[name], pa.array(FAILURES)) if name == "failure" else table[name]
        return column.to_numpy().reshape(replicates, -1)

    return numbers("year")[0], {name: numbers(name) for name in table.column_names if name not in _KEYS}
