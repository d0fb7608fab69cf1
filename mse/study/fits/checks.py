"""The diagnostics that a user may ask of a fit, and whether they can be run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Integral, Real

from mse.assessment.diagnostics.envelope import can_bound
from mse.assessment.diagnostics.profiles import can_profile
from mse.assessment.diagnostics.reweighting import METHODS, can_reweight
from mse.assessment.posterior import samplers
from mse.assessment.scaa.problem import Problem
from mse.errors import InputError, choices
from mse.study.definitions.models import Model

ENVELOPE_Q, ENVELOPE_F = (0.1, 1.0), (0.1, 1.5)
_FEWEST_YEARS = 5
_FEWEST_DRAWS = 20
_SCAA_ONLY = ("jitter", "profile", "self_test", "mcmc", "reweight", "envelope")


@dataclass(frozen=True)
class Checks:
    """Each is a keyword of `mse.fit`. A count of 0, or no name, leaves a diagnostic out."""

    retro: int = 0
    jitter: int = 0
    profile: Sequence[str] = ()
    self_test: int = 0
    mcmc: int = 0
    reweight: str | None = None
    envelope: Sequence[str] = ()
    envelope_q: tuple[float, float] = ENVELOPE_Q
    envelope_f: tuple[float, float] = ENVELOPE_F
    seed: int = 1

    def require_possible(self, models: list[Model]) -> None:
        """Refuse, before any work, what no model could do. What only some can do is left out for the others."""
        self._require_numbers()
        for name in self.unsuited_to(models[0]):
            if all(name in self.unsuited_to(model) for model in models):
                kinds = " or ".join(dict.fromkeys(model.settings.kind for model in models))
                raise InputError(f"--{name.replace('_', '-')}: it does not apply to the kind {kinds}. Leave it out.")
        problems = [model.problem for model in models if isinstance(model.problem, Problem)]
        for model in models:
            if self.retro > (most := max(len(model.problem.data.years) - _FEWEST_YEARS, 0)):
                raise InputError(f"--retro: {model.name} must keep {_FEWEST_YEARS} years. Give at most {most} peels.")
        _require_known("--profile", "parameter", self.profile, problems, can_profile)
        _require_known("--envelope", "survey of biomass or of numbers at age", self.envelope, problems, can_bound)
        if self.reweight is not None and self.reweight not in METHODS:
            raise InputError(f"--reweight: there is no method '{self.reweight}'. {choices(self.reweight, METHODS)}")
        if self.reweight and not any(map(can_reweight, problems)):
            raise InputError(
                "--reweight: only a multinomial has sample sizes to change. These models estimate the σ of any age "
                "compositions, which weights them already. Leave it out."
            )
        if self.mcmc:
            samplers()

    def unsuited_to(self, model: Model) -> list[str]:
        """The diagnostics that were asked for, and that this kind of model does not have."""
        lacking = () if model.settings.kind == "scaa" else _SCAA_ONLY + ("retro",) * (model.settings.kind == "imported")
        return [name for name in lacking if getattr(self, name)]

    def _require_numbers(self) -> None:
        for name in ("retro", "jitter", "self_test", "mcmc", "seed"):
            if isinstance(count := getattr(self, name), bool) or not isinstance(count, Integral) or int(count) < 0:
                raise InputError(f"--{name.replace('_', '-')}: {count!r} is not a count. Give a whole number from 0.")
        if 0 < self.mcmc < _FEWEST_DRAWS:
            raise InputError(f"--mcmc: give the number of draws, at least {_FEWEST_DRAWS}. 4000 is usually enough.")
        for letter, pair, usual in (("q", self.envelope_q, ENVELOPE_Q), ("f", self.envelope_f, ENVELOPE_F)):
            numbers = isinstance(pair, tuple | list) and len(pair) == 2 and all(isinstance(x, Real) for x in pair)
            if not (numbers and 0 < pair[0] <= pair[1] < float("inf")):
                raise InputError(f"--envelope-{letter}: give a low and a high value, both above zero, such as 0.2 1.")
            if tuple(pair) != usual and not self.envelope:
                raise InputError(f"--envelope-{letter}: it has no effect alone. Name a survey with --envelope.")


def _require_known(
    flag: str, noun: str, names: Sequence[str], problems: list[Problem], known_to: Callable[[Problem], list[str]]
) -> None:
    known = {name for problem in problems for name in known_to(problem)}
    for name in names:
        if name not in known:
            # Parameters by year or age run to hundreds, so they are listed only for a name of that kind.
            kin = [each for each in known if "[" not in each or each.startswith(str(name).partition("[")[0] + "[")]
            raise InputError(f"{flag}: no model has a {noun} named '{name}'. {choices(str(name), kin)}")
