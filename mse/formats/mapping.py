"""The mapping file, in which a user settles what an import cannot tell from their tables."""

import json
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, field_validator

from mse.data.labels import plain
from mse.data.numbers import DecimalMark
from mse.errors import InputError, choices
from mse.formats.roles import ROLES
from mse.formats.units import UNITS, parse_unit
from mse.settings import Proportion, Settings
from mse.study.definitions.documents import SettingsDocument, parse_toml
from mse.study.files import visible_in

MAPPING_FILE, EVERY_TABLE = "mse-import.toml", "*"
_COLUMN_ROLES = (*(role for role in ROLES if "survey" not in role), "year", "age", "index", "cv", "time")
Codes = Annotated[list[str], BeforeValidator(lambda codes: [*map(str, codes if isinstance(codes, list) else [codes])])]


class TableMapping(Settings):
    """What the file says of one table. docs/how-to/import-tables.md explains each key."""

    role: str | None = None
    columns: dict[str, str] = {}
    where: dict[str, str | int] = {}
    unit: str | None = None
    missing: Codes = []
    zero: Codes = []
    thousands: DecimalMark | None = None
    decimal: DecimalMark | None = None
    time: Proportion | None = None
    measures: Literal["biomass", "numbers"] | None = None

    @field_validator("columns")
    @classmethod
    def _plain_headers(cls, columns: dict[str, str]) -> dict[str, str]:
        return {plain(header): role for header, role in columns.items()}

    @property
    def decimal_mark(self) -> DecimalMark | None:
        return self.decimal or (None if self.thousands is None else "." if self.thousands == "," else ",")

    def mistake(self) -> str | None:
        for key, role in {"role": self.role, **{f"columns.{h}": role for h, role in self.columns.items()}}.items():
            if role is not None and role not in (known := ROLES if key == "role" else _COLUMN_ROLES):
                return f"{key}: there is no role '{role}'. {choices(role, known)}"
        if self.unit is not None and parse_unit(self.unit) is None:
            return f"unit: '{self.unit}' is not known. {choices(self.unit, UNITS)}"
        same = self.thousands is not None and self.thousands == self.decimal
        return "thousands: it is the decimal mark too. Keep one of the two." if same else None


@dataclass(frozen=True)
class ImportMapping:
    """A table's key is its file's name, with /SHEET after it if the file holds several."""

    path: Path
    tables: dict[str, TableMapping]

    @classmethod
    def beside(cls, source: Path) -> "ImportMapping":
        """The mapping in a source's folder. It is empty if there is no such file."""
        folder, tables = source if source.is_dir() else source.parent, {}
        path = next(filter(is_mapping_file, visible_in(folder)), folder / MAPPING_FILE)
        for key, content in (parse_toml(path) if path.is_file() else {}).items():
            origin = f"{path}, {json.dumps(key, ensure_ascii=False)}"
            if not isinstance(content, dict) or content.keys() & {"csv", "txt", "tsv", "dat", "xlsx"}:
                raise InputError(f'{origin}: start each line with a name in quotes, as in "cn.csv".unit = "fish".')
            tables[key] = SettingsDocument(((origin, content),)).validate(TableMapping)
            if mistake := tables[key].mistake():
                raise InputError(f"{origin}: {mistake}")
        return cls(path, tables)

    def of(self, key: str) -> TableMapping:
        """A table's own settings, over those of its file and those for every table."""
        layers = (self.tables.get(each) for each in (EVERY_TABLE, key.partition("/")[0], key))
        given = {name: getattr(layer, name) for layer in layers if layer for name in layer.model_fields_set}
        return TableMapping().model_copy(update=given)

    def require_known(self, keys: Collection[str]) -> None:
        """Refuse a line for a table that does not exist. The folder may hold other sources, with lines of their own."""
        files = {key.partition("/")[0] for key in keys}
        others = {file.name for file in visible_in(self.path.parent)} - files
        for key in self.tables:
            if key not in (*keys, *files, EVERY_TABLE) and key.partition("/")[0] not in others:
                raise InputError(f"{self.path}: there is no table '{key}'. {choices(key, keys)}")
            if key in (*files, EVERY_TABLE) and key not in keys and (self.tables[key].unit or self.tables[key].columns):
                raise InputError(
                    f"{self.path}, '{key}': `unit` and `columns` belong to one table. {choices(key, keys)}"
                )

    def lines(self, *settings: tuple[str, str]) -> list[str]:
        """The line for each pair of a table's key and a setting."""
        return [f"{json.dumps(key, ensure_ascii=False)}.{setting}" for key, setting in settings]

    def refuse(self, problem: str, *settings: tuple[str, str], every: bool = False) -> InputError:
        """An error that ends with the lines that would settle it. One of them is enough, unless `every` is set."""
        which = "this line" if len(settings) == 1 else "the lines that are right" if every else "the line that is right"
        lines = "".join(f"\n  {line}" for line in self.lines(*settings))
        return InputError(f"{problem} To settle it, put {which} in {self.path}:{lines}")

    def otherwise(self, key: str, setting: str) -> str:
        """The end of a sentence that states an assumption."""
        return f"put this line in {self.path.name}, beside the tables: {self.lines((key, setting))[0]}"


def is_mapping_file(path: Path) -> bool:
    return path.name.casefold() == MAPPING_FILE


def role_setting(role: str, column: str | None = None) -> str:
    return f'role = "{role}"' if column is None else f'columns.{json.dumps(column, ensure_ascii=False)} = "{role}"'
