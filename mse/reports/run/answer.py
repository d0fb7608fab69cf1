"""A run's conclusion in two sentences. Yardsticks are never recommended."""

from mse.performance.objectives import FAIL, PASS, TOO_CLOSE, overall
from mse.reports import words
from mse.reports.run.overview import Overview
from mse.reports.run.scorecard import Scorecard


def headline(overview: Overview) -> list[str]:
    card, run = overview.card, overview.card.run
    if not run.candidates:
        return [
            "There is no rule to recommend: each one here is a yardstick, which stops fishing or knows the true stock.",
            *([_without_fishing(card)] if run.objectives and run.closures else []),
        ]
    best, passing = card.best_of(run.candidates), card.having(PASS, run.candidates)
    if not run.objectives:
        return ["The scenario sets no objectives, so no rule passes or fails.", _best(overview, best, len(passing))]
    if not passing:
        return [_closest(overview, best), _without_fishing(card)]
    close = card.having(TOO_CLOSE, run.candidates)
    found = f"Every objective is met by {card.names(passing)}"
    if close:
        found += f", and {words.counted(len(close), 'other')} {'is' if len(close) == 1 else 'are'} too close to call"
    return [f"{found}.", _best(overview, best, len(passing))]


def _best(overview: Overview, best: str, passing: int) -> str:
    """What the best of the rules that pass would give."""
    card, (catch, error), today = overview.card, overview.catch(best), overview.catch_today()
    gives = f"about {words.rounded(catch, error)} {card.units['biomass']} a year"
    if overview.catch_statistic.years:
        gives += f" in {overview.catch_years}"
    if today > 0 and catch >= 0:
        gives += f", {words.against(catch, today)} today's catch"
    if passing == 1:
        return f"{'It' if card.run.objectives else 'The only rule tested'} gives {gives}."
    among = "the rules that pass" if card.run.objectives else "those tested"
    if card.goal == card.catch:
        return f"Of {among}, {card.title(best)} gives the most catch: {gives}."
    return f"Of {among}, {card.title(best)} does best on “{card.label(card.goal)}”, and gives {gives}."


def _closest(overview: Overview, closest: str) -> str:
    row, title = overview.row(closest), overview.card.title(closest)
    missed = words.listing([f"“{words.spaced(name)}”" for name in row.missed])
    if row.verdict == TOO_CLOSE:
        return f"No rule clearly meets every objective; the closest is {title}, which is too close to call on {missed}."
    problem = "fails" if row.verdict == FAIL else "cannot be judged on"
    return f"No rule meets every objective; the closest is {title}, which {problem} {missed}."


def _without_fishing(card: Scorecard) -> str:
    """Whether the objectives can be met at all. A closure is not held to those on the catch, which it must fail."""
    run = card.run
    if not card.stock_objectives:
        return "The objectives are all about the catch, so stopping fishing would not help."
    if not run.closures:
        return "To see whether even stopping fishing would pass, add the procedure no-catch to the run."
    verdicts = {name: card.verdicts[run.deciding, run.closures[0], name] for name in card.stock_objectives}
    verdict = overall(list(verdicts.values()))
    missed = words.listing([f"“{words.spaced(name)}”" for name, each in verdicts.items() if each == verdict])
    return {
        PASS: "With no fishing the stock would meet its objectives, so a more cautious rule might pass.",
        TOO_CLOSE: f"Even with no fishing, {missed} would be too close to call.",
        FAIL: f"Even with no fishing the stock would fail {missed}, so that objective may be out of reach.",
    }.get(verdict, "Whether the stock would pass with no fishing cannot be judged either.")
