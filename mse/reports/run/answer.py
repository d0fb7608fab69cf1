"""A run's conclusion: which rule does best, what it costs, and how sure that is. Yardsticks are never recommended."""

import math
from typing import NamedTuple

from mse.performance.objectives import FAIL, PASS, TOO_CLOSE, UNDEFINED, overall
from mse.reports import words
from mse.reports.run.overview import Overview
from mse.reports.run.scorecard import Scorecard


class Headline(NamedTuple):
    choice: list[str]
    """Which rules meet the objectives, and which of them does best."""
    particulars: list[str]
    """That rule's first step and its risk, and how sure the choice of it is."""


def headline(overview: Overview) -> Headline:
    return Headline(_choice(overview), _particulars(overview))


def _choice(overview: Overview) -> list[str]:
    card, run = overview.card, overview.card.run
    if card.best is None:
        return [
            f"There is no rule to recommend: {_why_none(card)}.",
            *([_without_fishing(card)] if run.objectives and run.closures else []),
        ]
    best, passing = card.best, card.having(PASS, card.contenders)
    if not run.objectives:
        return ["The scenario sets no objectives, so no rule passes or fails.", _best(overview, best, len(passing))]
    if not passing:
        return [_closest(overview, best), _without_fishing(card)]
    close = card.having(TOO_CLOSE, card.contenders)
    everyone = len(passing) == len(run.candidates) > 2 and not card.grids
    found = f"Every objective is met by {f'all {len(passing):,} rules' if everyone else card.names(passing)}"
    if close:
        found += f", and {words.counted(len(close), 'other')} {'is' if len(close) == 1 else 'are'} too close to call"
    return [f"{found}.", _best(overview, best, len(passing))]


def _why_none(card: Scorecard) -> str:
    if card.run.candidates:
        return f"every decision of {card.names(card.run.candidates)} took the fallback"
    return "each one here is a yardstick, which stops fishing or knows the true stock"


def _particulars(overview: Overview) -> list[str]:
    card = overview.card
    if card.best is None:
        return []
    sentences = [
        _first_step(overview, card.best),
        _risk(overview, card.best),
        _in_other_models(card, card.best),
        _narrow_lead(overview, card.best),
    ]
    return [sentence for sentence in sentences if sentence]


def _first_step(overview: Overview, best: str) -> str:
    """A rule with the most catch in the long run may start by all but closing the fishery."""
    card, first, today = overview.card, overview.first_tac(best)[1], overview.catch_today()
    whose = "Its" if card.overall(card.run.deciding, best) == PASS else "The closest rule's"
    step = f", {words.against(first, today)} today's catch" if today > 0 and math.isfinite(first) else ""
    return f"{whose} first TAC is about {words.rounded(first)} {card.units['biomass']}{step}."


def _risk(overview: Overview, best: str) -> str:
    card, deciding, name = overview.card, overview.card.run.deciding, overview.card.risk_objective
    if name is None or card.verdicts[deciding, best, name] == UNDEFINED:
        return ""
    value, interval = card.judged(deciding, best, name).text, card.interval(deciding, best, name)
    subject = "Its risk" if overview.risk_heading == "Risk" else "Its result"
    spread = f" (may be {interval})" if interval else ""
    return f"{subject} on “{words.spaced(name)}” is {value}{spread}, where the aim is {card.bound(name)}."


def _in_other_models(card: Scorecard, best: str) -> str:
    if not (card.run.objectives and card.others):
        return ""
    counts = zip(("passes", "is too close to call", "fails"), card.robustness_counts(best), strict=True)
    outcomes = {outcome: count for outcome, count in counts if count}
    if len(card.others) == 1:
        return f"In the one other model of the stock, it {next(iter(outcomes))}."
    found = words.listing([f"{outcome} in {count}" for outcome, count in outcomes.items()])
    return f"Of {len(card.others)} other models of the stock, it {found}."


def _narrow_lead(overview: Overview, best: str) -> str:
    card = overview.card
    rivals = [name for name in card.having(PASS, card.contenders) if name != best]
    if not rivals or not overview.lead_is_in_doubt(best, rival := card.best_of(rivals)):
        return ""
    return f"Its lead over {card.title(rival)} is too close to call."


def _best(overview: Overview, best: str, passing: int) -> str:
    """What the best of the rules that pass would give."""
    card, catch, today = overview.card, overview.catch(best)[0], overview.catch_today()
    gives = f"about {overview.catch_text(best)} {card.units['biomass']} a year"
    if overview.catch_statistic.years:
        gives += f" in {overview.catch_years}"
    if today > 0 and catch >= 0:
        gives += f", {words.against(catch, today)} today's catch"
    if passing == 1:
        only = "The only rule tested" if len(card.run.candidates) == 1 else f"The only rule that advised, {best},"
        return f"{'It' if card.run.objectives else only} gives {gives}."
    among = "the rules that pass" if card.run.objectives else "those tested"
    if card.run.objectives and passing == len(card.contenders):
        among = "these"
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
