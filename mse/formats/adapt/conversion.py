"""An input file of NOAA's VPA/ADAPT as one of our VPA models."""

from pathlib import Path

import numpy as np

from mse.arrays import Integers, Vector
from mse.data.labels import in_runs, slug
from mse.formats.account import AccountEntry
from mse.formats.adapt.options import method_settings
from mse.formats.adapt.reader import SIGNATURE, AdaptInput
from mse.formats.interface import FLEET, USUAL_UNITS, Conversion, FileFormat, input_file
from mse.formats.starter.recruitment import recruitment_for_estimates
from mse.study.definitions.documents import Content

_UNUSED_BLOCKS = ("STOCK ESTIMATE", "STOCK MIN-MAX", "CHECKED RETRO", "RPARM", "XPARM", "YEAR_RANGE")


def convert_adapt(path: Path) -> Conversion:
    file = AdaptInput.read(path)
    years, ages, indices, used, estimated = file.sizes()
    model, shape = Conversion(years, ages, [USUAL_UNITS]), (len(years), len(ages))
    caught, weights = file.numbers("CATCH AT AGE", *shape), file.numbers("WEIGHT AT AGE", *shape)
    m_share, f_share = file.numbers("MFSPAWN", 2).tolist()
    alpha = file.numbers("F-PLUS", len(years))
    settings = {
        "spawning_time": f_share,
        "m_before_spawning": m_share,
        "natural_mortality": model.add_biology("natural_mortality", file.numbers("M MATRIX", *shape)),
        "stock_weights": model.add_biology("stock_weights", file.numbers("SSB", *shape)),
        "january_weights": model.add_biology("january_weights", file.numbers("BIOMASS", *shape, spare_rows=1)),
        "maturity": model.add_biology("maturity", file.numbers("MATURITY", *shape)),
        "f_ages": file.span("AGES-SUMMARY", " ".join(file.words("AGES-SUMMARY")), ages),
        "estimated_ages": _estimated_ages(file, ages, estimated, model.assumptions),
        "partial_recruitment": [*(partial := file.numbers("PARTIAL RECRUIT", len(ages) - 1).tolist()), partial[-1]],
        **method_settings(file, model),
        "alpha": float(alpha[0]) if np.ptp(alpha) == 0 else model.add_column("alpha", "alpha", alpha),
        **recruitment_for_estimates(),
        "fleets": {FLEET: model.add_fleet((caught * weights).sum(axis=1), weights, caught)},
        "surveys": _surveys(file, model, indices, used),
    }
    left_out = set(range(1, indices + 1)) - set(file.whole("CHECKED INDEX", used, 1, indices).tolist())
    not_used = [f"index {in_runs(left_out)}"] * bool(left_out) + [key for key in _UNUSED_BLOCKS if key in file.blocks]
    parts = [f"years {in_runs(years.tolist())}", f"ages {in_runs(ages.tolist())}", f"{used} indices"]
    model.account.append(AccountEntry(path.name, "ADAPT model", parts, not_used))
    return model.complete(f"ADAPT-VPA, from {path.name}", settings)


def _estimated_ages(file: AdaptInput, ages: Integers, count: int, notes: list[str]) -> list[int]:
    given = set(file.whole("AGE ESTIMATE", count, ages[0], ages[-1] - 1).tolist())
    if ages[0] in given:
        notes.append(f"Age {ages[0]} after the last year is not estimated. Those recruits come from the curve.")
    chosen = sorted(given - {ages[0]})
    if not chosen or len(chosen) != chosen[-1] - chosen[0] + 1:
        raise file.refuse("AGE ESTIMATE", f"only one run of ages can be estimated, not {in_runs(given)}. Fill the gap.")
    return [chosen[0], chosen[-1]]


def _surveys(file: AdaptInput, model: Conversion, count: int, used: int) -> Content:
    keyword, rows = "SURVEY INDEX", len(model.years) + 1
    labels, label_words = file.index_labels(count)
    values = file.numbers(keyword, rows, count, skip=label_words)
    factors = file.numbers("SURVEY FACTORS", rows, count) if "SURVEY FACTORS" in file.blocks else np.ones(values.shape)
    surveys: Content = {}
    for k in file.whole("CHECKED INDEX", used, 1, count) - 1:
        tag, ages, time, unit = labels[k]
        span = file.span(keyword, ages, model.ages)
        if time.upper() not in ("1-JAN", "MEAN") or unit.upper() not in ("NUMBER", "WEIGHT"):
            cure = "Give 1-JAN or MEAN, and NUMBER or WEIGHT."
            raise file.refuse(keyword, f"index {k + 1} is '{time[:40]}' and '{unit[:40]}'. {cure}")
        name = f"{slug(tag) or 'index'}_{slug(ages)}"
        name += f"_{k + 1}" * (name in surveys)
        survey: Content = {"measures": "numbers" if unit.upper() == "NUMBER" else "biomass", "ages": span}
        survey |= {"time": "mean" if time.upper() == "MEAN" else 0.0}
        if survey["measures"] == "biomass":
            key = "WEIGHT AT AGE" if survey["time"] == "mean" else "BIOMASS"
            weights = file.numbers(key, rows - 1, len(model.ages), spare_rows=1)
            survey["weights"] = model.add_biology("survey_weights", weights)
        kept = _years_kept(name, survey, values[:, k], model)
        index = np.where((values[kept, k] > 0) & (factors[kept, k] > 0), values[kept, k], np.nan)
        survey["index"] = model.add_column("surveys", name, index)
        if (factors[kept, k][index > 0] != 1).any():
            survey["emphasis"] = model.add_column("survey_emphasis", name, factors[kept, k] ** 2)
        surveys[name] = survey
    return surveys


def _years_kept(name: str, survey: Content, values: Vector, model: Conversion) -> slice:
    """Numbers on 1 January are the survivors of the year before, which brings a last index within the years."""
    if not values[-1] > 0 or survey["time"] == "mean":
        return slice(None, -1)
    youngest, oldest = survey["ages"]
    if survey["measures"] == "biomass" or youngest == model.ages[0] or oldest == model.ages[-1]:
        model.assume(f"The value of {name} in {model.years[-1] + 1} is not used, being after the last catch.")
        return slice(None, -1)
    survey |= {"ages": [youngest - 1, oldest - 1], "time": 1.0}
    model.assume("An index of 1 January is entered at the end of the year before, when its fish were a year younger.")
    if values[0] > 0:
        model.assume(f"The value of {name} in {model.years[0]} is not used, since it falls before the first year.")
    return slice(1, None)


ADAPT = FileFormat("a VPA/ADAPT input file", "adapt", lambda path: input_file(path, "ADAPT", SIGNATURE), convert_adapt)
