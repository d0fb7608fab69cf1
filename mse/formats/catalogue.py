"""The list of the formats. A new format is a folder and one entry here."""

from mse.formats.adapt.conversion import ADAPT
from mse.formats.asap3.conversion import ASAP3
from mse.formats.asap3.rdat_conversion import ASAP3_RESULTS
from mse.formats.flr.conversion import FLR
from mse.formats.lowestoft.conversion import LOWESTOFT
from mse.formats.sam.sources import SAM
from mse.formats.spreadsheets.conversion import SPREADSHEETS
from mse.formats.stock_synthesis.conversion import STOCK_SYNTHESIS
from mse.formats.wham.conversion import WHAM

FORMATS = (STOCK_SYNTHESIS, SAM, ASAP3_RESULTS, LOWESTOFT, WHAM, FLR, ASAP3, ADAPT, SPREADSHEETS)
"""The first that recognises a path converts it, so a format with a sure signature goes before the looser ones."""
