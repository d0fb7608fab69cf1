"""What `mse advise` prints."""

import pandas as pd

from mse.cli.terminal import say, show_table
from mse.reports.words import change, number, percent, span, ssb_unit
from mse.study.advice.advising import Advice
from mse.study.advice.catch_options import ADVICE, NO_FISHING
from mse.study.projections.amounts import BLIM, name_like

_FINDINGS = {
    "index": "{series} was {value}, outside the simulated {lower} to {upper}",
    "missing": "{series} was missed in {count} of the last five years",
    "catch": "the catch was {value}, outside {lower} to {upper}",
}


def show_advice(advice: Advice) -> None:
    record, tacs = advice._record, advice.tacs
    units, options = next(iter(record["scenario"]["models"].values()))["units"], advice.options
    say(f"{tacs.procedure[0]}, on data up to {record['data_until']}", style="bold")
    steps = [(step, f"{value:,.6g}" if abs(value) < 1e5 else f"{value:,.0f}") for step, value in advice.steps.values]
    show_table(["step", "value"], steps)
    if options is not None:
        _show_options(options, tacs.year[0], in_force=advice.steps.value[0])
    say(f"TAC for {span([tacs.year.min(), tacs.year.max()])}: {number(tacs.tac[0])} {units['biomass']}", style="bold")
    if options is not None:
        _warn_of_blim(options, tacs.year[0], record["levels"]["ssb"], ssb_unit(units))
    if isinstance(failure := tacs.failure[0], str):
        say(f"This is the procedure's fallback, not its rule's advice: {failure}.", style="yellow")
    say(*record["warnings"], style="yellow")
    if advice.checks is not None and advice.alarm_rates is not None:
        _show_checks(advice.checks)
        _show_rates(advice.alarm_rates, record["data_until"])
    say(f"Written to {advice.folder}")


def _show_options(options: pd.DataFrame, year: int, in_force: float) -> None:
    columns = {
        "option": options.option,
        f"TAC in {year}": options.tac.map(number),
        "change": (options.tac / in_force - 1).map(change) if in_force else "",
        "F": options.f.map(number),
        f"SSB in {year}": options.ssb.map(number),
        f"SSB in {year + 1}": options.next_ssb.map(number),
    }
    show_table(list(columns), pd.DataFrame(columns).to_numpy().tolist())
    for row in options[options.catch < 0.999 * options.tac].to_dict("records"):
        say(f"The stock could yield only {number(row['catch'])} of the TAC in “{row['option']}”.", style="yellow")


def _warn_of_blim(options: pd.DataFrame, year: int, levels: dict[str, float], unit: str) -> None:
    ssb = options.set_index("option").next_ssb
    if (blim := name_like(BLIM, levels)) and ssb[ADVICE] < levels[blim]:
        finding = f"This leaves SSB in {year + 1} below {blim}, which is {number(levels[blim])} {unit}."
        say(finding + " So would a catch of zero." * bool(ssb[ADVICE] < ssb[NO_FISHING] < levels[blim]), style="yellow")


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
