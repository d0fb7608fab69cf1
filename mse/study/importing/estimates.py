"""A draft of an imported assessment from tables of numbers and F at age, and from any draws of them."""

import re
from pathlib import Path

import numpy as np

from mse.arrays import Matrix
from mse.data.labels import slug
from mse.data.numbers import parse_number
from mse.data.sources import Source
from mse.data.stacks import read_stack
from mse.data.text import read_text
from mse.errors import InputError
from mse.settings import expand
from mse.study.definitions.documents import Content
from mse.study.importing.draft import Draft
from mse.study.importing.raw import RawSurvey, in_words, require
from mse.study.importing.spreadsheets import Place, surveys_in, table_places, table_role
from mse.study.importing.tabulating import Tabulator
from mse.study.importing.tidying import FLEET

_ESTIMATES = {"numbers": r"n|naa|stock_?n|(stock_)?numbers|(n|numbers)_at_age", "fishing": r"f|faa|harvest|f_at_age"}
_DRAWS = r"_(draws|bootstrap|mcmc)"
_NEEDED = ("numbers", "fishing", "natural_mortality", "stock_weights", "maturity")
_NAMES = {"numbers": "numbers_at_age", "fishing": "f_at_age"}


def has_estimates(path: Path) -> bool:
    """Whether a folder or a workbook has tables of numbers and of F at age."""
    return _ESTIMATES.keys() <= set(map(_role, table_places(path).values()))


def draft_from_estimates(path: Path) -> Draft:
    places: dict[str, dict[Place, str]] = {}
    for place, name in table_places(path).items():
        places.setdefault(_role(name) or "", {})[place] = name
    require(path, places, {role: _NAMES.get(role, role) + ".csv" * path.is_dir() for role in _NEEDED})
    unused, surveys = places.pop("", {}), places.pop("surveys", {})
    for role, rivals in places.items():
        if len(rivals) > 1:
            raise InputError(f"{path}: {', '.join(rivals.values())} could each hold the {in_words(role)}. Keep one.")
    sources = {role: Source(file=file, sheet=sheet) for role, found in places.items() for file, sheet in found}
    tables = Tabulator(expand(sources["fishing"].year_span), expand(sources["numbers"].age_span))
    tables.said += ["The stock spawns on 1 January. If not, SSB is too high until you set `spawning_time`."]
    tables.said += [f"These tables are not used: {', '.join(unused.values())}."] * bool(unused)
    years, ages = tables.years, tables.ages
    numbers, fishing = (read_stack(sources[role], years, ages)[1][0] for role in _ESTIMATES)
    biology = {role: sources[role].biology(years, ages) for role in _NEEDED[2:]}
    z = fishing + biology["natural_mortality"]
    settings = {
        "kind": "imported",
        "description": f"The estimates in {path.resolve().name}",
        **tables.frame(),
        "numbers": tables.at_age("numbers_at_age", numbers),
        "fishing": tables.at_age("f_at_age", fishing),
        **{role: tables.biology(role, values) for role, values in biology.items()},
        "recruitment": tables.recruitment(),
        "draws": _draws(sources, tables),
        "fleets": {FLEET: _fleet(sources, tables, -numbers * fishing * np.expm1(-z) / np.maximum(z, 1e-12))},
        "surveys": {
            slug(survey.name): _survey(survey, tables)
            for place, name in surveys.items()
            for survey in surveys_in(place, name, tables.said)
        },
    }
    return Draft({key: value for key, value in settings.items() if value != {}}, tables.tables, tables.said)


def bsn_beside(path: Path) -> Path | None:
    wanted = path.with_suffix(".bsn").name.casefold()
    return next((file for file in sorted(path.parent.glob("*")) if file.name.casefold() == wanted), None)


def read_bsn(path: Path, ages: int) -> Matrix:
    """AGEPRO's file of starting numbers, which has a draw on each line and no header."""
    draws = []
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        values = [parse_number(word, ".") for word in line.split()]
        if values and (len(values) != ages or not all(value is not None and value >= 0 for value in values)):
            raise InputError(f"{path}, line {number}: a draw has a number for each of the {ages} ages. Mend the line.")
        draws += [values] * bool(values)
    if not draws:
        raise InputError(f"{path}: there are no draws. Move the file away, or write it again.")
    return np.array(draws)


def _role(name: str) -> str | None:
    for role, names in _ESTIMATES.items():
        if match := re.fullmatch(rf"(?:{names})(?P<draws>{_DRAWS})?", slug(name)):
            return f"{role} draws" if match["draws"] else role
    return table_role(name)


def _draws(sources: dict[str, Source], tables: Tabulator) -> Content:
    if "numbers draws" not in sources:
        tables.said += ["The draws of F are not used, since there are none of numbers."] * ("fishing draws" in sources)
        return {}
    years = tables.years if "fishing draws" in sources else tables.years[-1:] + 1
    stacks = {
        role: read_stack(sources[f"{role} draws"], years, tables.ages) for role in _NAMES if f"{role} draws" in sources
    }
    if len({tuple(names) for names, _ in stacks.values()}) > 1:
        origin = sources["fishing draws"].table.origin
        raise InputError(f"{origin}: its draws are not those of the numbers. Give the same ones, in the same order.")
    return {role: tables.stack(f"{_NAMES[role]}_draws", values, years) for role, (_, values) in stacks.items()}


def _fleet(sources: dict[str, Source], tables: Tabulator, implied: Matrix) -> Content:
    years, ages = tables.years, tables.ages
    if "catch_weights" not in sources:
        tables.said.append("The stock weights serve as the catch weights too.")
    weights = sources.get("catch_weights", sources["stock_weights"]).biology(years, ages)
    counts = sources["catch_at_age"].counts(years, ages) if "catch_at_age" in sources else None
    if "catch" in sources:
        return tables.fleet(sources["catch"].series(years, complete=True), weights, counts)
    tables.said.append("The catch is the sum of products, with numbers from Baranov's equation where there are none.")
    known = implied if counts is None else np.where(np.isnan(counts), implied, counts)
    return tables.fleet((known * weights).sum(axis=1), weights, counts)


def _survey(survey: RawSurvey, tables: Tabulator) -> Content:
    name, settings = slug(survey.name), dict[str, object](measures=survey.measures, time=survey.time)
    if survey.index is not None:
        settings["index"] = tables.column("surveys", name, np.asarray(survey.index.reindex(tables.years), np.float64))
    if survey.at_age is None:
        tables.said.append(f"Survey {name} has no ages, and follows the {survey.measures} of every age alike.")
        return settings
    at_age = survey.at_age.dropna()
    tables.tables[f"survey_{name}.csv"] = at_age.rename(columns=str).rename_axis("year").reset_index()
    span = np.clip(at_age.columns[[0, -1]].to_numpy(), tables.ages[0], tables.ages[-1])
    return settings | {"at_age": f"survey_{name}.csv", "ages": span.tolist()}
