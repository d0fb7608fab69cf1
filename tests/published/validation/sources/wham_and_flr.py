import tempfile
from pathlib import Path
from unittest import mock

import numpy as np

import mse
from mse.errors import InputError
from mse.formats.detect import convert, model_from_path
from mse.formats.wham.saved_fit import read_fit
from tests.formats.wham.likelihood import process_objective
from tests.published.validation.tables import markdown

ORDER, TITLE, NEEDS_REAL_FILES = 8.6, "WHAM and FLR", True
VERDICT = "SSB is reproduced to rounding in the four objects that can be imported. No real covariance was to hand."
OBJECTS = {
    "WHAM: Southern New England yellowtail": "wham/snema-yellowtail",
    "WHAM: Georges Bank operating model": "wham/georges-bank-om",
    "WHAM: black sea bass": "wham/black-sea-bass-mse",
    "FLR: North Sea plaice, with indices": "flr/ple4",
    "FLR: North Sea plaice by sex": "flr/ple4sex",
}
REPLICATES = 20


def shown(sizes):
    return f"{max(*sizes, 1e-9):.0e}" if sizes else ""


def reproduction(path):
    try:
        model = convert(path)
    except InputError as error:
        return [f"Refused: {str(error).partition('model of ')[2].partition('.')[0]}", *[""] * 4]
    kinds = ("SSB", "The catch", "The expected index")
    row = [shown([each.size for each in model.differences if each.quantity.startswith(kind)]) for kind in kinds]
    if not (theirs := model.source_results.indices):
        return [*row, "", ""]
    ours, fit = model_from_path(path).fit().totals_fits(), read_fit(path)
    levels = [abs(np.median(each.predicted / theirs[each.series][each.years - model.years[0]]) - 1) for each in ours]
    return [*row, shown(levels), shown([abs(process_objective(fit) / float(fit.array("rep$nll_NAA")) - 1)])]


def in_the_loop(path):
    with tempfile.TemporaryDirectory() as folder, mock.patch("mse.api.run._write_page"):
        study = mse.new(Path(folder) / "stock", source=path)
        (name,) = (file.stem for file in study.folder.glob("procedures/*-f40.toml"))
        run = mse.run(study, models="reference", procedures=[name, "f40-perfect"], replicates=REPLICATES, jobs=1)
        errors = run.estimators.set_index(["procedure", "quantity"]).loc[name, "ssb"]
        catch = run.statistics.query("statistic == 'mean_catch'").set_index("procedure").value
        failed = mse.check(study).futures.query("model == 'reference' and not passed").check.unique()
    spread = f"{errors.bias:+.0%} ({errors.low:+.0%} to {errors.high:+.0%})"
    return [name, f"{errors.converged:.0%}", spread, f"{catch[name] / catch['f40-perfect']:.2f}", ", ".join(failed)]


def section(real_files):
    yield (
        "The largest relative difference from the source in any year. Any under 1e-09 is shown as that. An index's "
        "shape is compared apart from its level, since catchability is fitted again. The last column compares the "
        "likelihood of WHAM's deviations in numbers, under the process that the future is given, with WHAM's own."
    )
    rows = [[label, *reproduction(real_files / path)] for label, path in OBJECTS.items()]
    yield markdown(["", "SSB", "Catch", "Index shape", "Index level", "Process error"], rows)
    yield (
        "An FLStock holds no SSB or expected index, so SSB is compared with FLR's formula, and its indices are only "
        "data. The catch of the plaice by sex is compared with its `catch.n` times `catch.wt`, since its `catch` slot "
        "is 3.9 times those. What remains is as large as the gap between Pope's equation and Baranov's. The "
        "yellowtail was saved without its covariance, the Georges Bank model has none, and the black sea bass's is "
        "all missing values. None has a projection or correlated deviations, and neither FLStock has iterations. "
        "Those features are tested only on invented objects."
    )
    yield (
        f"Each study as `mse new` writes it, in {REPLICATES} replicates of its reference model. The error is the "
        "median of estimated over true SSB, with its 5% and 95% points. The catch is relative to that of `f40-perfect`."
    )
    rows = [[label, *in_the_loop(real_files / path)] for label, path in OBJECTS.items() if "sea-bass" not in path]
    yield markdown(["", "Procedure", "Converged", "Error in SSB", "Catch", "Checks failed"], rows, align="llrrrl")
    yield (
        "The Georges Bank model was never fitted or simulated. Its numbers after the first year are all WHAM's "
        "starting value, so its study means nothing, and says so. The plaice by sex has no survey, and its plus group "
        "is larger than the survivors of the year before."
    )
