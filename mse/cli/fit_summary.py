"""What `mse fit` prints."""

from mse.cli.terminal import say, show_table
from mse.reports.words import number
from mse.study.fitting import Fits

_SHOWN = ("ssb0", "msy", "ssb_msy", "f40", "depletion")


def show_fits(fits: Fits) -> None:
    rows = []
    for model, table in fits.quantities.groupby("model", sort=False):
        found = dict(zip(table.quantity, table.estimate, strict=True))
        rows.append(
            [
                str(model),
                f"{found['nll']:.2f}",
                f"{found['max_gradient']:.0e}",
                *(number(found[name]) for name in _SHOWN),
            ]
        )
    show_table(["model", "nll", "gradient", *_SHOWN], rows)
    say(*(f"{model}: {warning}" for model, warnings in fits.warnings.items() for warning in warnings), style="yellow")
    say(f"Report: {fits.folder / 'report.html'}")
