"""Property testing for your own work. It needs Hypothesis: pip install "fisheries-mse[testing]"."""

try:
    from mse.testing.procedures import check_procedure
    from mse.testing.strategies import ExampleStock, fishery_data, stocks
except ModuleNotFoundError as error:
    if error.name == "hypothesis":
        error.add_note('mse.testing needs Hypothesis: pip install "fisheries-mse[testing]"')
    raise

__all__ = ["ExampleStock", "check_procedure", "fishery_data", "stocks"]
