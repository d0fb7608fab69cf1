"""What `mse fit` prints."""

from mse.cli.terminal import say, show_table
from mse.reports.fit.sheet import FitSheet
from mse.reports.words import number
from mse.study.fitting import Fits

_SHOWN = {"ssb": "last SSB", "depletion": "SSB/SSB0", "f": "last F", "f40": "F40%", "msy": "MSY", "rho_ssb": "SSB rho"}
_MOST_BOUNDS, _MOST_WARNINGS = 3, 8


def show_fits(fits: Fits) -> None:
    sheet = FitSheet(fits)
    shown = [name for name in _SHOWN if sheet.any_has(name)]
    columns = {"model": list(sheet.models), "objective": [_objective(sheet, model) for model in sheet.models]}
    columns |= {_header(sheet, name): [number(sheet.estimate(model, name)) for model in sheet.models] for name in shown}
    columns = {header: cells for header, cells in columns.items() if any(cells)}
    show_table(list(columns), [list(row) for row in zip(*columns.values(), strict=True)])
    say(" ".join(sheet.headline()))
    say(*_at_most(_MOST_WARNINGS, sheet.warnings(), "warnings"), style="yellow")
    if bounds := sheet.bounds():
        named = [_placed(sheet, sentence, models) for sentence, models in bounds.items()]
        say(" ".join(_at_most(_MOST_BOUNDS, named, "parameters on bounds")), style="yellow")
    say(*(f"Note. {note}" for note in sheet.notes()))
    say(f"Report: {fits.folder / 'report.html'}")


def _header(sheet: FitSheet, name: str) -> str:
    return f"{_SHOWN[name]} ({sheet.unit(name)})" if name in ("ssb", "msy") else _SHOWN[name]


def _objective(sheet: FitSheet, model: str) -> str:
    name = sheet.kind(model).objective
    return "" if name is None else f"{sheet.estimate(model, name):.2f}"


def _placed(sheet: FitSheet, sentence: str, models: list[str]) -> str:
    where = sheet.naming(models) if len(models) <= 3 else f"{len(models)} models"
    return f"{sentence.removesuffix('.')} in {where}." if len(sheet.models) > 1 else sentence


def _at_most(count: int, sentences: list[str], noun: str) -> list[str]:
    if len(sentences) <= count + 1:
        return sentences
    return [*sentences[:count], f"The report has {len(sentences) - count} more {noun}."]
