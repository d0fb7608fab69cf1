"""A VPA's refit, in CPU time."""

from functools import partial

from mse.simulation.observation import Observer
from mse.simulation.world import TruePopulation
from tests.benchmarks.engine import cpu_seconds
from tests.support import bundled_fit, world_of

REPLICATES = 25


def simulated_data():
    """Gulf of Maine cod from 1982, with 20 years that follow the fit of an SCAA."""
    world = world_of(bundled_fit("gom-cod", "flat"), REPLICATES, years=20)
    population, observer = TruePopulation(world), Observer(world)
    for _ in world.years:
        conditions = population.conditions
        year = population.run_year(level=world.points.at("f40").level)
        observer.observe(conditions, year, year.catch)
    return observer.as_seen(int(world.years[-1]) + 2).select(range(REPLICATES))


def refit(refits, data):
    refits.refit(data).reconstruct()


def vpa_refits():
    data = simulated_data()
    for name in ("adapt", "alt-vpa", "alt-vpa-dome", "xsa"):
        refits = bundled_fit("gom-cod", name).refits(REPLICATES)
        milliseconds = 1e3 * cpu_seconds(partial(refit, refits, data)) / REPLICATES
        converged = refits.refit(data).converged.mean()
        yield f"Refit of gom-cod/{name}", f"{milliseconds:.1f} ms, {converged:.0%} converged", "5 ms"
