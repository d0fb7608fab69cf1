"""An FLStock and any FLIndices as a model: an imported one if the stock was assessed, and otherwise an SCAA."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mse.arrays import Array, ratio
from mse.data.labels import in_runs, slug
from mse.errors import InputError
from mse.formats.account import AccountEntry
from mse.formats.align import align_biology
from mse.formats.default_scaa import CATCH_CV, CATCH_SAMPLE, default_scaa
from mse.formats.estimates import EstimatesConversion
from mse.formats.flr.indices import INDEX_CLASSES, FlIndex, read_index
from mse.formats.flr.quants import UnsupportedError
from mse.formats.flr.stock import BIOLOGY, FlStock
from mse.formats.interface import FLEET, Conversion, FileFormat, to_figures
from mse.formats.r_files.finding import SavedObject, only_one, r_files_at, saved_objects
from mse.formats.r_files.objects import RContentError, RObject
from mse.formats.stock_tables import STOCK_BIOLOGY, ImportNotes
from mse.study.definitions.documents import Content

_STOCK_CLASSES = ("FLStock", "FLStockR", "FLStockLen")
_SEXES = {"f": "female", "m": "male"}
_MOST_DRAWS, _MOST_DRAWN_VALUES = 1000, 1_000_000
_FITTED_CATCH = 0.03
"""A catch this near to Baranov's in every year is the assessment's own, or one that a VPA took as exact."""


def convert_flr(path: Path) -> Conversion:
    found, notes = saved_objects(path, _is_flr), ImportNotes()
    stocks = [each for each in found if each.value.classes[0] in _STOCK_CLASSES]
    if not stocks:
        cure = "Name a folder that has its FLStock too." if found else "Save one of those in R, and name its file."
        held = "indices but no FLStock" if found else "no FLStock, no WHAM model and no fit of SAM"
        raise InputError(f"{path}: it holds {held}. {cure}")
    saved = only_one(path, stocks, "FLStocks")
    with _naming(saved):
        stock = FlStock.read(saved.file, saved.value, notes)
    indices = []
    for each in (each for each in found if each is not saved):
        with _naming(each):
            indices.append(read_index(each, stock))
    if not indices and path.is_file():
        notes.assume("The file has no FLIndices. If they are in another file, name the folder that holds both.")
    with _naming(saved):
        model = _FlrConversion(stock, indices).convert_all() if stock.is_assessed else _fitted_here(stock, indices)
    for file in dict.fromkeys(each.file for each in found):
        own = [each for each in found if each.file == file]
        roles = dict.fromkeys("FLStock" if each is saved else "FLIndices" for each in own)
        unused = ["the split into landings and discards"] * (file == saved.file)
        unused += ["index.var, index.q and sel.pattern"] * ("FLIndices" in roles)
        names = dict.fromkeys(each.name.partition("$")[0] for each in own)
        model.account.append(AccountEntry(file.name, " and ".join(roles), list(names), unused))
    model.warnings += notes.warnings
    return model


def _is_flr(value: RObject) -> bool:
    return bool(value.classes) and value.classes[0] in (*_STOCK_CLASSES, *INDEX_CLASSES)


@contextmanager
def _naming(saved: SavedObject) -> Iterator[None]:
    try:
        yield
    except UnsupportedError as error:
        raise InputError(f"{saved.file}: {saved.name} {error}.") from None
    except RContentError as error:
        whole = f"{saved.name} is not a whole {saved.value.classes[0]}"
        raise InputError(f"{saved.file}: {whole}: {error}. Check it in R with validObject().") from None


def _fitted_here(stock: FlStock, indices: list[FlIndex]) -> Conversion:
    if not indices:
        raise UnsupportedError("has no stock.n and harvest. Assess it, or name a folder that has its FLIndices too")
    pooled = " of its units together" * (len(stock.shape.units) > 1)
    stock.notes.assume(f"The FLStock has no stock.n and harvest, so an SCAA is fitted to the data{pooled}.")
    model = default_scaa(stock.tables([each.survey for each in indices]))
    model.settings = {"kind": "scaa"} | model.settings
    return model


class _FlrConversion(EstimatesConversion):
    """The units are first converted together, as any tables are. The tables of each then replace the pooled ones."""

    def __init__(self, stock: FlStock, indices: list[FlIndex]) -> None:
        numbers, fishing = stock["stock.n"].sum(axis=0), stock.mean("harvest")
        tables = stock.tables([each.survey for each in indices])
        super().__init__(tables, stock.shape.table(numbers), stock.shape.table(fishing))
        self.flr, self.indices, self.rows = stock, indices, self.years - stock.shape.years[0]
        self.groups = [_SEXES.get(name.casefold(), slug(name)) for name in stock.shape.units]
        if len(set(self.groups)) < len(self.groups) or not all(self.groups):
            self.groups = [f"unit_{place + 1}" for place in range(len(self.groups))]

    def convert_all(self) -> Conversion:
        flr, given = self.flr, self.numbers.sum()
        self.convert(flr.usual("m.spwn"), {})
        self.scale = float(self.numbers.sum() / given)
        self.source_results.ssb = flr.ssb[flr.central, self.rows] * self.scale
        biology = self._biology_by_unit()
        if len(self.groups) > 1:
            self._split_into_units(biology)
        self._keep_shares_before_spawning(biology)
        self._compare_catch(biology)
        self._f_ages()
        self._ages_of_indices()
        if flr.iterations > 1:
            self.settings["draws"] = self._iterations()
        return self

    def _biology_by_unit(self) -> dict[str, Array]:
        """By (unit, year, age), with any gaps filled."""
        years, ages = self.years.tolist(), self.ages.tolist()
        units = [self.flr.tables([], unit) for unit in range(len(self.groups))]
        filled = [align_biology(each, years, ages, None, None, zero_weights=True) for each in units]
        return {role: np.array([each[role].to_numpy() for each in filled]) for role in BIOLOGY}

    def _by_unit(self, name: str, values: Array, years: Array | None = None) -> str:
        """Values by (unit, year, age), or by (draw, unit, year, age)."""
        labels: dict[str, Any] = {"draw": range(1, len(values) + 1)} if values.ndim == 4 else {}
        labels |= {"group": self.groups} if len(self.groups) > 1 else {}
        labels["year"] = self.years if years is None else years
        index = pd.MultiIndex.from_product(list(labels.values()), names=list(labels))
        return self.add_table(name, pd.DataFrame(values.reshape(-1, len(self.ages)), index, self.ages))

    def _unit_biology(self, name: str, values: Array) -> float | list[float] | str:
        return self.add_biology(name, values[0]) if (values == values[0]).all() else self._by_unit(name, values)

    def _split_into_units(self, biology: dict[str, Array]) -> None:
        flr, settings = self.flr, self.settings
        years = self.tables["numbers_at_age.csv"].year.to_numpy()
        numbers = flr["stock.n"][:, years - flr.shape.years[0]] * self.scale
        recruits = numbers[:, : len(self.years), 0]
        shares = ratio(recruits, recruits.sum(axis=0), 1 / len(self.groups)).mean(axis=1)
        self.tables = {file: table for file, table in self.tables.items() if file.removesuffix(".csv") not in BIOLOGY}
        settings["groups"] = dict(zip(self.groups, shares.round(6).tolist(), strict=True))
        settings["numbers"] = self._by_unit("numbers_at_age", numbers, years)
        settings["fishing"] = self._by_unit("f_at_age", flr["harvest"][:, self.rows])
        settings |= {role: self._unit_biology(role, biology[role]) for role in STOCK_BIOLOGY}
        settings["fleets"][FLEET]["weights"] = self._unit_biology("catch_weights", biology["catch_weights"])
        listed = ", ".join(f"{name} {share:.0%}" for name, share in settings["groups"].items())
        self.assume(f"The units share one stock-recruit curve, and each has its mean share of the recruits: {listed}.")
        if biology["maturity"].any(axis=(1, 2)).sum() > 1:
            self.assume("SSB is the sum over the units. To count females alone, set the males' maturity to 0.")

    def _keep_shares_before_spawning(self, biology: dict[str, Array]) -> None:
        """The model has one share of F and one of M. Where FLR's differ from those, the weights for SSB make it up."""
        flr = self.flr
        rates = {"harvest.spwn": flr["harvest"][:, self.rows], "m.spwn": biology["natural_mortality"]}
        extra = sum((np.nan_to_num(flr[slot][:, self.rows]) - flr.usual(slot)) * rate for slot, rate in rates.items())
        if np.abs(extra * biology["maturity"]).max() > 1e-9:
            self.settings["january_weights"] = self.settings["stock_weights"]
            weights = biology["stock_weights"] * np.exp(-extra)
            self.settings["stock_weights"] = self._unit_biology("spawning_weights", weights)
            self.assume(
                "harvest.spwn or m.spwn differs by age or year. The model has the last year's means, and its weights "
                "for SSB make up the difference, so that past SSB is FLR's."
            )

    def _compare_catch(self, biology: dict[str, Array]) -> None:
        """An FLStock's catch is either the fitted one, which must be reproduced, or the observed one."""
        flr, recorded = self.flr, self.flr.catch[self.rows]
        fishing = flr["harvest"][:, self.rows]
        z = fishing + biology["natural_mortality"]
        caught = flr["stock.n"][:, self.rows] * self.scale * ratio(-fishing * np.expm1(-z), z, 0.0)
        gaps = np.abs(ratio((caught * biology["catch_weights"]).sum(axis=(0, 2)), recorded) - 1)
        if not np.isfinite(gaps).any():
            return
        self.assume("Landings and discards count as one catch, and so does a TAC.")
        if np.nanmax(gaps) <= _FITTED_CATCH:
            self.source_results.catch = recorded
        else:
            self.assume(
                f"The catch is kept as the FLStock has it. Its numbers and F give a catch that differs from that by "
                f"{np.nanmedian(gaps):.1%} in a typical year, and by {np.nanmax(gaps):.1%} at most, in "
                f"{self.years[np.nanargmax(gaps)]}."
            )
        if np.allclose(caught, flr["catch.n"][:, self.rows], rtol=_FITTED_CATCH):
            self.settings["fleets"][FLEET] |= {"cv": CATCH_CV, "sample_size": CATCH_SAMPLE}
            self.assume(
                f"The numbers and F give catch.n almost exactly, so it shows nothing of its errors. Simulated catches "
                f"have a CV of {CATCH_CV}, and their ages come from samples of {CATCH_SAMPLE} fish."
            )

    def _f_ages(self) -> None:
        span = [self.flr.range.get(key, np.nan) for key in ("minfbar", "maxfbar")]
        if np.isin(span, self.ages).all() and span[0] <= span[1]:
            self.settings["f_ages"] = [int(age) for age in span]
        else:
            self.assume("F is reported as the highest at any age, since minfbar and maxfbar are not among the ages.")

    def _ages_of_indices(self) -> None:
        for each in self.indices:
            name = slug(each.survey.name)
            if each.ages and (survey := self.settings.get("surveys", {}).get(name)):
                survey["ages"] = each.ages
                said = f"Survey {name} has no ages, and follows the {each.survey.measures} of "
                ages = f"ages {in_runs(range(each.ages[0], each.ages[1] + 1))} alike."
                self.assumptions[:] = [said + ages if text.startswith(said) else text for text in self.assumptions]

    def _iterations(self) -> Content:
        flr = self.flr
        years = self.tables["numbers_at_age.csv"].year.unique()
        most = min(_MOST_DRAWS, max(_MOST_DRAWN_VALUES // (len(years) * len(self.ages) * len(self.groups)), 2))
        chosen = np.flatnonzero(flr.whole)[:most]
        self.assume(
            f"Iteration {flr.central + 1}, which is nearest the median, serves as the estimate. Each replicate takes "
            f"its numbers and F from one of {len(chosen)} of the {flr.iterations} iterations."
        )
        if failed := (np.flatnonzero(~flr.whole) + 1).tolist():
            self.assume(f"Iteration {in_runs(failed)} has missing numbers or F, and is not used.")
        slots = (*BIOLOGY.values(), "harvest.spwn", "m.spwn")
        if varying := [slot for slot in slots if np.nan_to_num(np.ptp(flr.every(slot)[chosen], axis=0)).any()]:
            self.warnings.append(
                f"The FLStock's {', '.join(varying)} differs by iteration, and every draw has that of iteration "
                f"{flr.central + 1}. The draws' SSB, and so the risks, are therefore not quite FLR's."
            )
        numbers = flr.every("stock.n")[chosen][:, :, years - flr.shape.years[0]] * self.scale
        fishing = flr.every("harvest")[chosen][:, :, self.rows]
        return {
            "numbers": self._by_unit("numbers_at_age_draws", to_figures(numbers, 7), years),
            "fishing": self._by_unit("f_at_age_draws", to_figures(fishing, 7)),
        }


FLR = FileFormat("FLR's saved objects", "imported", lambda path: path if r_files_at(path) else None, convert_flr)
