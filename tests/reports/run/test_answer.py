"""The first screen's sentences and figures, on an invented stock with three fleets whose SSB is eggs."""

import re

import numpy as np
import pytest

import mse
from mse.cli.run_summary import show_run
from mse.reports.run.answer import headline
from mse.reports.run.figures import catch_by_fleet
from mse.reports.run.overview import Overview
from mse.reports.run.scorecard import Scorecard
from mse.study.runs.reappraisal import ReappraisedRun

pytestmark = pytest.mark.slow(pictures=False)


def overview_of(results):
    return Overview(Scorecard(results._run))


@pytest.fixture(scope="module")
def overfished(snapper):
    return snapper("overfished", ["greedy", "shut", "no-catch"])


def test_a_closure_is_known_by_its_rule_and_is_never_recommended(overfished):
    assert overfished._run.candidates == ["greedy", "no-catch"]
    assert overfished.objectives.query("procedure == 'shut'").verdict.eq("pass").all()
    assert headline(overview_of(overfished)).choice == [
        "No rule meets every objective; the closest is no-catch, which fails “safe”.",
        "With no fishing the stock would meet its objectives, so a more cautious rule might pass.",
    ]


def test_it_says_when_even_no_fishing_would_fail_and_does_not_rank_a_closure(overfished, study, tmp_path):
    harder = study("harder.toml", "levels.ssb.Blim = 5000\nviewpoints.green.priorities.risk = 1")
    overview = reappraised(overfished, tmp_path, harder)
    assert headline(overview).choice[1].startswith("Even with no fishing the stock would fail “safe”")
    assert set(overview.card.run.table("viewpoints").procedure) == {"greedy", "no-catch"}


def reappraised(results, folder, scenario):
    run = ReappraisedRun(folder, [results._run], scenario)
    run.write_tables()
    return Overview(Scorecard(run))


def test_the_answer_gives_the_first_step_the_risk_and_the_other_models(results, tmp_path):
    objectives = {
        "no_early_decline": False,
        "healthy_at_end": {"at_most": 0.9},
        "stable_tac": {"at_most": 0.9},
    }
    overview = reappraised(results, tmp_path, {"objectives": objectives})
    best = overview.card.best
    first = results.trajectories.query("procedure == @best and year == 2011 and model != 'overcatch'")
    weights = first.model.map({"reference": 2, "poor-recruitment": 1})
    tac = float(np.quantile(first.tac, 0.5, weights=weights, method="inverted_cdf"))
    risk = results.statistics.query("procedure == @best and model == 'reference-set' and statistic == 'ends_low'")
    step, risky, others = headline(overview).particulars[:3]
    assert step.startswith(f"Its first TAC is about {round(tac, -2):,.0f} t, {abs(tac / 22_747 - 1):.0%} ")
    low, high = map(int, re.search(r"may be (\d+)-(\d+)%\), where the aim is at most 90%", risky).groups())
    assert risky.startswith(f"Its risk on “healthy at end” is {risk.value.item():.0%} ")
    assert low < 100 * risk.value.item() < high < 90
    assert others == "In the one other model of the stock, it passes."
    assert overview.rows()[0].procedure == best


def test_a_lead_is_in_doubt_only_if_the_paired_difference_is_within_its_error(snapper):
    def fixed(catch):
        return {"rule": {"kind": "constant-catch", "catch": catch}}

    def narrow(rival):
        run = snapper("lead", {"first": fixed(201), "rival": fixed(rival)}, replicates=30, overwrite=True)
        return "Its lead over rival is too close to call." in headline(overview_of(run)).particulars

    assert (narrow(201), narrow(200)) == (True, False)


@pytest.mark.parametrize("tight", ["first", "second"])
def test_the_risk_shown_is_the_one_that_leaves_the_best_rule_least_room(results, tmp_path, tight):
    objectives = dict.fromkeys(results._run.objectives, False) | {
        name: {"statistic": "final_biomass_10_plus", "at_least": 20_000 if name == tight else 10_000}
        for name in ("first", "second")
    }
    card = reappraised(results, tmp_path, {"objectives": objectives}).card
    assert (card.having("pass", card.run.candidates), card.risk_objective) == (card.run.candidates, tight)


def test_fleets_are_set_against_their_last_recorded_catch_and_not_a_simulated_one(overfished, tmp_path):
    management = {"first_year": 2022, "last_year": 2023, "starting_tac": 450, "catches": {"2021": 100}}
    scenario = {"extends": str(overfished.folder.with_name("scenarios") / "grid.toml"), "management": management}
    late = mse.run(scenario, procedures=["greedy"], replicates=2, jobs=1, out=tmp_path / "late")
    overview = overview_of(late)
    assert (overview.today, overview.last_data_year) == (2021, 2020)
    assert overview.recorded_catch("line") == pytest.approx(late.history.query("year == 2020").catch_line.mean())
    assert overview.catch_today() == pytest.approx(100, rel=0.11)
    (axes,) = catch_by_fleet(overview).figure.axes
    assert axes.get_yticklabels()[0].get_text() == "Caught in 2020"
    assert [bars[0].get_width() for bars in axes.containers] == list(map(overview.recorded_catch, overview.fleets))


def test_a_grid_s_best_cell_is_said_to_be_on_its_edge(grid):
    (found,) = Scorecard(grid._run).grids
    assert found.edges("ices_target=0.1_trigger=1000") == ["lowest target", "highest trigger"]
    assert found.edges("ices_target=0.3_trigger=600") == []


def test_a_run_without_a_closure_does_not_guess_what_one_would_do(snapper):
    assert "add the procedure no-catch" in headline(overview_of(snapper("greedy", ["greedy"]))).choice[1]


def test_a_grid_is_one_thing_whose_best_cell_is_the_safe_one_with_the_most_catch(grid, capsys):
    verdicts = grid.objectives.query("model == 'reference-set' and procedure != 'shut'").set_index("procedure").verdict
    catches = grid.statistics.query("model == 'reference-set' and statistic == 'catch'").set_index("procedure").value
    safe = verdicts.index[verdicts == "pass"]
    best = grid.procedures.set_index("procedure").loc[catches[safe].idxmax()]
    assert catches[safe].max() < catches.max()
    show_run(grid)
    printed = capsys.readouterr().out
    assert f"Every objective is met by {len(safe)} of the 32 versions of ices" in printed
    assert f"ices with target {best['rule.target']:g} and trigger {best['rule.trigger']:,.0f} gives the most" in printed
    assert "ices_" not in printed


def test_the_first_screen_s_figures_follow_from_the_trajectories(grid):
    overview = overview_of(grid)
    row, weights = overview.rows()[0], {"reference": 0.75, "overcatch": 0.25}
    future = grid.trajectories.query("procedure == @row.procedure")
    first, last = future.query("year == 2021"), grid.history.query("year == 2020").catch.mean()

    def pooled(values):
        return sum(weight * values[model].mean() for model, weight in weights.items())

    by_year = future.pivot(index=["model", "replicate"], columns="year", values="catch")
    changes = np.abs(np.diff(by_year, prepend=last)).sum(axis=1) / by_year.sum(axis=1)
    catch = pooled(by_year.mean(axis=1))
    median = np.quantile(first.tac, 0.5, weights=first.model.map(weights), method="inverted_cdf")
    assert (row.first_tac, row.variation) == (f"{median:.0f}", f"{pooled(changes):.0%}")
    assert (float(row.catch), row.against_today) == (pytest.approx(catch, rel=0.01), f"{catch / last - 1:+.0%}")
    assert overview.fleet_catch(row.procedure, "line")[0] == pytest.approx(0.7 * catch)
    assert "Blim is an agreed level of SSB, 600 billion eggs." in overview.glossary()


def test_figures_have_ssb_s_own_unit_its_named_levels_and_one_panel_for_a_grid(grid):
    figures = mse.figures(grid)
    assert {"catch_and_risk", "grid_ices", "fleets", "tac", "trade_off", "robustness"} < set(figures)
    assert (figures["ssb"].get_supylabel(), figures["catch"].get_supylabel()) == ("SSB (billion eggs)", "Catch (t)")
    assert len(figures["ssb"].axes) == 2
    levels = {line.get_label(): line.get_ydata()[0] for line in figures["ssb"].axes[0].lines}
    assert (levels["Limit: Blim"], levels["Btrigger"]) == (600, 800)
    (estimates,) = (figure for name, figure in figures.items() if name.startswith("estimates"))
    assert estimates.get_supxlabel() == "True SSB (billion eggs)"


def test_cells_picked_from_a_grid_are_listed_one_by_one(snapper):
    picked = (0.1, 400), (0.2, 400), (0.2, 600), (0.3, 800)
    cells = [f"ices_target={target}_trigger={trigger}" for target, trigger in picked]
    card = Scorecard(snapper("picked", cells, replicates=2)._run)
    assert (card.grids, card.listed) == ([], cells)


def test_a_rule_that_never_advised_is_not_named_though_its_fallback_does_better(snapper):
    card = overview_of(snapper("silent", {"greedy": "greedy", "silent": lambda now: now.tac * np.nan})).card
    assert card._room("silent", "safe") > card._room("greedy", "safe")
    assert "the closest is greedy" in headline(Overview(card)).choice[0]
