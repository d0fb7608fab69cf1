"""The data for the interactive part of a run's page. Models and procedures are referred to by number, not name."""

import json
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.arrays import Integers
from mse.performance.objectives import Objective
from mse.performance.statistics import Statistic
from mse.reports import words
from mse.reports.palette import GREY, colours
from mse.reports.run.explorer_series import TimeSeries, sketches
from mse.reports.run.explorer_statistics import StatisticSummary, weights_over
from mse.reports.run.grids import ProcedureGrid
from mse.reports.run.overview import Overview
from mse.reports.run.packing import pack
from mse.reports.run.scorecard import Scorecard
from mse.study.runs.results import SAMPLE

_MOST_EXPLORED = 30


@dataclass(frozen=True)
class Detail:
    """Which procedures the page can pool anew, and how much it keeps of each under each model.

    The other cells of a large grid have only their rows of statistics.csv, and a sketch of their futures.
    """

    procedures: list[str]
    values: int
    percentiles: int

    @classmethod
    def of(cls, card: Scorecard) -> "Detail":
        run = card.run
        explored = _listed_first(card) if len(run.procedures) <= _MOST_EXPLORED else card.listed
        pairs = len(run.models) * len(explored)
        return cls(explored, min(max(24_000 // pairs, 20), 200, run.replicates), 100 if pairs <= 120 else 20)


def explorer_content(overview: Overview) -> dict[str, Any]:
    card, run, detail = overview.card, overview.card.run, Detail.of(overview.card)
    terms, order = run.appraisal.terms_within(run.managed), _listed_first(card)
    versions = {name: [each, *map(each.in_term, terms.values())] for name, each in run.statistics.items()}
    digests = {each: StatisticSummary(each, detail.values) for listed in versions.values() for each in listed}
    paths = TimeSeries(card, detail.procedures, overview.fleets, detail.percentiles)
    for model in run.models:
        for procedure in detail.procedures:
            sample = run.sample(model, procedure, [*run.columns(), *paths.columns], SAMPLE)
            paths.add(model, procedure, sample)
            for digest in digests.values():
                digest.add(sample)
        for digest in digests.values():
            digest.finish_model()
    stored = card.as_array(order)
    by_model = stored[[list(run.groups).index(model) for model in run.models], : len(detail.procedures), :, 0]
    full = {each: (by_model[..., place], run.replicates) for place, each in enumerate(run.statistics.values())}
    return {
        **_objectives_and_viewpoints(card),
        **paths.content(),
        "key": f"{zlib.crc32(json.dumps([order, run.models, list(run.statistics), terms]).encode()):08x}",
        "models": [
            {"name": name, "description": model["description"], "reference": name in run.scenario["reference_set"]}
            for name, model in run.scenario["models"].items()
        ],
        "procedures": _procedures(card, order, len(detail.procedures), paths),
        "listed": len(card.listed),
        "explored": len(detail.procedures),
        "overview": _overview(overview, order),
        "grids": [_grid(card, grid, order) for grid in card.grids],
        "replicates": run.replicates,
        "terms": [{"name": name, "years": years} for name, years in [("", run.managed), *terms.items()]],
        "statistics": [_statistic(card, name, each, list(digests), paths.years) for name, each in versions.items()],
        "digests": [digest.content(min(run.replicates, SAMPLE), full.get(each)) for each, digest in digests.items()],
        "groups": [weights_over(run.models, group).tolist() for group in run.groups.values()],
        "stored": pack(stored, 8),
    }


def _listed_first(card: Scorecard) -> list[str]:
    return list(dict.fromkeys([*card.listed, *card.run.procedures]))


def _procedures(card: Scorecard, order: list[str], explored: int, paths: TimeSeries) -> list[dict[str, Any]]:
    run, failures, palette = card.run, card.failures, colours(order[:explored]) | colours(card.listed)
    return [
        {
            "name": card.title(name),
            "short": grid.name if (grid := card.grid_of(name)) and name in card.listed else card.title(name),
            "colour": palette.get(name, GREY),
            "label": card.tag(name),
            "candidate": name in run.candidates,
            "closure": name in run.closures,
            "futures": paths.past_of(name),
            "fallbacks": [failures[model, name].fallbacks for model in run.models],
            "uncaught": [failures[model, name].uncaught for model in run.models],
        }
        for name in order
    ]


def _overview(overview: Overview, order: list[str]) -> dict[str, Any]:
    card = overview.card
    return {
        "catchLabel": f"{overview.catch_heading}, {overview.catch_years}, in\N{NO-BREAK SPACE}{card.units['biomass']}",
        "catches": pack([overview.catch(name)[0] for name in order], 8),
        "today": float(np.nan_to_num(overview.catch_today())),
        "unit": card.units["biomass"],
        "riskHeading": f"{overview.risk_heading}: " if card.risk else "",
        "risk": list(card.run.statistics).index(card.risk or card.goal),
    }


def _grid(card: Scorecard, grid: ProcedureGrid, order: list[str]) -> dict[str, Any]:
    places = {name: place for place, name in enumerate(order)}
    return {
        "name": grid.name,
        "settings": [{"label": each.label, "values": each.texts} for each in grid.settings.values()],
        "axes": [list(grid.settings).index(key) for key in grid.axes],
        "cells": [{"procedure": places[name], "places": grid.places(name)} for name in grid.cells],
        "best": list(grid.cells).index(card.best_cell(grid)),
        "sketches": sketches(card, list(grid.cells)),
    }


def _objectives_and_viewpoints(card: Scorecard) -> dict[str, Any]:
    run, places = card.run, {name: place for place, name in enumerate(card.run.statistics)}

    def listed(objectives: dict[str, Objective]) -> list[dict[str, Any]]:
        return [
            {"statistic": places[each.statistic], "atMost": each.at_most is not None, "threshold": each.threshold}
            for each in objectives.values()
        ]

    return {
        "goal": places[card.goal],
        "maximised": run.appraisal.maximise is not None,
        "objectives": listed(run.objectives),
        "viewpoints": [
            {
                "name": name,
                "description": each.description,
                "objectives": listed(each.objectives),
                "priorities": [{"statistic": places[key], "weight": weight} for key, weight in each.priorities.items()],
            }
            for name, each in run.appraisal.viewpoints.items()
        ],
    }


def _statistic(
    card: Scorecard, name: str, versions: list[Statistic], digested: list[Statistic], years: Integers
) -> dict[str, Any]:
    """Describe a statistic for the page. `versions` holds it as it is defined, and then for each term."""
    statistic = versions[0]
    return {
        "label": card.label(name),
        "unit": words.unit_of(statistic, card.units),
        "explanation": words.explain(statistic),
        "share": words.is_share(statistic),
        "probability": statistic.is_probability,
        "quantile": statistic.quantile,
        "higher": statistic.higher_is_better,
        "digests": [digested.index(each) for each in versions],
        "years": [each.window(years, card.run.managed) for each in versions],
    }
