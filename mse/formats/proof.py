"""Every import proves itself: the model that was written is read back and compared with its source's own results."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mse.arrays import Integers, Vector, ratio
from mse.assessment.interface import FittedModel
from mse.errors import InputError
from mse.formats.interface import Conversion, SourceDifference
from mse.population.recruitment import expected_recruits
from mse.simulation.replay import replay

LARGEST_DIFFERENCE = 0.05
"""An import that differs from its source by more is refused, unless the user accepts it."""
FORECAST = "The forecast's SSB"
_NOTABLE_DIFFERENCE = 0.01


def prove(model: Conversion, fit: FittedModel, origin: Path, *, accept: bool) -> None:
    """Record how far the fit is from the source. Any simplification or notable difference becomes a warning."""
    model.differences = differences = list(_differences(model, fit))
    if not differences:
        return
    largest = max(differences, key=lambda each: each.size)
    forecast = next((each for each in differences if each.quantity == FORECAST), None)
    causes = "".join(f"{sentence} " for sentence in model.simplifications)
    if largest.size > LARGEST_DIFFERENCE and not accept:
        raise InputError(
            f"{origin}: {causes}{largest}, and the limit is {LARGEST_DIFFERENCE:.0%}. To use the model all the same, "
            "run `mse new` with --accept-differences. Every report will then state the difference."
        )
    if largest.size > _NOTABLE_DIFFERENCE or causes:
        untested = " The source has no forecast, so the error in the future is not known." * bool(
            causes and not forecast
        )
        shown = dict.fromkeys(filter(None, [largest, forecast if causes else None]))
        model.warnings.append(causes + " ".join(f"{each}." for each in shown) + untested)


def _differences(model: Conversion, fit: FittedModel) -> Iterator[SourceDifference]:
    best, source = fit.best, model.source_results
    ours = {"SSB": (best.ssb, source.ssb), "The catch": (best.catch, source.catch), "F": (best.f, source.f)}
    if source.curve_recruits is not None:
        ours["The curve's recruitment"] = (
            expected_recruits(best.biology, best.stock, best.parent_ssb),
            source.curve_recruits,
        )
    for quantity, (values, theirs) in ours.items():
        if theirs is not None:
            yield from _compare(quantity, best.years, values[0], theirs)
    for each in (each for each in fit.totals_fits() if each.series in source.indices):
        theirs = source.indices[each.series][each.years - best.years[0]]
        logs = np.log(ratio(each.predicted, theirs))
        # The catchability is fitted again, so only the shape of an index can be compared.
        scale = np.exp(np.nanmedian(logs)) if np.isfinite(logs).any() else 1.0
        yield from _compare(f"The expected index of {each.series}", each.years, each.predicted / scale, theirs)
    if forecast := fit.source_forecast:
        replayed = replay(best, forecast)
        yield from _compare(FORECAST, forecast.years, replayed.ssb, forecast.ssb)
        yield from _compare("The forecast's catch", forecast.years, replayed.catch, forecast.catches.sum(axis=1))


def _compare(quantity: str, years: Integers, ours: Vector, theirs: Vector) -> Iterator[SourceDifference]:
    """Over the years for which the source has a value above zero."""
    if (known := theirs > 0).any():
        sizes = np.nan_to_num(np.abs(ours[known] / theirs[known] - 1), nan=np.inf)
        first, last = years[known][[0, -1]].tolist()
        yield SourceDifference(quantity, float(sizes.max()), int(years[known][sizes.argmax()]), (first, last))
