"""A small invented assessment, simulated in plain NumPy and printed in the layout of Stock Synthesis."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

AGES, PAST = np.arange(6), list(range(2001, 2016))
YEARS = [*PAST, *range(2016, 2022)]
R0, STEEPNESS, SURVEY_Q = 1000.0, 0.7, 0.4
WEIGHTS = np.outer([1.0, 0.8], [0.05, 0.3, 0.8, 1.4, 2.0, 2.6])
"""By sex, as is M."""
MORTALITY, MATURITY = np.array([[0.3], [0.4]]) * np.ones(6), np.array([0, 0.1, 0.5, 1, 1, 1])
SELECTIVITY = {
    1: np.array([0, 0.2, 0.7, 1, 1, 1]),
    2: np.array([1, 0.6, 0.1, 0, 0, 0]),
    3: np.array([0.2, 0.8, 1, 1, 1, 1]),
}
NAMES, SURVIVING = {1: "Trawl", 2: "Shrimp", 3: "Acoustic"}, {1: 0.9, 2: 1.0}
"""The second is the share of the fish met that die. The shrimp fleet lands none."""
LUCK = dict(zip(PAST, np.random.default_rng(3).lognormal(-0.045, 0.3, len(PAST)), strict=True))


def line(*cells):
    flat = [each for cell in cells for each in (np.ravel(cell) if isinstance(cell, np.ndarray | list) else [cell])]
    return " ".join(f"{each:.6g}" if isinstance(each, float) else str(each) for each in flat)


@dataclass(frozen=True)
class InventedRun:
    version: str = "3.30.21.00"
    seasons: int = 1
    areas: int = 1
    movement: float = 0.0
    """The share of the first area's fish that move to the second each year. The trawlers fish in the first."""
    function: int = 3
    spawning: float = 0.0
    eggs: float = 1.0
    forecast_f: float = 0.15
    shift_of_season: bool = False
    """Whether the forecast moves all of the fishing to the last season, from the first."""
    m_factor: float = 1.0
    luck: dict = field(default_factory=lambda: LUCK)
    catches: dict | None = None
    """If given, F is scaled to take these."""

    @property
    def fecundity(self):
        return MATURITY * WEIGHTS[0] * self.eggs

    def per_recruit(self, z):
        numbers = np.exp(-(np.cumsum(z, axis=-1) - z))
        numbers[..., -1] /= 1 - np.exp(-z[..., -1])
        return 0.5 * numbers

    @cached_property
    def ssb0(self):
        m = MORTALITY * self.m_factor
        return R0 * float((self.per_recruit(m) * np.exp(-m * self.spawning))[0] @ self.fecundity)

    def curve(self, ssb):
        x, h = ssb / self.ssb0, STEEPNESS
        if self.function == 9:
            return R0 * (x * np.exp(np.log(5 * h) * ((1 - x) / 0.8) ** 1.5) if x < 1 else 1.0)
        if self.function == 7:
            return R0 * x * np.exp(h * np.log(self.ssb0 / R0) * (1 - x**1.5))
        return R0 * 4 * h * x / (1 - h + (5 * h - 1) * x)

    def fishing(self, year, season):
        """Each fishery's F by (area, sex, age)."""
        trawl = 0.1 + 0.02 * (year - PAST[0]) if year in PAST else self.forecast_f
        if self.shift_of_season:
            trawl *= self.seasons * (season == (0 if year in PAST else self.seasons - 1))
        rates = np.zeros((2, self.areas, 2, len(AGES)))
        rates[0, 0], rates[1, -1] = trawl * SELECTIVITY[1] * SURVIVING[1], 0.1 * SELECTIVITY[2]
        return rates

    def _season(self, numbers, rates):
        z = MORTALITY * self.m_factor + rates.sum(axis=0)
        return z, rates * numbers * (1 - np.exp(-z / self.seasons)) / z

    @cached_property
    def states(self):
        """Numbers, Z, the fisheries' dead catch in numbers and SSB, by year and season."""
        numbers = np.tile(R0 * self.per_recruit(MORTALITY * self.m_factor) / self.areas, (self.areas, 1, 1))
        found = {}
        for year in PAST if self.catches else YEARS:
            for season in range(self.seasons):
                rates, ssb = self.fishing(year, season), None
                if season == 0:
                    z = self._season(numbers, rates)[0]
                    ssb = (numbers * np.exp(-z * self.spawning))[:, 0] @ self.fecundity
                    numbers[..., 0] = self.curve(ssb.sum()) * self.luck.get(year, 1.0) / 2 / self.areas
                if self.catches:
                    rates = rates * self._scale_for(numbers, rates, self.catches[year])
                z, dead = self._season(numbers, rates)
                found[year, season] = numbers, z, dead, ssb
                numbers = numbers * np.exp(-z / self.seasons)
            numbers = numbers + self.movement * numbers[0] * np.array([-1, 1][: self.areas])[:, None, None]
            numbers = np.concatenate(
                [0 * numbers[..., :1], numbers[..., :-2], numbers[..., -2:].sum(-1, keepdims=True)], -1
            )
        return found

    def _scale_for(self, numbers, rates, catch):
        return brentq(lambda scale: (self._season(numbers, rates * scale)[1] * WEIGHTS).sum() - catch, 0, 30)

    def ssb(self, years=YEARS):
        return np.array([self.states[year, 0][3].sum() for year in years])

    def recruits(self, years=YEARS):
        return np.array([self.states[year, 0][0][..., 0].sum() for year in years])

    def catch(self, fleet, years=YEARS):
        seasons = range(self.seasons)
        return np.array(
            [sum((self.states[year, each][2][fleet - 1] * WEIGHTS).sum() for each in seasons) for year in years]
        )

    def index(self, year):
        numbers, z, *_ = self.states[year, 0]
        return float((numbers * np.exp(-z * 0.5 / self.seasons) * SELECTIVITY[3] * WEIGHTS)[0].sum())

    def drawn(self, count, spread=0.1):
        """Runs with other recruits and M, which take the same catches."""
        rng, catches = (
            np.random.default_rng(1),
            dict(zip(PAST, (self.catch(1) + self.catch(2))[: len(PAST)], strict=True)),
        )
        return [
            replace(
                self,
                catches=catches,
                m_factor=rng.lognormal(0, spread / 4),
                luck={year: each * rng.lognormal(0, spread) for year, each in LUCK.items()},
            )
            for _ in range(count)
        ]

    def tables(self, errors=None):
        """The lines of each table, by keyword. `errors` are those of SSB in the past years."""
        old = self.version.startswith("3.24")
        sex, ssb_label = ("Gender", "SPB") if old else ("Sex", "SSB")
        steps = [(year, season, "TIME" if year in PAST else "FORE") for year in YEARS for season in range(self.seasons)]
        cells = [(area, morph) for area in range(self.areas) for morph in (0, 1)]
        errors = dict(zip(PAST, np.zeros(len(PAST)) if errors is None else errors, strict=True))
        return {
            "DEFINITIONS": self._definitions(old),
            "PARAMETERS": [
                "Num Label Value Active_Cnt Phase",
                *(
                    line(1, *each, "_ -1")
                    for each in {
                        "NatM_p_1_Fem_GP_1": 0.3,
                        "NatM_p_1_Mal_GP_1": np.log(0.4 / 0.3),
                        "SR_LN(R0)": np.log(R0),
                        "SR_BH_steep": STEEPNESS,
                        **({"SR_power": 1.5} if self.function > 6 else {}),
                        "SR_sigmaR": 0.3,
                    }.items()
                ),
            ],
            "DERIVED_QUANTITIES": [
                "F_report_basis: _abs_F;_with_F=Z-M;_for_ages_unweighted_3_5",
                "Label Value StdDev",
                *(
                    line(f"{ssb_label}_{year}", each, errors.get(year, 0))
                    for year, each in zip(YEARS, self.ssb(), strict=True)
                ),
            ],
            "MOVEMENT": [
                line("Seas GP Source_area Dest_area minage maxage", AGES),
                *[line("1 1 1 2 0 5", np.full(6, self.movement))] * (self.areas > 1),
            ],
            "TIME_SERIES": [
                line(
                    "Area Yr Era Seas Bio_all SpawnBio",
                    [f"dead(B):_{each} retain(B):_{each} F:_{each}" for each in (1, 2)],
                ),
                *(self._series_row(area, *step) for area in range(self.areas) for step in steps),
            ],
            f"SPAWN_RECRUIT Function: {self.function}": [
                "year spawn_bio exp_recr with_env adjusted pred_recr dev biasadj era"
                if old
                else "Yr SpawnBio exp_recr with_regime bias_adjusted pred_recr dev biasadjuster era",
                line("Virg", self.ssb0, [R0] * 4, "- 0 Virg"),
                *(
                    line(year, ssb, [self.curve(ssb)] * 3, recruits, 0, 0, "Main" if year in PAST else "Fore")
                    for year, ssb, recruits in zip(YEARS, self.ssb(), self.recruits(), strict=True)
                ),
            ],
            "INDEX_2": ["Fleet Name Yr Seas Time Vuln_bio Obs Exp Calc_Q Use", *self._index_rows()],
            "FIT_AGE_COMPS": ["Fleet Yr Nsamp effN Use", *(f"1 {year} 80 60 _" for year in PAST[5:])],
            "AGE_SELEX": [
                "Asel_is_age_selectivity_alone",
                line("Factor Fleet Yr Seas", sex, "Morph Label", AGES),
                *self._selex_rows(),
            ],
            "NUMBERS_AT_AGE": [
                line("Area Bio_Pattern", sex, "BirthSeas Platoon Morph Yr Seas Beg/Mid Era", AGES),
                *(
                    line(
                        area + 1,
                        1,
                        morph + 1,
                        1,
                        1,
                        morph + 1,
                        year,
                        season + 1,
                        "B",
                        era,
                        self.states[year, season][0][area, morph],
                    )
                    for area, morph in cells
                    for year, season, era in steps
                ),
            ],
            "CATCH_AT_AGE": [
                line("Area Fleet", sex, "XX XX Morph Yr Seas XX Era", AGES),
                *(
                    line(
                        area + 1,
                        fleet + 1,
                        morph + 1,
                        "XX XX",
                        morph + 1,
                        year,
                        season + 1,
                        "XX",
                        era,
                        self.states[year, season][2][fleet, area, morph],
                    )
                    for fleet, area in enumerate((0, self.areas - 1))
                    for morph in (0, 1)
                    for year, season, era in steps
                    if era == "TIME" or not old
                ),
            ],
            "Natural_Mortality": [
                line("Bio_Pattern", sex, "BirthSeas Seas", AGES),
                *(line(1, each + 1, 1, 1, MORTALITY[each]) for each in (0, 1)),
            ],
            "MEAN_BODY_WT(Begin)": [
                line("Morph Yr Seas", AGES),
                *(line(each + 1, PAST[0], 1, WEIGHTS[each]) for each in (0, 1)),
            ],
        }

    def _definitions(self, old):
        lines, areas = (
            [line("Season_Durations" + ":" * (not old), [1 / self.seasons] * self.seasons)],
            [1, self.areas, 1],
        )
        if old:
            return [
                *lines,
                line("fleet_names:", list(NAMES.values())),
                line("fleet_area:", areas),
                "Catch_error(-1_for_bycatch_only): 0.01 -1",
                "Survey_units(0=num;1=bio;2=F): 1 2 1",
            ]
        return [
            *lines,
            f"Spawn_timing_in_season: {self.spawning}",
            "Fleet fleet_type timing area catch_units catch_mult survey_units survey_error Fleet_name",
            *(
                line(fleet, fleet, 1, areas[fleet - 1], 1, 0, 2 if fleet == 2 else 1, 0, name)
                for fleet, name in NAMES.items()
            ),
        ]

    def _series_row(self, area, year, season, era):
        numbers, _, dead, ssb = self.states[year, season]
        catches, rates = (
            (dead[:, area] * WEIGHTS).sum(axis=(1, 2)),
            self.fishing(year, season)[:, area].max(axis=(1, 2)),
        )
        fleets = [catches[0], 0.8 * catches[0], rates[0] / SURVIVING[1], catches[1], 0.0, rates[1]]
        return line(
            area + 1, year, era, season + 1, (numbers[area] * WEIGHTS).sum(), "_" if season else ssb[area], fleets
        )

    def _index_rows(self):
        noise = np.random.default_rng(2).lognormal(0, 0.15, len(PAST))
        for year, error in zip(PAST, noise, strict=True):
            expected = SURVEY_Q * self.index(year)
            yield line(
                3,
                NAMES[3],
                year,
                1,
                f"{year + 0.5 / self.seasons}",
                self.index(year),
                expected * error,
                expected,
                SURVEY_Q,
                1,
            )
            yield line(2, NAMES[2], year, 1, year, 0.1, 1.0, 1.0, 10.0, 1)

    def _selex_rows(self):
        for year in (PAST[0] - 3, PAST[0]):
            yield line("Fecund NA", year, 1, 1, 1, "label", self.fecundity)
            for fleet, morph in ((fleet, morph) for fleet in NAMES for morph in (0, 1)):
                yield line("Asel2", fleet, year, 1, morph + 1, morph + 1, "label", SELECTIVITY[fleet])
                # The fish that die are lighter than all those that are caught.
                yield line(
                    "bodywt", fleet, year, 1, morph + 1, morph + 1, "label", WEIGHTS[morph] * (1.1 if fleet == 1 else 1)
                )
        for fleet, morph in ((fleet, morph) for fleet in SURVIVING for morph in (0, 1)):
            dead = SELECTIVITY[fleet] * SURVIVING[fleet]
            for factor, values in (("dead_nums", dead), ("dead*wt", dead * WEIGHTS[morph])):
                yield line(factor, fleet, YEARS[len(PAST)], 1, morph + 1, morph + 1, "label", values)

    def text(self, errors=None):
        tables = self.tables(errors)
        contents = [f"Y {keyword.split()[0]}" for keyword in tables]
        parts = [[f"#V{self.version};_safe"], contents, *([keyword, *lines] for keyword, lines in tables.items())]
        return "".join("\n".join(part) + "\n\n" for part in parts)

    def write(self, folder, errors=None):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "Report.sso").write_text(self.text(errors), encoding="utf-8")
        (folder / "Forecast-report.sso").write_text("Bmark_relF(by_fleet_&seas)\n 0.75 0.25 0\n#\n", encoding="utf-8")
        return folder
