"""What a manager asks first of each procedure: its first TAC, its catch, its steadiness and its risk."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from mse.arrays import Array
from mse.performance.objectives import PASS, Z95
from mse.performance.pooling import paired_difference, pool, quantiles
from mse.performance.statistics import Statistic, Trajectories
from mse.reports import words
from mse.reports.run.grids import ProcedureGrid
from mse.reports.run.scorecard import Scorecard, ScoreCell
from mse.simulation.loop import fleet_columns


class OverviewRow(NamedTuple):
    procedure: str
    name: str
    settings: str
    """If the row stands for a grid, which of its cells is shown and why."""
    first_tac: str
    first_tac_range: str
    catch: str
    against_today: str
    variation: str
    risk: ScoreCell | None
    verdict: str
    missed: dict[str, ScoreCell]
    """The objectives that have the row's verdict, unless it is a pass."""


@dataclass
class Overview:
    """The first screen's figures under the deciding models. They are the same whatever statistics a scenario has."""

    card: Scorecard

    @cached_property
    def fleets(self) -> list[str]:
        """The fleets whose own catches are stored for every deciding model and listed procedure."""
        stored = [sample.series for each in self._samples.values() for sample in each]
        return [fleet for fleet, column in self._fleet_columns.items() if all(column in each for each in stored)]

    @property
    def today(self) -> int:
        """The year before procedures set the TAC."""
        return self.card.run.schedule.first_year - 1

    @property
    def last_data_year(self) -> int:
        """The last year whose catch is on record. Later ones are assumed, and their split by fleet is simulated."""
        run = self.card.run
        return int(min(self.today, *(run.scenario["models"][name]["years"][1] for name in run.groups[run.deciding])))

    def catch_today(self) -> float:
        return self._past_catch(self.today, None)

    def recorded_catch(self, fleet: str) -> float:
        return self._past_catch(self.last_data_year, fleet)

    @property
    def catch_statistic(self) -> Statistic:
        card = self.card
        return card.run.statistics[card.catch] if card.catch else Statistic(of="catch")

    @property
    def catch_heading(self) -> str:
        return "Median catch" if self.catch_statistic.quantile else "Average catch"

    @property
    def catch_years(self) -> str:
        managed = self.card.run.managed
        years = self._samples[self.card.listed[0]][0].years
        return words.span(self.catch_statistic.window(years, managed) or managed)

    @property
    def risk_heading(self) -> str:
        """Risk, or Stock if the statistic is one of which more is better."""
        return words.theme(self.card.run.statistics[self.card.risk or self.card.goal])

    @property
    def shortcuts(self) -> list[str]:
        """The rules and grids that are shown the true stock with an error, in place of an assessment."""
        card = self.card
        names = [name for name in card.listed if card.truth_label(name) and not card.tag(name)]
        return [grid.name if (grid := card.grid_of(name)) else name for name in names]

    @property
    def yardsticks(self) -> str:
        """Which procedures are never recommended, and why."""
        card = self.card
        reasons = dict.fromkeys(card.run.closures, "stops fishing")
        names = [name for name in card.listed if card.tag(name)]
        whys = [f"{card.title(name)} {reasons.get(name, 'has perfect knowledge')}" for name in names]
        return f"A yardstick is never recommended: {words.listing(whys)}." if names else ""

    @property
    def tested(self) -> str:
        """How many rules could be adopted, as in "2 rules, in 452 versions,"."""
        card, candidates = self.card, self.card.run.candidates
        rules = len(set(candidates) & set(card.listed))
        versions = f", in {len(candidates):,} versions," if len(candidates) > rules else ""
        return words.counted(rules, "rule") + versions if rules else "only yardsticks"

    def glossary(self) -> list[str]:
        """What each term of the trade means that the first screen uses."""
        card, run = self.card, self.card.run
        statistics = [*filter(None, [card.risk]), card.goal, *(each.statistic for each in run.objectives.values())]
        descriptions = [run.scenario["procedures"][name]["description"] for name in card.listed]
        settings = [card.title(name) for name in card.listed if card.grid_of(name)]
        text = " ".join([*map(card.label, statistics), *descriptions, *settings, *card.doubts()])
        levels, agreed = run.levels_of(next(iter(run.groups[run.deciding]))), []
        for name, value in levels.values.items():
            if name in text:
                kind, unit = ("SSB", f" {words.ssb_unit(card.units)}") if name in levels.ssb else ("F", "")
                agreed.append(f"{name} is an agreed level of {kind}, {words.plain(value)}{unit}.")
        return [*words.meanings_in(" ".join([text, *agreed])), *agreed]

    def catch(self, procedure: str) -> tuple[float, float]:
        """The average catch and its error. Unless it is one of the statistics, only listed procedures have one."""
        if self.card.catch:
            return self.card.measured(self.card.run.deciding, procedure, self.card.catch)
        return self._measure(procedure, self.catch_statistic) if procedure in self._samples else (math.nan, math.nan)

    def fleet_catch(self, procedure: str, fleet: str) -> tuple[float, float]:
        return self._measure(procedure, Statistic(of="catch", fleet=fleet))

    def catch_text(self, procedure: str, fleet: str | None = None) -> str:
        """The average catch, of all fleets or of one, with as many digits as the others in its column."""
        measure = self.catch if fleet is None else partial(self.fleet_catch, fleet=fleet)
        return words.rounded(*measure(procedure), fine=words.has_third_digit(map(measure, self.card.listed)))

    def first_tac(self, procedure: str) -> list[float]:
        """The 5% quantile, the median and the 95% quantile of the TAC in the first managed year."""
        run = self.card.run
        first = self._values(procedure, Statistic(of="tac", years=(self.today + 1, self.today + 1)))
        return list(quantiles(first, run.weights(run.deciding), [0.05, 0.5, 0.95]))

    def lead_is_in_doubt(self, procedure: str, rival: str) -> bool:
        """Whether a procedure's lead on the goal is within the Monte Carlo error of their paired difference."""
        card, run = self.card, self.card.run
        goal, weights = run.statistics[card.goal], run.weights(run.deciding)
        one, other = (
            np.array([goal.per_replicate(run.sample(model, name, run.columns())) for model in run.groups[run.deciding]])
            for name in (procedure, rival)
        )
        if goal.measure == "each_year":
            one, other = np.median(one, axis=2), np.median(other, axis=2)
        lead, error, _ = paired_difference(one, other, weights)[0]
        return card.goal_sign * lead <= Z95 * error

    def rows(self) -> list[OverviewRow]:
        """The rule that the answer names comes first, so that a phone shows it without scrolling."""
        return [self.row(name) for name in sorted(self.card.listed, key=lambda name: name != self.card.best)]

    def row(self, procedure: str) -> OverviewRow:
        card, run, grid = self.card, self.card.run, self.card.grid_of(procedure)
        low, middle, high = map(words.rounded, self.first_tac(procedure))
        catch, verdict = self.catch(procedure), card.overall(run.deciding, procedure)
        missed = [name for name in run.objectives if card.verdicts[run.deciding, procedure, name] == verdict != PASS]
        variation = self._measure(procedure, Statistic(of="catch", measure="aav"))[0]
        stands_for = grid if grid and procedure == card.best_cell(grid) else None
        return OverviewRow(
            procedure,
            name=stands_for.name if stands_for else card.title(procedure),
            settings=self._choice_in(stands_for, procedure) if stands_for else "",
            first_tac=middle,
            first_tac_range="" if low == high else f"{low}-{high}",
            catch=self.catch_text(procedure),
            against_today=words.change_from(self.catch_today(), catch[0]),
            variation=words.rounded(variation, 0.01, share=True),
            risk=self._risk(procedure),
            verdict=verdict,
            missed={name: card.judged(run.deciding, procedure, name) for name in missed},
        )

    def _choice_in(self, grid: ProcedureGrid, best: str) -> str:
        card, settings = self.card, f"with {grid.describe(best)}"
        passing = len(card.having(PASS, [name for name in grid.cells if name not in card.run.closures]))
        edge = f" It has the {words.listing(edges)} tried." if (edges := grid.edges(best)) else ""
        if not card.run.objectives:
            return f"{settings}: the best of {len(grid.cells):,} versions.{edge}"
        if not passing:
            return f"{settings}: the closest of {len(grid.cells):,} versions, of which none clearly passes.{edge}"
        which = f"best of the {passing:,} that pass" if passing > 1 else "only one that passes"
        return f"{settings}: of {len(grid.cells):,} versions, the {which}.{edge}"

    def _risk(self, procedure: str) -> ScoreCell | None:
        card = self.card
        if card.risk_objective:
            return card.judged(card.run.deciding, procedure, card.risk_objective)
        return card.cell(card.run.deciding, procedure, card.risk) if card.risk else None

    @property
    def _fleet_columns(self) -> dict[str, str]:
        run = self.card.run
        return fleet_columns(run.scenario["models"][next(iter(run.groups[run.deciding]))]["fleets"])

    @cached_property
    def _samples(self) -> dict[str, list[Trajectories]]:
        run, columns = self.card.run, ["tac", "catch", *self._fleet_columns.values()]
        return {
            procedure: [run.sample(model, procedure, columns) for model in run.groups[run.deciding]]
            for procedure in self.card.listed
        }

    def _past_catch(self, year: int, fleet: str | None) -> float:
        return self._measure(self.card.listed[0], Statistic(of="catch", fleet=fleet, years=(year, year)))[0]

    def _values(self, procedure: str, statistic: Statistic) -> Array:
        return np.array([statistic.per_replicate(sample) for sample in self._samples[procedure]])

    def _measure(self, procedure: str, statistic: Statistic) -> tuple[float, float]:
        return pool(self._values(procedure, statistic), self.card.run.weights(self.card.run.deciding))[:2]
