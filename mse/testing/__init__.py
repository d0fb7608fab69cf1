"""Property testing for your own work. It needs Hypothesis: pip install "fisheries-mse[testing]"."""

from mse.testing.procedures import check_procedure
from mse.testing.strategies import ExampleStock, fishery_data, stocks

__all__ = ["ExampleStock", "check_procedure", "fishery_data", "stocks"]
