"""What `mse tune` prints."""

from typing import Any

import numpy as np

from mse.arrays import Matrix
from mse.cli.terminal import say, show_table
from mse.performance.objectives import FAIL, TOO_CLOSE
from mse.performance.statistics import Statistic
from mse.reports.words import listing, value_of
from mse.study.tuning.searching import FALLBACKS, Tuning

_MOST_ROWS = 7


def show_tuning(tuning: Tuning) -> None:
    record, table = tuning._record, tuning.performance.fillna({"objective": "", "verdict": ""})
    scenario, values = record["scenario"], listing([f"{key} = {value:g}" for key, value in tuning.values.items()])
    ranges = listing([f"{key} from {low:g} to {high:g}" for key, (low, high) in record["ranges"].items()])
    where = f"{scenario['replicates']:,} replicates of {listing(list(scenario['models']))}"
    if tuning.met:
        say(f"Tuned over {where}: {values}", style="bold")
    else:
        say(f"Nothing meets the objectives, with {ranges}, over {where}.", style="bold")
        say(f"The nearest miss is {values}.", style="bold")
        if margin := record.get("margin"):
            say(f"Each had to be met by {margin:g} Monte Carlo errors. More replicates would make that margin smaller.")

    rows = []
    halves: list[list[Any]] = [list(table[table.futures == futures].itertuples()) for futures in ("searched", "fresh")]
    for searched, fresh in zip(*halves, strict=True):
        if searched.statistic == FALLBACKS:
            rows.append([searched.statistic, "", f"{searched.value:,.0f}", f"{fresh.value:,.0f}"])
            continue
        statistic = Statistic.model_validate(scenario["statistics"][searched.statistic])
        aim = "the most"
        if searched.objective:
            side = "most" if scenario["objectives"][searched.objective]["at_most"] is not None else "least"
            aim = f"at {side} {value_of(statistic, searched.threshold)}"
        cells = [f"{value_of(statistic, row.value)} ± {value_of(statistic, row.mc_se)}" for row in (searched, fresh)]
        rows.append([searched.objective or searched.statistic, aim, cells[0], f"{cells[1]} {fresh.verdict}".strip()])
    show_table(["", "aim", "futures searched", "fresh futures"], rows, text_columns=4)

    if len(tuning.boundary):
        _show_boundary(tuning)
    if at_ends := [key for key, value in tuning.values.items() if value in record["ranges"][key]]:
        say(f"{listing(at_ends)} ended at the edge of the range. A wider range may do better.", style="yellow")
    if tuning.met:
        verdicts = set(table[table.futures == "fresh"].verdict)
        if FAIL in verdicts:
            problem = "An objective fails on fresh futures, so the tuning met it only by chance."
            say(f"{problem} Tune again with --margin 2.5, or with more replicates.", style="yellow")
        elif TOO_CLOSE in verdicts:
            say("A tuned procedure is near its threshold, so 'too close to call' is to be expected there.")
        say(f"Tuned procedure: {tuning.procedure}")


def _show_boundary(tuning: Tuning) -> None:
    """Some points that are spread along the boundary, to show what other pairs of values would cost."""
    boundary, settings = tuning.boundary, list(tuning.values)
    defined = tuning._record["scenario"]["statistics"]
    statistics = {name: Statistic.model_validate(defined[name]) for name in boundary.columns if name in defined}
    places = boundary[settings].to_numpy() / np.ptp(list(tuning._record["ranges"].values()), axis=1)
    shown = boundary.iloc[_far_apart(places, int(boundary[tuning._record["scenario"]["maximise"]].argmax()))]
    rows = [
        [*(f"{row[key]:g}" for key in settings), *(value_of(each, row[name]) for name, each in statistics.items())]
        for row in shown.to_dict("records")
    ]
    say("Along the boundary, where the objectives are only just met:")
    show_table([*settings, *statistics], rows, text_columns=0)


def _far_apart(places: Matrix, first: int) -> list[int]:
    """The rows of some points, each chosen to be the farthest from those chosen before."""
    distances, chosen = np.linalg.norm(places[:, None] - places, axis=2), [first]
    for _ in range(_MOST_ROWS - 1):
        chosen.append(int(distances[chosen].min(axis=0).argmax()))
    return sorted(set(chosen))
