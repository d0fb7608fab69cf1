from dataclasses import replace

import pandas as pd

from mse.assessment.scaa.problem import ScaaProblem
from mse.formats.detect import model_from_path
from tests.published.validation.tables import Table

ORDER, TITLE, NEEDS_REAL_FILES = 7, "SAM and a4a", True
VERDICT = (
    "These are other models of the same data, so they check little. Our default SCAA's last SSB is half of SAM's on "
    "the cod, and 18% below it on the herring, which is mostly unexplained. On the cod, a4a is far from both."
)
STOCKS = {"gom_cod": "Gulf of Maine cod", "icelandic_herring": "Icelandic summer-spawning herring"}
NOTES = {
    "gom_cod": (
        "From the 1990s, a4a's SSB and F are further from SAM's than ours are. Our differences from both are "
        "unexplained."
    ),
    "icelandic_herring": (
        "Our SSB is lower and our F higher from the late 1990s. The files put none of F and half of M before "
        "spawning, and our one spawning time takes a quarter of each, which costs 4% of SSB at an F of 0.28. "
        "The rest is unexplained."
    ),
}


def results(folder):
    """Each program's SSB, F and recruits by year, and the ages of SAM's mean F."""
    sam, a4a = (pd.read_csv(folder / f"results_{name}" / "tab1.csv", index_col=0) for name in ("SAM", "a4a"))
    sam.columns = sam.columns.str.strip()
    f_column = next(name for name in sam.columns if name.startswith("Fbar"))
    found = {
        "SAM": pd.DataFrame({"SSB": sam.SSB, "F": sam[f_column], "recruits": sam.iloc[:, 0]}),
        "a4a": pd.DataFrame({"SSB": a4a.SSB, "F": a4a.Fbar, "recruits": a4a.R}),
    }
    return found, [int(age) for age in f_column.removeprefix("Fbar(").removesuffix(")").split("-")]


def comparison(real_files, stock):
    folder = real_files / "lowestoft" / stock
    programs, f_ages = results(folder)
    model = model_from_path(folder)
    problem = ScaaProblem(model.settings.model_copy(update={"f_ages": tuple(f_ages)}), model.problem.data)
    history = replace(model.fit(), problem=problem).best
    ours = pd.DataFrame({"SSB": history.ssb[0], "F": history.f[0], "recruits": history.recruits[0]}, history.years)
    end = history.years[-1]
    periods = [*((first, min(first + 9, end)) for first in history.years[::10]), (end, end)]

    def means(table):
        return {
            f"{name} {first}" + (f"-{last}" if last > first else ""): table.loc[first:last, name].mean() / unit
            for name, unit in (("SSB", 1000), ("F", 1), ("recruits", 1000))
            for first, last in periods
        }

    theirs = {
        name: {row: f"{value:.{2 if row.startswith('F') else 1}f}" for row, value in means(table).items()}
        for name, table in programs.items()
    }
    title = f"{STOCKS[stock]}, with F at ages {f_ages[0]}-{f_ages[1]}"
    return Table(title, pd.DataFrame(theirs), dict.fromkeys(programs, means(ours)), {"": NOTES[stock]})


def section(real_files):
    yield (
        "The default SCAA that `mse fit` makes from a Lowestoft folder, with nothing changed but the ages of the mean "
        "F, which are SAM's. The SAM and a4a fits are from the ICES methods working group (ices-eg/wg_MGWG), and are "
        "not official assessments. They are other models of the same data, so agreement is not expected to be close. "
        "Each figure is a mean over its years: SSB in thousands of tonnes, and recruits in millions."
    )
    yield from (comparison(real_files, stock) for stock in STOCKS)
