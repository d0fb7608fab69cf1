"""What `mse run` prints: the first screen of its page."""

from collections.abc import Iterator

from rich.text import Text

from mse.cli.terminal import say, show_table
from mse.performance.objectives import FAIL, PASS, TOO_CLOSE
from mse.reports import words
from mse.reports.run.answer import headline
from mse.reports.run.overview import Overview, OverviewRow
from mse.reports.run.scorecard import Scorecard, ScoreCell
from mse.study.runs.results import Results

_VERDICTS = {PASS: ("pass", "green"), FAIL: ("FAIL", "red"), TOO_CLOSE: ("too close", "yellow")}


def show_run(results: Results) -> None:
    card = Scorecard(results._run)
    run, overview = card.run, Overview(card)
    rows = overview.rows()
    title = run.scenario["description"] or run.scenario["name"]
    say(f"{title}: {words.counted(run.replicates, 'simulated future')}, under {card.deciding_words}", "", style="dim")
    choice, particulars = headline(overview)
    say(*choice, style="bold")
    say(*particulars)
    say(*card.slips(), *card.doubts(), style="yellow")
    cells = [_cells(overview, row) for row in rows]
    show_table(list(cells[0]), [list(each.values()) for each in cells])
    if run.objectives and card.others:
        counts = [[row.name, *map(str, card.robustness_counts(row.procedure))] for row in rows]
        show_table([f"in {words.counted(len(card.others), 'other model')}", "pass", "too close", "fail"], counts)
    if overview.fleets:
        _show_fleets(overview, rows)
    notes = list(_notes(overview, rows))
    meanings = " ".join(words.meanings_in(" ".join([*notes, *card.doubts()])))
    say(*notes, *filter(None, [meanings]), style="dim")
    say(*card.troubles(), style="yellow")
    say(f"Report: {results.folder / 'report.html'}")


def _cells(overview: Overview, row: OverviewRow) -> dict[str, str | Text]:
    """A procedure's row, by heading."""
    card, unit = overview.card, overview.card.units["biomass"]
    cells: dict[str, str | Text] = {
        "rule": row.name + "*" * bool(card.tag(row.procedure)),
        f"first\nTAC, {unit}": row.first_tac,
        f"{overview.catch_heading.split()[0].lower()}\ncatch, {unit}": row.catch,
        "against\ntoday": row.against_today,
        "yearly\nchange": row.variation,
    }
    if row.risk:
        cells[overview.risk_heading.lower()] = _with_range(row.risk)
    if card.run.objectives:
        cells["objectives"] = Text(*_VERDICTS.get(row.verdict, (row.verdict, "")))
    return cells


def _show_fleets(overview: Overview, rows: list[OverviewRow]) -> None:
    card, fleets = overview.card, overview.fleets
    recorded = [words.rounded(overview.recorded_catch(fleet)) for fleet in fleets]
    lines = [[f"caught in {overview.last_data_year}", *recorded]]
    for row in rows:
        lines.append([row.name, *(overview.catch_text(row.procedure, fleet) for fleet in fleets)])
    show_table([f"average catch by fleet, {card.units['biomass']}", *fleets], lines)


def _notes(overview: Overview, rows: list[OverviewRow]) -> Iterator[str]:
    card, today = overview.card, f"{words.rounded(overview.catch_today())} {overview.card.units['biomass']}"
    assumed = "assumed to be " * (overview.today > overview.last_data_year)
    yield f"The TAC is the total allowable catch. Catches are for {overview.catch_years}; today's is {assumed}{today}."
    if card.risk:
        bound = f" (objective: {card.bound(card.risk_objective)})" if card.risk_objective else ""
        yield f"{overview.risk_heading}: {card.describe(card.risk)}{bound}."
    for row in rows:
        if row.settings:
            yield f"{row.name} is shown {row.settings}"
        others = [_missed(card, name, cell) for name, cell in row.missed.items() if name != card.risk_objective]
        if others and not card.tag(row.procedure):
            yield f"{row.name}: {'; '.join(others)}."
    if any(cell.range for row in rows for cell in [*row.missed.values(), *filter(None, [row.risk])]):
        yield "Here and in the table, a figure with a range is too close to call. More replicates would narrow it."
    if overview.yardsticks:
        yield f"* {overview.yardsticks}"
    if overview.shortcuts:
        yield f"The true stock, with an error, stands in for an assessment in {words.listing(overview.shortcuts)}."


def _missed(card: Scorecard, objective: str, cell: ScoreCell) -> str:
    return f"“{words.spaced(objective)}” is {_with_range(cell)}, and should be {card.bound(objective)}"


def _with_range(cell: ScoreCell) -> str:
    return f"{cell.text} ({cell.range})" if cell.range else cell.text
