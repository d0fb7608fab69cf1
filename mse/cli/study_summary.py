"""What `mse new` and `mse check` print."""

import math

import pandas as pd

from mse.cli.terminal import say, show_table
from mse.formats.interface import SourceDifference
from mse.formats.starter.study import NewStudy
from mse.reports.words import number, span
from mse.study.checking import Checked
from mse.study.definitions.library import MODELS, PROCEDURES, SCENARIOS
from mse.study.files import visible_in


def show_new(study: NewStudy) -> None:
    say(f"Wrote {study.folder}:", style="bold")
    for folder in (*visible_in(study.folder / MODELS), study.folder / PROCEDURES, study.folder / SCENARIOS):
        tables = len(visible_in(folder, ".csv"))
        names = [*(path.name for path in visible_in(folder, ".toml")), *([f"and {tables} tables"] if tables else [])]
        say(f"  {folder.relative_to(study.folder)}: {', '.join(names)}")
    _show_account(study.account)
    _show_differences(study.differences)
    if study.assumptions:
        say("", "Check these assumptions, which are also at the top of reference.toml:", style="bold")
        say(*(f"- {assumption}" for assumption in study.assumptions))
    if study.warnings:
        say("", *(f"Warning: {warning}" for warning in study.warnings), style="yellow")
    name = f'"{study}"' if " " in str(study) else str(study)
    say("", f"See how the model fits: mse fit {name}", f"Test the procedures:    mse run {name}")


def _show_account(account: pd.DataFrame) -> None:
    if len(account):
        say("", "What was read from the source:", style="bold")
        show_table(["table", "role", "used", "not used"], account.to_numpy().tolist(), text_columns=4)


def _show_differences(differences: list[SourceDifference]) -> None:
    if differences:
        say("", "How the model compares with the source's own results:", style="bold")
        rows = [[each.quantity, span(each.years), each.percent, str(each.year)] for each in differences]
        show_table(["", "years", "largest difference", "in"], rows, text_columns=2)
        largest = max(differences, key=lambda each: each.size)
        say(f"The largest difference is {largest.percent}.")


def show_checked(checked: Checked) -> None:
    _show_account(checked.account)
    say(f"The data of {checked.models[0]}", style="bold")
    first = checked.data[checked.data.model == checked.models[0]]
    words = first[["series", "kind", "years", "ages", "years_aged"]].astype(str).to_numpy()
    figures = first[["mean", "last", "sum_of_products"]].to_numpy()
    show_table(
        ["series", "kind", "years", "ages", "years\naged", "mean", "last", "numbers × weights\n/ catch (median)"],
        (
            [*row, *("" if math.isnan(value) else number(value) for value in values)]
            for row, values in zip(words, figures, strict=True)
        ),
        text_columns=4,
    )
    if len(checked.futures):
        passed = checked.futures[(checked.futures.model == checked.models[0]) & checked.futures.passed]
        say(f"The futures of {checked.models[0]}", style="bold")
        say(*(f"- {finding}" for finding in passed.finding))
    say(f"Models: {', '.join(checked.models)}")
    if checked.procedures:
        say(f"Procedures: {', '.join(checked.procedures)}")
    say(*checked.warnings, style="yellow")
    say("No errors were found" + (", but read the warnings above." if checked.warnings else "."), style="green")
