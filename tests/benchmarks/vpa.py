"""A VPA's refit, in CPU time. From the repository's root: python -m tests.benchmarks.vpa"""

from functools import partial

from mse.assessment.kinds import start_refits
from mse.simulation.observation import Observer
from mse.simulation.world import Population
from tests.benchmarks.engine import cpu_seconds
from tests.support import bundled_fit, world_of

REPLICATES, MOST_MILLISECONDS = 25, 5.0


def simulated_data():
    """Gulf of Maine cod from 1982, with 20 years that follow the fit of an SCAA."""
    world = world_of(bundled_fit("gom-cod", "flat"), REPLICATES, years=20)
    population, observer = Population(world), Observer(world)
    for _ in world.years:
        year = population.run_year(level=world.points.at("f40").level)
        observer.observe(year, year.catch)
    return observer.as_seen(int(world.years[-1]) + 2).select(range(REPLICATES))


def refit(refits, data):
    refits.refit(data).reconstruct()


if __name__ == "__main__":
    data, slowest = simulated_data(), 0.0
    print(f"For each of {REPLICATES} replicates of {len(data.years)} years, with the stock-recruit curve and history:")
    for name in ("adapt", "alt-vpa", "alt-vpa-dome", "xsa"):
        refits = start_refits(bundled_fit("gom-cod", name), REPLICATES)
        milliseconds = 1e3 * cpu_seconds(partial(refit, refits, data)) / REPLICATES
        slowest = max(slowest, milliseconds)
        print(f"{name:13} {milliseconds:5.2f} ms, {refits.refit(data).converged.mean():.0%} converged")
    raise SystemExit(f"Over the limit of {MOST_MILLISECONDS:g} ms." if slowest > MOST_MILLISECONDS else 0)
