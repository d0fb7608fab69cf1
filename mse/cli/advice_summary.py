"""What `mse advise` prints."""

import pandas as pd

from mse.cli.terminal import say, show_table
from mse.reports.words import number, percent, span
from mse.study.advice.advising import Advice

_FINDINGS = {
    "index": "{series} was {value}, outside the simulated {lower} to {upper}",
    "missing": "{series} was missed in {count} of the last five years",
    "catch": "the catch was {value}, outside {lower} to {upper}",
}


def show_advice(advice: Advice) -> None:
    record, tacs = advice._record, advice.tacs
    unit = next(iter(record["scenario"]["models"].values()))["units"]["biomass"]
    say(f"{tacs.procedure[0]}, on data up to {record['data_until']}", style="bold")
    steps = [(step, f"{value:,.6g}" if abs(value) < 1e5 else f"{value:,.0f}") for step, value in advice.steps.values]
    show_table(["step", "value"], steps)
    say(f"TAC for {span([tacs.year.min(), tacs.year.max()])}: {number(tacs.tac[0])} {unit}", style="bold")
    if isinstance(failure := tacs.failure[0], str):
        say(f"This is the procedure's fallback, not its rule's advice: {failure}.", style="yellow")
    say(*record["warnings"], style="yellow")
    if advice.checks is not None and advice.alarm_rates is not None:
        _show_checks(advice.checks)
        _show_rates(advice.alarm_rates, record["data_until"])
    say(f"Written to {advice.folder}")


def _show_checks(checks: pd.DataFrame) -> None:
    if checks.empty:
        say("\nThere are no data yet that the run did not already use, so there is nothing to check.")
    elif not checks.exceptional.any():
        say(f"\nNo exceptional circumstances, in {len(checks)} checks.", style="green")
    else:
        say("\nExceptional circumstances:", style="bold red")
    for row in checks[checks.exceptional.astype(bool)].to_dict("records"):
        values = {key: number(row[key]) for key in ("value", "lower", "upper")}
        finding = _FINDINGS[row["check"]].format(series=row["series"], count=int(row["value"]), **values)
        say(f"  {row['year']}: {finding}")


def _show_rates(rates: pd.DataFrame, data_until: int) -> None:
    first, last = rates.year.min(), rates.year.max()
    years = sorted({min(max(year, first), last) for year in (data_until, first + 4, first + 9)})
    rows = []
    for (model, kind), table in rates[rates.check == "any"].groupby(["model", "kind"], sort=False):
        by_year = table.set_index("year")
        chances = [by_year.in_year.mean(), *(by_year.by_year[year] for year in years)]
        rows.append([str(model), str(kind), *map(percent, chances)])
    say("\nThe chance that some check is triggered, in simulation:")
    show_table(["model", "", "in an average year", *(f"by {year}" for year in years)], rows, text_columns=2)
