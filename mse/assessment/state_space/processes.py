"""The residuals of the three processes: recruitment, survival and the random walk of F.

Each is its prediction less its state. The first year has none, so its states have a flat prior.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.arrays import Integers, Vector
from mse.assessment.parameters import LinearFunction
from mse.assessment.state_space import groups
from mse.assessment.state_space.groups import ParameterChoice, StateSpaceParameters, label_of
from mse.assessment.state_space.laplace import records
from mse.assessment.state_space.laplace.assembly import Correlation, Entry, Pieces, ResidualAssembly
from mse.assessment.state_space.settings import StateSpaceSettings
from mse.assessment.state_space.states import StateLayout
from mse.errors import SettingError

_SHAPES = {"ricker": records.RICKER, "beverton-holt": records.BEVERTON_HOLT, "hockey-stick": records.HOCKEY_STICK}


@dataclass(frozen=True)
class ResidualGroup:
    """Where the residuals of a process or of a series lie among the model's terms."""

    name: str
    ages: list[int]
    terms: Integers
    """By (year, age), and -1 where there is none."""
    partners: Integers
    """The second term of each residual that is the sum of two, and otherwise -1."""
    blocks: Integers
    """The block of each year whose residuals are correlated, and otherwise 0."""

    @classmethod
    def empty(cls, name: str, ages: list[int], years: int) -> "ResidualGroup":
        terms, partners = np.full((2, years, len(ages)), -1)
        return cls(name, ages, terms, partners, np.zeros(years, dtype=np.int64))


@dataclass(frozen=True)
class ProcessTerms:
    settings: StateSpaceSettings
    layout: StateLayout
    parameters: StateSpaceParameters
    assembly: ResidualAssembly
    guess: Vector
    """States from which the parameters' starting values are taken."""

    def recruitment(self) -> ResidualGroup:
        layout, process = self.layout, self.settings.process.recruitment
        group, now = ResidualGroup.empty("recruitment", layout.ages[:1], len(layout.n)), layout.n[1:, :1]
        sigma = self.assembly.coefficients.add(self._declare("sigma", groups.SIGMA, "recruitment", math.log(0.7)))
        if process.kind in _SHAPES:
            group.terms[1:, 0], group.partners[1:, 0] = self._from_spawners(sigma)
        elif process.kind == "constant":
            period = np.searchsorted(process.breaks, self.settings.years[0] + np.arange(1, len(layout.n)))
            group.terms[1:, 0] = self._less(now, sigma_at=sigma, offset_at=self._levels() + period)
        else:
            steps = Pieces(0.0, [Entry(layout.n[:-1, :1], 1.0), Entry(now, -1.0)])
            group.terms[1:, 0] = self.assembly.add_terms(steps, sigma_at=sigma)
        self.assembly.add_independent(*(each[1:, 0] for each in (group.terms, group.partners) if each[-1, 0] >= 0))
        return group

    def survival(self) -> tuple[ResidualGroup, Integers]:
        """Also returns the place of the log σ of each age but the first."""
        layout, assembly, ages = self.layout, self.assembly, self.layout.ages[1:]
        group, setting = ResidualGroup.empty("survival", ages, len(layout.n)), self.settings.process.survival.sigma
        sigmas = self.parameters.declare_for_all(
            "process.survival.sigma", setting, ages, groups.SIGMA, "survival", math.log(0.2)
        )
        sigma_at, cohorts = assembly.coefficients.places(sigmas), len(ages) - self.settings.has_plus_group
        year, age = (each.reshape(-1, 1) for each in np.indices((len(layout.n) - 1, cohorts)))
        constant, entries = layout.present(year, age, 1.0)
        pieces = Pieces(constant, [*entries, Entry(layout.n[year + 1, age + 1], -1.0)])
        terms = group.terms[1 + year[:, 0], age[:, 0]] = assembly.add_terms(pieces, sigma_at=sigma_at[age[:, 0]])
        assembly.add_independent(terms)
        if cohorts < len(ages):
            oldest = layout.present(np.arange(len(layout.n) - 1)[:, None], np.array([[-2, -1]]), 1.0)
            group.terms[1:, -1] = self._less(layout.n[1:, -1:], sigma_at=sigma_at[-1])
            group.partners[1:, -1] = assembly.add_terms(oldest, sigma_at=sigma_at[-1], counted=0.0)
            assembly.add_independent(group.terms[1:, -1], group.partners[1:, -1])
        return group, sigma_at

    def fishing(self) -> ResidualGroup:
        layout, assembly, process = self.layout, self.assembly, self.settings.process.fishing
        group = ResidualGroup.empty("fishing", [min(ages) for ages in layout.groups], len(layout.n))
        sigma_at = np.tile(assembly.coefficients.places(self._step_sigmas()), len(layout.n) - 1)
        before, after = (each.reshape(-1, 1) for each in (layout.walks[:-1], layout.walks[1:]))
        terms = assembly.add_terms(Pieces(0.0, [Entry(before, 1.0), Entry(after, -1.0)]), sigma_at=sigma_at)
        group.terms[1:] = terms.reshape(-1, len(layout.groups))
        if process.correlation == "independent" or len(layout.groups) == 1:
            assembly.add_independent(terms)
            return group
        rho = self.parameters.declare("process.fishing.rho", process.rho, groups.RHO, "fishing", 0.7)
        kind = records.AUTOREGRESSIVE if process.correlation == "ar1" else records.COMPOUND
        correlation = Correlation(kind, assembly.coefficients.add(rho))
        group.blocks[1:] = assembly.add_correlated(group.terms[1:], group.terms[None, 1:] >= 0, correlation)
        return group

    def _step_sigmas(self) -> list[LinearFunction]:
        """One for each group of ages that has the same F."""
        key, layout, setting = "process.fishing.sigma", self.layout, self.settings.process.fishing.sigma
        if setting == "by-age":
            setting = [groups.AgeGroup(ages=label_of(ages)) for ages in layout.groups]
        sigmas = self.parameters.declare_for_all(key, setting, layout.fished, groups.SIGMA, "fishing", math.log(0.2))
        by_age = dict(zip(layout.fished, sigmas, strict=True))
        for ages in layout.groups:
            if len({by_age[age] for age in ages}) > 1:
                raise SettingError(key, f"ages {label_of(ages)} have the same F. Put them in one group here too.")
        return [by_age[ages[0]] for ages in layout.groups]

    def _from_spawners(self, sigma: int) -> tuple[Integers, Integers]:
        layout, coefficients, kind = self.layout, self.assembly.coefficients, self.settings.process.recruitment.kind
        parents = (np.arange(1, len(layout.n)) - layout.ages[0]).clip(min=0)
        log_ssb, log_recruits = np.log(layout.ssb(self.guess)[parents]), self.guess[layout.n[1:, 0]].mean()
        usual = log_ssb.mean() + {"ricker": 1.0, "beverton-holt": -0.5, "hockey-stick": 0.0}[kind]
        scale = self._declare("ssb_scale", groups.RECRUITS, "ssb_scale", usual)
        if kind == "hockey-stick":
            level = self._declare("plateau", groups.RECRUITS, "plateau", log_recruits)
        else:
            level = self._declare("slope", groups.RECRUITS, "slope", log_recruits - log_ssb.mean() + 0.7) + scale
        spawners = layout.spawners(parents[:, None], np.arange(len(layout.ages))[None])
        curve = {"shape": _SHAPES[kind], "offset_at": coefficients.add(scale * -1.0), "counted": 0.0}
        return (
            self._less(layout.n[1:, :1], sigma_at=sigma, offset_at=coefficients.add(level)),
            self.assembly.add_terms(spawners, sigma_at=sigma, **curve),
        )

    def _levels(self) -> int:
        process, start = self.settings.process.recruitment, self.guess[self.layout.n[:, 0]].mean()
        firsts = [self.settings.years[0], *(year + 1 for year in process.breaks)]
        choices = process.levels or [ParameterChoice()] * len(firsts)
        levels = [
            self.parameters.declare("process.recruitment.levels", choice, groups.RECRUITS, f"level[{year}]", start)
            for year, choice in zip(firsts, choices, strict=True)
        ]
        return self.assembly.coefficients.add(*levels)

    def _declare(self, key: str, scale: groups.Scale, label: str, start: float) -> LinearFunction:
        choice = getattr(self.settings.process.recruitment, key)
        return self.parameters.declare(f"process.recruitment.{key}", choice, scale, label, float(start))

    def _less(self, states: Integers, **fields: Any) -> Integers:
        """Terms that take states away from their predictions."""
        return self.assembly.add_terms(Pieces(0.0, [Entry(states, -1.0)]), **fields)
