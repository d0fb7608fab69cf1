"""The first screen's sentences and figures, on an invented stock with three fleets whose SSB is eggs."""

import numpy as np
import pytest

import mse
from mse.cli.run_summary import show_run
from mse.reports.run.answer import headline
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
    assert headline(overview_of(overfished)) == [
        "No rule meets every objective; the closest is no-catch, which fails “safe”.",
        "With no fishing the stock would meet its objectives, so a more cautious rule might pass.",
    ]


def test_it_says_when_even_no_fishing_would_fail_and_does_not_rank_a_closure(overfished, study, tmp_path):
    harder = study("harder.toml", "levels.ssb.Blim = 5000\nviewpoints.green.priorities.risk = 1")
    run = ReappraisedRun(tmp_path, [overfished._run], harder)
    run.write_tables()
    assert headline(Overview(Scorecard(run)))[1].startswith("Even with no fishing the stock would fail “safe”")
    assert set(run.table("viewpoints").procedure) == {"greedy", "no-catch"}


def test_a_run_without_a_closure_does_not_guess_what_one_would_do(snapper):
    assert "add the procedure no-catch" in headline(overview_of(snapper("greedy", ["greedy"])))[1]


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
