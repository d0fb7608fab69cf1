"""The forecast that came with another program's assessment."""

from typing import NamedTuple

from mse.arrays import Cube, Integers, Matrix, Vector


class SourceForecast(NamedTuple):
    """What the forecast was given, and the SSB that it found. The first axis of every array is the year.

    Whatever is None stays as the model has it for the future.
    """

    years: Integers
    catches: Matrix
    """By (year, fleet)."""
    recruits: Vector
    ssb: Vector
    mortality: Matrix | None
    fecundity: Matrix | None
    selectivity: Cube | None
    """By (year, fleet, age), as is `landed`."""
    landed: Cube | None
    survival: Matrix | None = None
    """Process error: factors on the numbers at the start of each year."""
