"""Tables of an assessment's numbers and F at age, and any draws of them, as an imported assessment."""

from pathlib import Path

import numpy as np

from mse.arrays import Matrix
from mse.data.labels import slug
from mse.data.sources import Source
from mse.data.stacks import read_stack
from mse.errors import InputError
from mse.formats.interface import FLEET, Conversion
from mse.formats.starter.recruitment import recruitment_for_estimates
from mse.formats.stock_tables import STOCK_BIOLOGY, SurveyTables
from mse.settings import expand
from mse.study.definitions.documents import Content

ESTIMATES = {"numbers": "numbers_at_age", "fishing": "f_at_age"}
"""The roles that make a source an assessment's estimates, and their tables' names in a study."""


def convert_estimates(
    path: Path, sources: dict[str, Source], surveys: list[SurveyTables], notes: list[str]
) -> Conversion:
    years, ages = expand(sources["fishing"].year_span), expand(sources["numbers"].age_span)
    model = Conversion(years, ages, notes)
    estimates = {role: read_stack(sources[role], years, ages)[1][0] for role in ESTIMATES}
    biology = {role: sources[role].biology(years, ages) for role in STOCK_BIOLOGY}
    z = estimates["fishing"] + biology["natural_mortality"]
    caught = -estimates["numbers"] * estimates["fishing"] * np.expm1(-z) / np.maximum(z, 1e-12)
    settings = {
        "kind": "imported",
        **{role: model.add_at_age(ESTIMATES[role], values) for role, values in estimates.items()},
        **{role: model.add_biology(role, values) for role, values in biology.items()},
        **recruitment_for_estimates(),
        "draws": _draws(sources, model),
        "fleets": {FLEET: _fleet(sources, model, caught)},
        "surveys": {slug(survey.name): _survey(survey, model) for survey in surveys},
    }
    return model.complete(f"The estimates in {path.resolve().name}", settings)


def _draws(sources: dict[str, Source], model: Conversion) -> Content:
    if "numbers draws" not in sources:
        model.assumptions += ["The draws of F are not used, since there are none of numbers."] * (
            "fishing draws" in sources
        )
        return {}
    years = model.years if "fishing draws" in sources else model.years[-1:] + 1
    drawn = [role for role in ESTIMATES if f"{role} draws" in sources]
    stacks = {role: read_stack(sources[f"{role} draws"], years, model.ages) for role in drawn}
    if len({tuple(names) for names, _ in stacks.values()}) > 1:
        origin = sources["fishing draws"].table.origin
        raise InputError(f"{origin}: its draws are not those of the numbers. Give the same ones, in the same order.")
    return {role: model.add_draws(f"{ESTIMATES[role]}_draws", values, years) for role, (_, values) in stacks.items()}


def _fleet(sources: dict[str, Source], model: Conversion, implied: Matrix) -> Content:
    years, ages = model.years, model.ages
    weights = sources["catch_weights"].biology(years, ages)
    counts = sources["catch_at_age"].counts(years, ages) if "catch_at_age" in sources else None
    if "catch" in sources:
        return model.add_fleet(sources["catch"].series(years, complete=True), weights, counts)
    model.assume("The catch is the sum of products, with numbers from Baranov's equation where there are none.")
    known = implied if counts is None else np.where(np.isnan(counts), implied, counts)
    return model.add_fleet((known * weights).sum(axis=1), weights, counts)


def _survey(survey: SurveyTables, model: Conversion) -> Content:
    name, settings = slug(survey.name), dict[str, object](measures=survey.measures, time=survey.time)
    if survey.index is not None:
        settings["index"] = model.add_column("surveys", name, np.asarray(survey.index.reindex(model.years), np.float64))
    if survey.at_age is None:
        model.assume(f"Survey {name} has no ages, and follows the {survey.measures} of every age alike.")
        return settings
    at_age = survey.at_age.dropna()
    model.tables[f"survey_{name}.csv"] = at_age.rename(columns=str).rename_axis("year").reset_index()
    span = np.clip(at_age.columns[[0, -1]].to_numpy(), model.ages[0], model.ages[-1])
    return settings | {"at_age": f"survey_{name}.csv", "ages": span.tolist()}
