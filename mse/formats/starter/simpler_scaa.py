"""The SCAA that a procedure refits when the operating model is an imported assessment, which cannot be refitted.

It is a simpler model of the same data: one sex, one area and one fleet. In the loop, `data.regrouping` pools the
simulated data as the real data are pooled here.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from mse.arrays import Array, Integers, Matrix, Vector, ratio
from mse.assessment.scaa.design import LOG_CATCHABILITY
from mse.data.fishery import FisheryData, log_sd
from mse.data.regrouping import raised
from mse.formats.default_scaa import CATCH_CV, CATCH_SAMPLE, DRIFT, SURVEY_CV, SURVEY_SAMPLE, DefaultScaa
from mse.formats.interface import Conversion, to_figures
from mse.formats.starter.pooled_stock import PooledStock
from mse.formats.starter.recruitment import STEEPNESS
from mse.formats.stock_tables import StockTables, ages_of
from mse.settings import within
from mse.study.definitions.documents import Content
from mse.study.definitions.library import ASSESSMENT

_FEWEST_YEARS = 10
_MOST_ESTIMATED_AGES = 16
"""With more ages than this, a selectivity for each would be slow to refit and ill determined."""
_BLOCK_YEARS, _SMALLEST_SAMPLE = 5, 5
_WEAK_PRIOR, _FIRM_PRIOR, _CATCHABILITY_PRIOR = 1.5, 0.3, 0.15
_SIGMAS, _MOST_CORRELATION = (0.3, 1.5), 0.8
_ESTIMABLE = np.exp(np.add(LOG_CATCHABILITY, (1, -1)))


def simpler_scaas(pooled: PooledStock) -> Iterator[Conversion]:
    """Models to try in turn, from the one that estimates most."""
    if len(pooled.aged_years) >= _FEWEST_YEARS and len(pooled.ages) <= _MOST_ESTIMATED_AGES:
        yield _FreeScaa(pooled, int(pooled.aged_years[0])).convert()
    for form in (_GuidedScaa, _AnchoredScaa):
        yield form(pooled, int(pooled.years[0])).convert()


class _FreeScaa(DefaultScaa):
    """The default SCAA, with the source's biology. It estimates the selectivity of every series that has ages."""

    r0_cv = _WEAK_PRIOR

    def __init__(self, pooled: PooledStock, first_year: int) -> None:
        self.pooled, self.rows = pooled, pooled.data.years >= first_year
        self.per_fish = pooled.settings.units.to_biomass
        years = pooled.data.years[self.rows]

        def table(values: Matrix) -> pd.DataFrame:
            return pd.DataFrame(values[self.rows], years, pooled.ages)

        biology = {"catch_weights": table(pooled.catch_weights / self.per_fish), "maturity": table(pooled.counts)}
        counts = table(pooled.counts) if len(pooled.aged_years) else None
        catch = pd.Series(pooled.data.catch[0, self.rows], years)
        super().__init__(StockTables(Path(), catch, counts, biology, pooled.settings.spawning_time, []))
        self.prefix, self.shares_tables = f"{ASSESSMENT}_", True
        self.has_plus_group = pooled.settings.has_plus_group or len(pooled.ages) < len(pooled.data.ages)
        only, *others = pooled.data.catches
        self.fleet = _unlike("all_fleets", pooled.data) if others else only

    def convert(self) -> Conversion:
        source, recent = self.pooled.settings, min(5, len(self.years))
        f_ages = source.f_ages and np.minimum(source.f_ages, self.ages[-1]).tolist()
        self._say_what_is_pooled()
        settings = {
            "units": source.units.model_dump(),
            "dynamics": "baranov",
            "last_age": None if self.has_plus_group else "true-age",
            "spawning_time": source.spawning_time,
            **self._biology(),
            **({"f_ages": f_ages, "f_weighting": source.f_weighting} if f_ages else {}),
            "recruitment": self._recruitment(),
            "initial": self._initial(),
            "reference": {"weight_years": recent, "selectivity_years": recent} | self._usual_recruits(),
            "fleets": {self.fleet: self._fleet() | self._stated(self.fleet, self.stock.catch_at_age is not None)},
            "surveys": {name: self._source_survey(name) for name in self.pooled.surveys(self.years)},
        }
        return self.complete("The SCAA that procedures refit, in place of the imported assessment", settings)

    def _say_what_is_pooled(self) -> None:
        data, groups = self.pooled.data, self.pooled.best.groups
        parts = [f"the {len(groups)} sexes or areas"] * bool(groups)
        parts += [f"the {len(data.catches)} fleets"] * (len(data.catches) > 1)
        parts += [f"ages {self.ages[-1]}-{data.ages[-1]}"] * bool(self.ages[-1] < data.ages[-1])
        if parts:
            self.assume(f"It pools {' and '.join(', '.join(parts).rsplit(', ', 1))}.")
        self.assume("M, weights and maturity are the imported assessment's.")

    def _at_age(self, name: str, values: Matrix) -> float | list[float] | str:
        return self.add_biology(name, to_figures(values[self.rows], 7))

    def _biology(self) -> Content:
        pooled, source, data = self.pooled, self.pooled.settings, self.pooled.data
        biology = {"natural_mortality": pooled.mean(pooled.best.mortality[0])}
        if source.weighs_spawners_apart:
            key = "stock_weights" if source.fecundity is not None else "january_weights"
            biology[key] = pooled.mean(pooled.best.stock_weights) / self.per_fish
        if source.fecundity is not None:
            biology["fecundity"] = pooled.mean(data.stock_weights)
        else:
            biology["stock_weights"] = pooled.mean(data.stock_weights) / self.per_fish
            spawners = pooled.best.biology.pooled(pooled.numbers) * data.stock_weights + 1e-100
            biology["maturity"] = pooled.summed(spawners * data.maturity) / pooled.summed(spawners)
        return {key: self._at_age(key, values) for key, values in biology.items()}

    def _recruitment(self) -> Content:
        steepness, r0, _ = self._curve()
        strength = "weak" if self.r0_cv == _WEAK_PRIOR else "firm"
        self.assume(
            f"Recruitment is Beverton-Holt, with a steepness of {steepness:g}. Unfished recruitment has a {strength} "
            f"prior (CV {self.r0_cv}) at the value that gives the imported assessment's recruits."
        )
        prior = {"start": float(f"{r0:.3g}"), "prior": {"cv": self.r0_cv}}
        return {"curve": "beverton-holt", "steepness": steepness, "r0": prior} | self._variation()

    def _usual_recruits(self) -> Content:
        """If the source has no curve, ours only steadies the fit, and reference points take the mean recruits."""
        source = self.pooled.settings
        if source.recruitment.curve != "mean":
            return {}
        recent = source.future.get("recruitment", {}).get("years")
        return {"recruitment_years": recent if isinstance(recent, int) else self.years[[0, -1]].tolist()}

    def _variation(self) -> Content:
        """Without their autocorrelation, the last recruits of a poor run would be pulled up to the curve."""
        steepness, r0, ssb0 = self._curve()
        best = self.pooled.best
        logs = np.log(best.recruits / _beverton_holt(best.parent_ssb, steepness, r0, ssb0))[0, self.rows]
        logs -= logs.mean()
        rho = np.clip(ratio(logs[1:] @ logs[:-1], logs @ logs, 0.0), 0.0, _MOST_CORRELATION)
        return {"sigma": round(float(np.clip(logs.std(), *_SIGMAS)), 2), "autocorrelation": round(float(rho), 2)}

    def _curve(self) -> tuple[float, float, float]:
        """The steepness, R0 and SSB0 of a Beverton-Holt curve that gives the source's recruits in total."""
        best, own = self.pooled.best, self.pooled.settings.recruitment.curve == "beverton-holt"
        steepness = round(float(np.clip(best.stock.steepness[0], 0.25, 0.99)), 3) if own else STEEPNESS
        spr0, ssb = float(best.stock.ssb0[0] / best.stock.r0[0]), best.parent_ssb[0, self.rows]
        trials = best.recruits[0, self.rows].mean() * np.geomspace(0.1, 10, 400)[:, None]
        recruits = _beverton_holt(ssb, steepness, trials, trials * spr0)
        r0 = float(np.interp(best.recruits[0, self.rows].sum(), recruits.sum(axis=1), trials[:, 0]))
        return steepness, r0, r0 * spr0

    def _stated(self, name: str, aged: bool) -> Content:
        """The CVs and sample sizes of the source, since the simulated data come with those too."""
        data, is_fleet = self.pooled.data, name == self.fleet
        usual = {"cv": (data.cv, CATCH_CV if is_fleet else SURVEY_CV)}
        usual |= {"sample_size": (data.sample_size, self._effective_sample(name))} if aged else {}
        settings: Content = {}
        for key, (stated, otherwise) in usual.items():
            values = stated[name][self.rows] if name in stated else np.zeros(0)
            known = values[values > 0]
            settings[key] = float(np.median(known)) if known.size else otherwise
            if known.size and np.ptp(known):
                settings[key] = self.add_column(key, name, np.where(values > 0, values, settings[key]))
        return settings

    def _effective_sample(self, name: str) -> float:
        """Half the multinomial sample whose √p would scatter as the source's do, since such errors are correlated."""
        best = self.pooled.best
        gears = [best.surveys[name]] if name in best.surveys else best.fleets.values()
        scatters = [each.sampling.root_sigma for each in gears if each.sampling]
        variance = float(np.mean([float(np.mean(each**2)) for each in scatters if each is not None] or [0.0]))
        largest = SURVEY_SAMPLE if name in best.surveys else CATCH_SAMPLE
        return int(np.clip(1 / (8 * variance + 1e-9), _SMALLEST_SAMPLE, largest))

    def _extra_variance(self, name: str) -> float:
        """What the source's residuals show beyond the CVs. If it were estimated, the ages could drown the index."""
        data = self.pooled.data
        stated = data.cv[name][data.cv[name] > 0]
        variance = np.mean(log_sd(stated if stated.size else np.array(SURVEY_CV)) ** 2)
        return round(float(np.clip(self.pooled.best.surveys[name].sigma[0] ** 2 - variance, 0.0, 2.0)), 3)

    def _selected_by(self, name: str) -> Vector:
        """A survey's selectivity times its catchability, in recent years."""
        selected: Vector = self.pooled.mean(self.pooled.selectivity_of(name))[-_BLOCK_YEARS:].mean(axis=0)
        return selected

    def _source_survey(self, name: str) -> Content:
        pooled, own = self.pooled, self.pooled.settings.surveys[name]
        survey: Content = {
            "index": self.add_column("surveys", name, pooled.data.indices[name][0, self.rows]),
            "measures": own.measures,
            "time": own.time,
            "ages": own.ages and np.minimum(own.ages, self.ages[-1]).tolist(),
            "extra_variance": self._extra_variance(name),
            "selectivity": _fixed(self._selected_by(name)),
        }
        if own.measures == "biomass":
            weights = pooled.mean(pooled.data.weights[name], pooled.selectivity_of(name) * pooled.numbers)
            survey["weights"] = self._at_age(f"weights_{name}", weights / self.per_fish)
        ages = self._sampled_ages(name, survey["selectivity"])
        return survey | ages | self._stated(name, bool(ages))

    def _sampled_ages(self, name: str, selectivity: Content) -> Content:
        data, own = self.pooled.data, self.pooled.settings.surveys[name]
        if not all(name in each.at_age for each in (data, *self.pooled.truths)):
            return {}
        counted = data.at_age[name] * within(data.ages, own.ages)
        counts = self.pooled.summed(raised(counted, data.weights[name], data.indices[name])[0])[self.rows]
        seen = self.ages[(counts > 0).any(axis=0) & (np.array(selectivity["values"]) > 0)]
        if len(seen) < 2 or len(seen) <= seen[-1] - seen[0]:
            return {}
        span = seen[[0, -1]].tolist()
        return {
            "at_age": self.add_at_age(f"survey_{name}", to_figures(counts, 7)),
            "composition": {"likelihood": "multinomial", "ages": span, "younger": "drop", "older": "drop"},
            "selectivity": self._survey_selectivity(pd.DataFrame(counts, columns=self.ages)[seen], selectivity),
        }

    def _survey_selectivity(self, counts: pd.DataFrame, source: Content) -> Content:
        ages = ages_of(counts)
        seen = ages[0], ages[-1]
        unseen = np.array(source["values"])[~within(self.ages, seen)]
        commonest = ages[int(counts.div(counts.sum(axis=1), axis=0).mean().argmax())]
        free = {"kind": "by-age", "ages": seen, "reference_age": commonest, "above": "zero"}
        return source if unseen.any() else free


class _GuidedScaa(_FreeScaa):
    """For a stock with many ages, or few data on them. It starts from the source's selectivity and scale."""

    r0_cv = _FIRM_PRIOR

    def _initial(self) -> Content:
        pooled, first = self.pooled, int(self.rows.argmax())
        depletion = float(np.clip(pooled.best.ssb[0, first] / self._curve()[2], 0.01, 2.0))
        earlier = pooled.mean(pooled.fishing)[max(first - _BLOCK_YEARS, 0) : first + 1]
        rate = float(-np.expm1(-earlier.max(axis=1).mean()))
        self.assume(f"SSB in {self.years[0]} has a prior at {depletion:.0%} of the unfished SSB.")
        return {
            "depletion": {"start": round(depletion, 3), "prior": {"cv": _FIRM_PRIOR}},
            "harvest_rate": round(min(rate, 0.7), 3),
        }

    def _fleet(self) -> Content:
        stock, counts = self.stock, self.stock.catch_at_age
        weights, at_age = stock.biology["catch_weights"].to_numpy(), None if counts is None else counts.to_numpy()
        fleet = self.add_fleet(
            np.asarray(stock.catch), to_figures(weights, 7), None if at_age is None else to_figures(at_age, 7)
        )
        fleet["selectivity"] = {"kind": "blocks", "curves": self._past_selectivity()}
        self.assume(f"Selectivity is held at the imported assessment's, in periods of {_BLOCK_YEARS} years.")
        if counts is None:
            self.assume("The catch has no ages, so the stock's size rests much on these priors.")
            return fleet
        self.assume("From the last year on, the fleet's selectivity may drift from that, as the mix of fleets does.")
        fleet["selectivity"]["deviations"] = DRIFT | {"years": [int(self.years[-1])] * 2}
        return fleet | {"composition": self._catch_composition(self.ages[(counts > 0).any().to_numpy()])}

    def _catch_composition(self, seen: Integers) -> Content:
        """The selectivity is all the fleets', so ages that the samples miss would pass for weak year classes."""
        represented = self.pooled.represented_ages()
        kept = np.intersect1d(seen, represented)
        if len(represented) == len(self.ages) or len(kept) < 2:
            return {"likelihood": "multinomial", "ages": seen[[0, -1]].tolist()}
        self.assume(f"The catch is fitted at ages {kept[0]}-{kept[-1]}, since fleets with no samples take other ages.")
        cut = {"younger": represented[0] > self.ages[0], "older": represented[-1] < self.ages[-1]}
        return {"likelihood": "multinomial", "ages": kept[[0, -1]].tolist()} | {end: "drop" for end in cut if cut[end]}

    def _past_selectivity(self) -> Content:
        """A curve for each period with fishing, counted back from the last year, unless it is like the one before."""
        fishing, curves = (
            self.pooled.mean(self.pooled.fishing, self.pooled.mean_numbers)[self.rows],
            dict[str, Content](),
        )
        last = np.full(len(self.ages), np.inf)
        for stop in range(len(self.years), 0, -_BLOCK_YEARS)[::-1]:
            start = max(stop - _BLOCK_YEARS, 0)
            if (mean := fishing[start:stop].mean(axis=0)).any() and np.abs(mean / mean.max() - last).max() > 0.02:
                curves[str(self.years[start])], last = _fixed(mean), mean / mean.max()
        return curves

    def _survey_selectivity(self, counts: pd.DataFrame, source: Content) -> Content:
        return source


class _AnchoredScaa(_GuidedScaa):
    """For a stock whose size the source took from data that are not simulated, such as lengths."""

    def _source_survey(self, name: str) -> Content:
        self.assume(f"Each survey's catchability has a prior (CV {_CATCHABILITY_PRIOR}) at the imported assessment's.")
        q = float(f"{self._selected_by(name).max():.3g}")
        prior = {"start": q, "prior": {"cv": _CATCHABILITY_PRIOR}}
        return super()._source_survey(name) | ({"catchability": prior} if _ESTIMABLE[0] < q < _ESTIMABLE[1] else {})


def _beverton_holt(ssb: Array, steepness: float, r0: Array | float, ssb0: Array | float) -> Array:
    return 4 * steepness * r0 * ssb / ((1 - steepness) * ssb0 + (5 * steepness - 1) * ssb)


def _fixed(selectivity: Vector) -> Content:
    return {"kind": "fixed", "values": to_figures(selectivity / selectivity.max(), 3).tolist()}


def _unlike(name: str, data: FisheryData) -> str:
    """A name for the pooled fleet that none of the source's series has."""
    return name if name not in data.totals else _unlike(f"{name}_", data)
