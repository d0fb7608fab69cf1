import mse
from mse.cli.options import Models, Out, Overwrite, StockName
from mse.cli.terminal import progress_bars


def command(stock: StockName, out: Out = None, models: Models = None, overwrite: Overwrite = False) -> None:
    """Fit a stock's models to its real data, and write a report."""
    from mse.cli.fit_summary import show_fits

    with progress_bars() as progress:
        fits = mse.fit(stock, out=out, models=models, overwrite=overwrite, progress=progress)
    show_fits(fits)
