"""The .rdat of ASAP3, and any .bsn of MCMC draws beside it, as an imported assessment."""

import numpy as np

from mse.arrays import Cube, Flags, Matrix, Vector, ratio
from mse.data.labels import in_runs
from mse.data.mistakes import thousandfold
from mse.data.regrouping import raised
from mse.formats.account import AccountEntry
from mse.formats.asap3.rdat_reader import AsapResults, read_bsn
from mse.formats.interface import FLEET, USUAL_UNITS, Conversion, FileFormat, to_figures
from mse.formats.starter.recruitment import recruitment_for_estimates
from mse.settings import MOST_AGES, MOST_YEARS, within
from mse.study.definitions.documents import Content
from mse.study.files import visible_in

_F_WEIGHTINGS = ("equal", "numbers", "biomass")
_SSB_TOLERANCE = 1e-3


class _RdatConversion(Conversion):
    def __init__(self, file: AsapResults) -> None:
        if (program := file.find("info$program")) != "ASAP3":
            problem = f"it is {str(program)[:40]}, and only ASAP3 is read."
            raise file.refuse("info$program", f"{problem} Give the numbers and F at age as tables instead.")
        years = file.whole("parms$styr", 0, 9000) + np.arange(file.whole("parms$nyears", 2, MOST_YEARS))
        super().__init__(years, 1 + np.arange(file.whole("parms$nages", 2, MOST_AGES)), [USUAL_UNITS])
        self.file = file
        used = ["numbers, F and biology at age", "catches", "indices"]
        self.account.append(
            AccountEntry(file.path.name, "ASAP3 results", used, ["its stock-recruit curve and its reference points"])
        )
        self.numbers, self.fishing, self.mortality = map(self._matrix, ("N.age", "F.age", "M.age"))

    def convert(self) -> Conversion:
        file, oldest = self.file, len(self.ages)
        time = float(file.numbers("options$frac.yr.spawn", 1)[0])
        maturity, january = self._matrix("maturity"), self._weights("jan1")
        by_fecundity = bool(file.whole("options$isfecund", 0, 1))
        spawning = np.ones(maturity.shape) if by_fecundity else self._weights("ssb")
        self._require_same_ssb(self.numbers * np.exp(-time * (self.fishing + self.mortality)) * maturity * spawning)
        settings = {
            "numbers": self.add_at_age("numbers_at_age", self.numbers),
            "fishing": self.add_at_age("f_at_age", self.fishing),
            "spawning_time": time,
            "natural_mortality": self.add_biology("natural_mortality", self.mortality),
            "stock_weights": self.add_biology("stock_weights", spawning),
            "january_weights": self.add_biology("january_weights", january),
            "maturity": self.add_biology("maturity", maturity),
            "f_ages": [file.whole(f"options$Freport.age{end}", 1, oldest) for end in ("min", "max")],
            "f_weighting": _F_WEIGHTINGS[file.whole("options$Freport.wtopt", 1, 3) - 1],
            **recruitment_for_estimates(),
            "draws": self._draws(),
            "fleets": {FLEET: self._fleet()},
            "surveys": dict(self._survey(k) for k in range(file.whole("parms$nindices", 0, 200))),
        }
        return self.complete(f"ASAP's own estimates, from {file.path.name}", settings)

    def _matrix(self, name: str, least: float = 0.0) -> Matrix:
        return self.file.numbers(name, len(self.years), len(self.ages), least=least)

    def _shares(self, name: str, counted: Flags) -> Cube:
        """Proportions at age, by (1, year, age). The file may have only the ages that are counted."""
        shares = np.zeros((1, len(self.years), len(counted)))
        given = (
            np.full(len(counted), True) if getattr(self.file.find(name), "shape", ())[-1:] == counted.shape else counted
        )
        shares[0][:, given] = self.file.numbers(name, shares.shape[1], int(given.sum()), least=-np.inf).clip(min=0)
        return shares * counted

    def _weights(self, name: str) -> Matrix:
        """Weights by (year, age). ASAP users mark a missing one with a negative value."""
        weights = self._matrix(f"WAA.mats$WAA.{name}", least=-np.inf)
        if (weights < 0).any():
            self.assume(f"WAA.{name} has negative weights, which are taken as zero.")
        return np.maximum(weights, 0.0)

    def _require_same_ssb(self, spawners: Matrix) -> None:
        stated = self.file.numbers("SSB", len(self.years))
        for year in self.years[np.abs(spawners.sum(axis=1) - stated) > _SSB_TOLERANCE * stated][:1]:
            raise self.file.refuse("SSB", f"that of {year} is not what the file's own tables give. Write it again.")

    def _draws(self) -> Content:
        wanted = self.file.path.with_suffix(".bsn").name.casefold()
        path = next((file for file in visible_in(self.file.path.parent) if file.name.casefold() == wanted), None)
        if path is None:
            return {}
        self.account.append(entry := AccountEntry(path.name))
        if self.file.whole("control.parms$mcmc$mcmc.nyear.opt", 0, 1) == 0:
            self.assume(f"{path.name} is not used: it has the last year's numbers, not those of the year after.")
            entry.not_used.append("it is for the last year")
            return {}
        entry.role, draws = "draws of the survivors", read_bsn(path, len(self.ages))
        left = (self.numbers[-1] * np.exp(-self.fishing[-1] - self.mortality[-1])).sum()
        factor = thousandfold(draws[:, 1:].sum(axis=1) / left)
        self.assume(f"Each replicate's survivors are one of the {len(draws)} draws in {path.name}.")
        return {"numbers": self.add_draws("survivor_draws", draws[:, None] / factor, self.years[-1:] + 1)}

    def _fleet(self) -> Content:
        """All the fleets' landings and dead discards as one, with the mean weight of the fish that die."""
        file, count = self.file, self.file.whole("parms$nfleets", 1, 50)
        shape = count, len(self.years)
        removed, counts, unaged = np.zeros(self.fishing.shape), np.zeros(self.fishing.shape), np.full(shape[1], False)
        totals = {kind: file.numbers(f"{kind}.obs", *shape) for kind in ("catch", "discard")}
        first, last = (file.numbers(f"fleet.sel.{end}.age", count) for end in ("start", "end"))
        for fleet in range(count):
            counted = (self.ages >= first[fleet]) & (self.ages <= last[fleet])
            if not counted.all():
                ages = in_runs(self.ages[~counted].tolist())
                self.assume(f"As in ASAP, fleet {fleet + 1} kills fish of age {ages} but counts none of them.")
            for kind, rate in (("catch", "directed"), ("discard", "discarded")):
                name, total = f"{kind}.fleet{fleet + 1}", totals[kind][fleet]
                fishing, weights = self._matrix(f"fleet.FAA$FAA.{rate}.fleet{fleet + 1}"), self._weights(name)
                removed += fishing * weights * counted
                own = raised(self._shares(f"catch.comp.mats${name}.ob", counted), weights, total[None])[0]
                counts, unaged = counts + np.nan_to_num(own), unaged | ((total > 0) & np.isnan(own).any(axis=1))
        if count > 1 or totals["discard"].any():
            self.assume("All fleets' landings and dead discards count as one catch, and so does a TAC.")
        weights = np.where(self.fishing > 0, ratio(removed, self.fishing), self._weights("catch.fleet1"))
        catch, at_age = np.sum([*totals.values()], axis=(0, 1)), np.where(unaged[:, None], np.nan, counts)
        fleet_ = self.add_fleet(_rounded(catch), _rounded(weights), None if unaged.all() else _rounded(at_age))
        return fleet_ | {"cv": float(np.median(file.numbers("control.parms$catch.tot.cv", shape[1], count)[-5:]))}

    def _survey(self, k: int) -> tuple[str, Content]:
        file, label, name = self.file, f"ind{k + 1:02}", f"index_{k + 1}"
        count = file.whole("parms$nindices", 1, 200)

        def setting(key: str) -> float:
            return float(file.numbers(f"control.parms$index.{key}", count, least=-1)[k])

        seen = np.isin(self.years, file.numbers(f"index.year${label}"))
        index = np.full(len(seen), np.nan)
        index[seen] = file.numbers(f"index.obs${label}", int(seen.sum()))
        selectivity = file.numbers("index.sel", count, len(self.ages))[k]
        month, in_weight = setting("month"), setting("units.aggregate") == 1
        survey: Content = {
            "index": self.add_column("surveys", name, index),
            "measures": "biomass" if in_weight else "numbers",
            "time": "mean" if month == -1 else round((month - 1) / 12, 7),
            "ages": [int(setting("sel.start.age")), int(setting("sel.end.age"))],
            "selectivity": {"kind": "fixed", "values": selectivity.tolist()},
        }
        weights = self._survey_weights(int(setting("WAA.point"))) if in_weight else None
        if weights is not None:
            survey["weights"] = self.add_biology(f"weights_{name}", weights)
        if setting("age.comp.flag") == 1 and setting("units.proportions") == 2:
            shares = self._shares(f"index.comp.mats${label}.ob", within(self.ages, survey["ages"]))
            counts = raised(shares, np.ones(shares.shape[1:]) if weights is None else weights, index[None])[0]
            survey |= {"at_age": self.add_at_age(name, _rounded(counts))} if (counts > 0).any() else {}
        return name, survey

    def _survey_weights(self, pointer: int) -> Matrix:
        """The file has a matrix of weights only if the catch or the stock uses it too."""
        fleets = range(1, self.file.whole("parms$nfleets", 1, 50) + 1)
        names = [f"{kind}.fleet{fleet}" for fleet in fleets for kind in ("catch", "discard")]
        names += ["catch.all", "discard.all", "ssb", "jan1"]
        pointers = self.file.numbers("control.parms$WAA.point.bio", len(names)).tolist()
        if pointer not in pointers:
            self.assume(f"The file lacks weight matrix {pointer}, so its indices use the weights of 1 January.")
        return self._weights(names[pointers.index(pointer)] if pointer in pointers else "jan1")


def _rounded(values: Matrix | Vector) -> Matrix:
    """To the seven figures that the file has."""
    return to_figures(values, 7)


ASAP3_RESULTS = FileFormat(
    "an ASAP3 .rdat",
    "imported",
    lambda path: path if path.is_file() and path.suffix.casefold() == ".rdat" else None,
    lambda path: _RdatConversion(AsapResults.read(path)).convert(),
)
