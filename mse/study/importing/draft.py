"""What every importer makes."""

from dataclasses import dataclass

import pandas as pd

from mse.study.definitions.documents import Content


@dataclass(frozen=True)
class Draft:
    """A reference model that has not been written down yet."""

    settings: Content
    """The model file's content. It names its tables by their keys in `tables`."""
    tables: dict[str, pd.DataFrame]
    """By file name, such as catch.csv. Each is written as it is, without its index."""
    assumptions: list[str]
    """A sentence for each thing that the source did not settle."""
