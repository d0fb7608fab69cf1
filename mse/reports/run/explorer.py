"""The data for the interactive part of a run's page. Models and procedures are referred to by number, not name."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.colors import to_hex

from mse.arrays import Array, Integers
from mse.performance.objectives import Objective
from mse.performance.statistics import Statistic, Trajectories, kobe_quadrants
from mse.reports import words
from mse.reports.run.explorer_statistics import StatisticSummary, percentiles, weights_over
from mse.reports.run.packing import pack
from mse.reports.run.scorecard import Scorecard
from mse.reports.style import colours
from mse.study.runs.results import SAMPLE

SINGLES = 3


@dataclass(frozen=True)
class Detail:
    """How much is kept of each pair of a model and a procedure. A large grid keeps less of each."""

    values: int
    percentiles: int

    @classmethod
    def of(cls, card: Scorecard) -> "Detail":
        pairs = len(card.run.models) * len(card.run.procedures)
        return cls(min(max(24_000 // pairs, 20), 200, card.run.replicates), 100 if pairs <= 120 else 20)


def explorer_content(card: Scorecard) -> dict[str, Any]:
    run, detail = card.run, Detail.of(card)
    terms = run.appraisal.terms_within(run.managed)
    versions = {name: [each, *map(each.in_term, terms.values())] for name, each in run.statistics.items()}
    digests = {each: StatisticSummary(each, detail.values) for listed in versions.values() for each in listed}
    paths = _TimeSeries(card, detail.percentiles)
    for model in run.models:
        for procedure in run.procedures:
            sample = run.sample(model, procedure, [*run.columns(), "catch"], SAMPLE)
            paths.add(procedure, sample)
            for digest in digests.values():
                digest.add(sample)
        for digest in digests.values():
            digest.finish_model()
    stored = card.as_array()
    by_model = stored[[list(run.groups).index(model) for model in run.models], ..., 0]
    full = {each: (by_model[..., place], run.replicates) for place, each in enumerate(run.statistics.values())}
    return {
        **_models_and_procedures(card),
        **_objectives_and_viewpoints(card),
        **paths.content(),
        "replicates": run.replicates,
        "sampled": min(run.replicates, SAMPLE),
        "terms": [{"name": name, "years": years} for name, years in [("", run.managed), *terms.items()]],
        "statistics": [_statistic(card, name, each, list(digests), paths.years) for name, each in versions.items()],
        "digests": [digest.content(min(run.replicates, SAMPLE), full.get(each)) for each, digest in digests.items()],
        "groups": [weights_over(run.models, group).tolist() for group in run.groups.values()],
        "stored": pack(stored, 8),
    }


def _models_and_procedures(card: Scorecard) -> dict[str, Any]:
    run, failures = card.run, card.failures
    return {
        "models": [
            {"name": name, "description": model["description"], "reference": name in run.scenario["reference_set"]}
            for name, model in run.scenario["models"].items()
        ],
        "procedures": [
            {
                "name": name,
                "colour": to_hex(colour),
                "label": card.truth_label(name),
                "candidate": name in run.candidates,
                "futures": run.futures_of(name),
                "fallbacks": [failures[model, name].fallbacks for model in run.models],
                "uncaught": [failures[model, name].uncaught for model in run.models],
            }
            for name, colour in colours(run.procedures).items()
        ],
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


class _TimeSeries:
    """Series through time and Kobe quadrants, gathered model by model and then procedure by procedure."""

    def __init__(self, card: Scorecard, levels: int) -> None:
        self._card, self._levels = card, levels
        self._proxies = card.kobe_uses_proxies
        ssb, f = ("ssb_f40", "f40") if self._proxies else ("ssb_msy", "f_msy")
        groups = dict.fromkeys(each.ages for each in card.run.statistics.values() if each.of == "biomass")
        self._series = [
            Statistic(of="ssb"),
            Statistic(of="catch"),
            *(Statistic(of="biomass", ages=ages) for ages in list(groups)[:2]),
            Statistic(of="f"),
            Statistic.model_validate({"of": "ssb", "relative_to": ssb}),
            Statistic.model_validate({"of": "f", "relative_to": f}),
        ]
        self._parts: dict[tuple[str, int], list[Array]] = defaultdict(list)
        self._kobe: list[Array] = []
        # Procedures that met the same futures have the same past, which is kept once.
        futures = {name: card.run.futures_of(name) for name in card.run.procedures}
        self._first_of_kind = [card.run.procedures[place] for place in sorted(set(futures.values()))]
        self._pasts = [sorted(set(futures.values())).index(place) for place in futures.values()]
        self.years: Integers = np.array([], dtype=np.int64)

    def add(self, procedure: str, sample: Trajectories) -> None:
        if not 0 < len(self.years) <= len(sample.years):
            self.years = sample.years
        start = int(sample.managed[0] - sample.years[0])
        self._kobe.append(kobe_quadrants(sample, slice(start, None), proxies=self._proxies).mean(axis=1).T)
        for place, series in enumerate(self._series):
            values = series.by_year(sample, slice(None))
            self._parts["future", place].append(percentiles(values[:, start:], self._levels))
            self._parts["singles", place].append(values[:SINGLES, start - 1 :])
            if procedure in self._first_of_kind:
                self._parts["past", place].append(percentiles(values[:, :start], self._levels))

    def content(self) -> dict[str, Any]:
        past = int(self._card.run.managed[0] - self.years[0])
        return {
            "firstYear": int(self.years[0]),
            "pasts": self._pasts,
            "kobe": self._by_model(self._kobe, 8),
            "series": [
                {
                    "label": words.capital(words.subject(series)),
                    "unit": words.unit_of(series, self._card.units),
                    "relative": series.relative_to is not None,
                    "past": self._by_model([each[-past:] for each in self._parts["past", place]], 3),
                    "future": self._by_model(self._parts["future", place], 3),
                    "singles": self._by_model(self._parts["singles", place], 3),
                }
                for place, series in enumerate(self._series)
            ],
        }

    def _by_model(self, parts: list[Array], width: int) -> dict[str, Any]:
        return pack(np.reshape(parts, (len(self._card.run.models), -1, *parts[0].shape)), width)
