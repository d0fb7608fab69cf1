"""A run of Stock Synthesis, or a folder of several, as imported models."""

import re
from pathlib import Path
from typing import cast

import numpy as np

from mse.arrays import Cube, Vector, ratio
from mse.assessment.imported.fit import ImportedFit
from mse.errors import InputError
from mse.formats.account import AccountEntry
from mse.formats.interface import Conversion, FileFormat, SourceResults
from mse.formats.loading import load_converted
from mse.formats.stock_synthesis.annual import AnnualStock
from mse.formats.stock_synthesis.benchmarks import compare_benchmarks, read_spr_target
from mse.formats.stock_synthesis.biology import SourceBiology
from mse.formats.stock_synthesis.conditions import RECENT_YEARS, SourceConditions
from mse.formats.stock_synthesis.curve import SourceCurve
from mse.formats.stock_synthesis.files import find, reports_in
from mse.formats.stock_synthesis.future import add_draws_and_future
from mse.formats.stock_synthesis.report import Report
from mse.formats.stock_synthesis.seasons import SeasonalStock
from mse.formats.stock_synthesis.structure import RunStructure, SourceFleet
from mse.formats.stock_synthesis.surveys import SourceIndex, SourceSurveys
from mse.formats.stock_synthesis.tables import GroupTables, rounded
from mse.study.definitions.documents import Content

_HEAVIEST_IN_KILOGRAMS = 1500
_FECUNDITY_LIKE_WEIGHT = (0.3, 1.6)


def read_run(path: Path) -> AnnualStock:
    report = Report(path)
    run = RunStructure(report)
    report.require_whole()
    run.refuse_what_is_not_modelled()
    seasonal = SeasonalStock(run, SourceBiology(run, find(path.parent, "wtatage.ss_new")))
    if not seasonal.fisheries:
        raise InputError(f"{path}: no fleet has any catch, so there is no fishery to manage.")
    return AnnualStock(seasonal)


class RunConversion(Conversion):
    def __init__(self, report: Path, prefix: str = "") -> None:
        self.stock = read_run(report)
        super().__init__(self.stock.run.past, self.stock.run.ages, prefix=prefix)
        self.report, self.writer = report, GroupTables(self, self.stock.groups)
        self.conditions = SourceConditions(self.stock, self.writer, find(report.parent, "Forecast-report.sso"))
        self.curve, self.surveys = SourceCurve(self.stock), SourceSurveys(self.stock)

    def convert(self) -> Conversion:
        stock, past, fleets = self.stock, len(self.years), self.stock.seasonal.fisheries
        indices, dropped = self.surveys.indices()
        settings = {
            "kind": "imported",
            "units": self._units(),
            **({"spawning_time": stock.spawning_time} if stock.spawning_time else {}),
            **self._reported_f(),
            "numbers": self._numbers(),
            "natural_mortality": self._at_age("biology", "natural_mortality", stock.mortality),
            "stock_weights": self._at_age("biology", "stock_weights", stock.january_weights),
            "fecundity": self._at_age("biology", "fecundity", stock.fecundity),
            "groups": self._groups(),
            "recruitment": self.curve.settings,
            "fleets": {fleet.name: self._fleet(fleet) for fleet in fleets},
            "surveys": {index.name: self._survey(index) for index in indices},
            "reference": self._reference(),
            "forecast": self.conditions.forecast(),
        }
        self.complete(
            f"The Stock Synthesis {stock.run.report.version} run in {self.report.resolve().parent.name}", settings
        )
        self.simplifications = stock.simplifications
        self.source_results = SourceResults(
            ssb=stock.seasonal.ssb[:past],
            catch=stock.catches().sum(axis=1)[:past],
            curve_recruits=self.curve.expected,
            indices={index.name: index.expected for index in indices},
        )
        self._say_what_was_kept(dropped)
        self.spr_target = read_spr_target(self, self.report.parent, self.conditions.forecast_text)
        fit = cast(ImportedFit, load_converted(self, self.report).fit())
        compare_benchmarks(self, stock.run, fit.best)
        add_draws_and_future(self, fit, stock, self.curve, self.conditions.bycatch_fleets)
        return self

    def _at_age(self, table: str, column: str, values: Cube) -> str | Content:
        return self.writer.shortest(table, column, values[: len(self.years)], self.years)

    def _units(self) -> Content:
        stock, last = self.stock, len(self.years) - 1
        weights, fecundity = stock.january_weights[last], stock.fecundity[last]
        in_grams = weights.max() > _HEAVIEST_IN_KILOGRAMS
        share = ratio(fecundity, weights, 0.0).max()
        is_biomass = _FECUNDITY_LIKE_WEIGHT[0] < share < _FECUNDITY_LIKE_WEIGHT[1]
        numbers, weight = ("millions", "g") if in_grams else ("thousands", "kg")
        ssb = (
            "in tonnes, since fecundity is close to weight"
            if is_biomass
            else "spawning output, such as eggs, in the run's own unit"
        )
        self.assume(
            f"Numbers are in {numbers}, weights in {weight} and catches in tonnes. SSB is {ssb}. "
            "If not, change `units`."
        )
        return {
            "biomass": "t",
            "numbers": numbers,
            "weight": weight,
            "ssb": "t" if is_biomass else "units of spawning output",
        }

    def _reported_f(self) -> Content:
        basis = self.stock.run.report.text_of("DERIVED_QUANTITIES")[:1000]
        if found := re.search(r"F=Z-M;_for_ages_(unweighted_)?(\d+)_(\d+)", basis):
            ages = [min(int(age), int(self.ages[-1])) for age in found.groups()[1:]]
            return {"f_ages": ages} | ({} if found[1] else {"f_weighting": "numbers"})
        self.assume("F is reported at the most heavily fished age, which is not the run's own measure of F.")
        return {}

    def _numbers(self) -> str:
        """The year after the last is kept, but for its recruits, which the future draws."""
        numbers = self.stock.numbers[: len(self.years) + 1].copy()
        numbers[len(self.years) :, :, 0] = 0.0
        return self.writer.by_year("numbers_at_age", numbers, self.stock.run.years[: len(numbers)])

    def _groups(self) -> Content:
        """Each group's share of the recruits, as the forecast has it, or else the last year."""
        if len(self.stock.groups) < 2:
            return {}
        recruits = self.stock.numbers[: len(self.years) + 1, :, 0]
        last = recruits[recruits.any(axis=1)][-1]
        shares = (last / last.sum()).round(6)
        if np.ptp(ratio(recruits, recruits.sum(axis=1, keepdims=True), 0.0)[: len(self.years)], axis=0).max() > 0.01:
            self.assume("The groups' shares of the recruits varied in the past. They stay as in the run's forecast.")
        return dict(zip(self.stock.groups, shares.tolist(), strict=True))

    def _fleet(self, fleet: SourceFleet) -> Content:
        stock, past = self.stock, len(self.years)
        catch = rounded(stock.seasonal.catch_of(fleet).sum(axis=1)[:past])
        return {
            "catch": self.add_column("catch", f"catch_{fleet.name}", catch),
            "fishing": self.writer.by_year(f"f_{fleet.name}", stock.fishing(fleet)[:past], self.years),
            "weights": self._at_age("fleet", f"weights_{fleet.name}", stock.catch_weights(fleet)),
            **self._ages(fleet.name, self.surveys.sample_sizes(fleet), stock.catch_at_age(fleet)[:past]),
        }

    def _survey(self, index: SourceIndex) -> Content:
        name, met = index.name, self.stock.present(index.time)[: len(self.years)] * index.selectivity
        selectivity = self._at_age("survey", f"selectivity_{name}", index.selectivity)
        settings = {
            "index": self.add_column("indices", f"index_{name}", index.observed),
            "measures": "numbers" if index.weights is None else "biomass",
            "time": "mean" if index.time is None else index.time,
            "selectivity": {"values": selectivity},
        }
        if index.weights is not None:
            settings["weights"] = self._at_age("survey", f"weights_{name}", index.weights)
        if index.fleet in self.stock.seasonal.fisheries:
            return settings
        return settings | self._ages(
            name, np.where(index.observed > 0, self.surveys.sample_sizes(index.fleet), np.nan), met
        )

    def _ages(self, name: str, sizes: Vector, numbers: Cube) -> Content:
        pooled = numbers.sum(axis=1)
        if not (sampled := (sizes > 0) & pooled.any(axis=1)).any():
            return {}
        self.assume(
            "Past numbers at age in the catch and the surveys are the run's fitted ones, in the years that it has age "
            "samples for. Future samples are multinomial, with its sample sizes and no ageing error."
        )
        return {
            "at_age": self.add_at_age(f"at_age_{name}", np.where(sampled[:, None], rounded(pooled), np.nan)),
            "sample_size": self.add_column("sample_sizes", f"size_{name}", np.where(sampled, sizes, np.nan)),
        }

    def _reference(self) -> Content:
        if stated := self.conditions.reference():
            self.assume(
                "Reference points and the future have the biology and mix of fleets of the run's own benchmarks."
            )
            return {"recruitment": "fitted", "weight_years": min(5, len(self.years)), "selectivity_years": 1} | stated
        recent = min(RECENT_YEARS, len(self.years))
        self.assume(
            f"Reference points and the future have the biology and the mix of fleets of the last {recent} years."
        )
        return {"recruitment": "fitted", "weight_years": recent, "selectivity_years": recent}

    def _say_what_was_kept(self, dropped: dict[str, str]) -> None:
        seasonal = self.stock.seasonal
        landed = sum(seasonal.catch_of(fleet, "retain(b)")[len(self.years) - 1].sum() for fleet in seasonal.fisheries)
        share = float(ratio(np.array(landed), self.stock.catches()[len(self.years) - 1].sum(), 1.0))
        discards = (
            f"Landings were {share:.0%} of it in {self.years[-1]}."
            if share < 0.995
            else "It is all, or nearly all, landed."
        )
        self.assume(
            f"A catch or a TAC is the weight of all the fish that the fleets kill, with dead discards. {discards}"
        )
        left_out = [f"the index {name}, since {reason}" for name, reason in dropped.items()]
        if left_out:
            self.assume(f"Left out: {'; '.join(left_out)}.")
        kept = len(self.settings.get("surveys", ()))
        used = ["numbers, catches, biology, the curve", "1 index" if kept == 1 else f"{kept} indices"]
        self.account.append(AccountEntry(self.report.name, "estimates", used, [f"index {name}" for name in dropped]))
        roles = {self.conditions.forecast_report: "benchmarks", seasonal.biology.weights_file: "weights, fecundity"}
        self.account += [AccountEntry(path.name, role) for path, role in roles.items() if path]


def convert(path: Path) -> Conversion:
    """Several runs make a reference set, in which they have equal weights."""
    first, *others = reports = reports_in(path)
    model = RunConversion(first).convert()
    if not others:
        return model
    names = _model_names(reports, path)
    for name, report in zip(names[1:], others, strict=True):
        other = RunConversion(report, f"{name}_")
        _require_one_stock(model, other, first, report)
        model.alternatives[name] = other.convert()
    model.assume(
        f"The {len(reports)} runs are the reference set, with equal weights. The model `reference` is {names[0]}."
    )
    folders = [report.relative_to(path).parent.as_posix() for report in reports]
    model.account = [
        AccountEntry(folder, "a run", [f"as the model {name}"])
        for folder, name in zip(folders, ["reference", *names[1:]], strict=True)
    ]
    return model


def _model_names(reports: list[Path], folder: Path) -> list[str]:
    names = [
        re.sub(r"[^\w-]+", "-", "-".join(report.relative_to(folder).parent.parts)).strip("-") for report in reports
    ]
    folded = [name.casefold() for name in ("reference", "", *names)]
    return [name if folded.count(name.casefold()) == 1 else f"run{place}-{name}" for place, name in enumerate(names, 1)]


def _require_one_stock(model: Conversion, other: RunConversion, first: Path, report: Path) -> None:
    if other.years[-1] != model.years[-1]:
        raise InputError(
            f"{report}: its years end in {other.years[-1]}, and those of {first} in {model.years[-1]}. The runs of a "
            "reference set must end in the same year. Name one run's folder, or a folder that has only such runs."
        )


STOCK_SYNTHESIS = FileFormat(
    "a Stock Synthesis run's folder", "imported", lambda path: path if reports_in(path) else None, convert
)
