import re

import numpy as np
import pandas as pd

from mse.formats.detect import model_from_path
from tests.published.validation.tables import Table

ORDER, TITLE, NEEDS_REAL_FILES = 8, "Other VPAs", True
VERDICT = "ADAPT agrees with NOAA's within 1%, on one stock. XSA and Alt-VPA have no outside check."


def herring(real_files):
    """Our fit, and NOAA's survivors, SSB and sum of squares."""
    folder = real_files / "adapt_vpa" / "icelandic_herring"
    output = (folder / "RUN1NWWG.OUT").read_text(encoding="cp1252")
    survivors = re.findall(r"^ +\d+ +([\d.]+) +\S+E\S+ +\S+E\S+", output.partition("Catchability V")[0], re.MULTILINE)
    totals = re.findall(r"^ *Total(.*)", output.partition("Spawning Stock Biomass")[2], re.MULTILINE)
    ssb = np.array(" ".join(totals).split()[:30], dtype=float)
    squares = float(re.search(r"Residual Sum of Squares *= *(\S+)", output)[1])
    return model_from_path(folder / "RUN1NWWG.DAT").fit(), np.array(survivors, dtype=float), ssb, squares


def section(real_files):
    fit, survivors, ssb, squares = herring(real_files)
    ours = fit.best.stock.numbers[0, 1:-1]
    yield (
        "NOAA's VPA/ADAPT 3.3 on Icelandic herring, from its own input file. Our survivors are within "
        f"{np.abs(ours / survivors - 1).max():.2%} of its own, and SSB within "
        f"{np.abs(fit.best.ssb[0] / ssb - 1).max():.2%} in every year. The sum of squares is "
        f"{fit.statistics()['sum_of_squares']:.3f} against {squares:.3f}. Ours is lower because our q is the mean "
        "of the weighted residuals. NOAA's printed residuals average zero before they are weighted."
    )
    ages = [f"age {age}" for age in fit.data.ages[1:-1]]
    theirs = pd.DataFrame({"2017": [f"{each:.0f}" for each in survivors]}, index=ages)
    yield Table("Herring survivors, in thousands", theirs, {"2017": dict(zip(ages, ours, strict=True))}, folded=True)
    yield (
        "XSA and Alt-VPA have no outside check, because we have no other program's run of either with known settings. "
        "The tests show only that each recovers a stock from exact data, and that XSA ends where Shepherd's (1999) "
        "weighted means do."
    )
