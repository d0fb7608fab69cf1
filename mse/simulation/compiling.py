"""Compiling the kernels that every simulation needs, which can be done before any model has been fitted."""

import numpy as np

from mse.population.equilibrium import at_spr
from mse.population.mortality import CATCH
from mse.population.projection import project_year
from mse.population.recruitment import BEVERTON_HOLT, expected_recruits
from mse.population.stock import StockBiology, StockState, decay
from mse.streams import RandomStreams


def compile_shared_kernels() -> None:
    """Run each on a stock of two ages, whose arrays have the types of any other's."""
    times, one, by_age, by_fleet = np.array([1.0, 0.5, 0.0]), np.ones(1), np.ones(2), np.ones((1, 2))
    biology = StockBiology(
        True, BEVERTON_HOLT, times, by_age, by_age, by_fleet, by_fleet, by_age, 3.0, False, by_age, 0 * by_age
    )
    stock = StockState(
        by_fleet, one[None], by_fleet, decay(by_fleet, times), by_fleet[None], one, one, one, one, one, one
    )
    RandomStreams(0, np.arange(1)).normal("", 0)
    expected_recruits(biology, stock, by_fleet)
    at_spr(biology, stock, 0.4)
    year = project_year(biology, stock, one, level=one)[0]
    year.biomass(by_age)
    year.vulnerable_total(CATCH, by_fleet, by_age)
