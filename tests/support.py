"""Short ways to build models and run the loop."""

from functools import cache

import numpy as np

from mse.assessment.diagnostics.retrospective import SERIES, Retrospective
from mse.management.procedure import Procedure
from mse.simulation.future import FutureSettings
from mse.simulation.loop import ManagementSchedule, simulate
from mse.simulation.operating_model import OperatingModel
from mse.simulation.world import SimulatedWorld
from mse.study.definitions.grids import nest
from mse.study.definitions.library import MODELS, StudyLibrary
from mse.study.definitions.models import ModelDefinition

QUIET = {"parameters": "best-fit", "deviations": False, "recruitment": {"sigma": 0}, "monitoring": {"sigma": 0}}
"""A future with no noise at all."""


def bundled_model(stock, name, changes=None):
    """A bundled model, with some settings changed: {"recruitment.steepness": 0.7}."""
    library = StudyLibrary.around()
    document = library.document(MODELS, library.models(stock)[name])
    return ModelDefinition.load(name, document.overlaid("test", nest(changes or {})))


@cache
def bundled_fit(stock, name):
    return bundled_model(stock, name).fit()


def world_of(fit, replicates=4, years=12, seed=1, **future):
    """Worlds for some years after a fit's data. `replicates` is a count or a list."""
    settings = FutureSettings(**future)
    method = "hessian" if fit.settings.kind == "scaa" else None
    model = OperatingModel(
        "test", fit, settings, None if settings.parameters == "best-fit" else fit.uncertainty(method)
    )
    chosen = np.arange(replicates) if isinstance(replicates, int) else np.array(replicates)
    return SimulatedWorld(model, seed, chosen, model.first_year + years - 1)


def run_loop(world, rule, tac=None, **procedure):
    """Manage a world from its first year. `rule` is settings or a function. Series come by (replicate, year)."""
    fit = world.model.fit
    rule = {"kind": "python", "function": rule} if callable(rule) else rule
    prepared = Procedure(rule=rule, **procedure).prepare(lambda name: fit)
    tac = fit.data.catch[0, -1] if tac is None else tac
    schedule = ManagementSchedule(first_year=world.years[0], last_year=world.years[-1], starting_tac=tac)
    return simulate(world, prepared, schedule, {"biomass": np.full(len(fit.data.ages), True)})


def mohns_rho(fit, peels):
    retrospective = Retrospective.of(fit, peels)
    return {series: float(retrospective.rho(series)[0]) for series in SERIES}


def every_year(world):
    return [world.conditions(step) for step in range(len(world.years))]


def multipliers(world):
    """On the stock-recruit curve, by (replicate, future year)."""
    return np.array([conditions.recruits.usual for conditions in every_year(world)]).T
